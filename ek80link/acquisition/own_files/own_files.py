"""The face of following the EK80's own files. It lives on the event loop."""

import asyncio
import contextlib
import math
from collections import Counter, deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from ek80link.acquisition.config import SounderConfig
from ek80link.acquisition.own_files.agreement import Agreement
from ek80link.acquisition.own_files.follower import IDLE_S, Follower
from ek80link.acquisition.settings.reference import Reference
from ek80link.acquisition.status import OwnFilesStatus
from ek80link.records import Ping, Profile, Record
from ek80link.runtime import alarms
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock
from ek80link.runtime.drops import Drop
from ek80link.survey.comparison import Observer, Result, channel_key

#: A folder that has not answered for this long is an alarm.
UNREACHABLE_S = 20.0
#: So is one in which nothing has grown while so many pings came, over so long a time.
UNRECORDED_PINGS, UNRECORDED_S = 3, 30.0
#: FM pings that wait for the event loop. Later ones are dropped.
MAX_WAITING = 256
#: A channel counts as FM for this long after its last such ping.
SWEPT_S = 120.0


class OwnFiles:
    """Owns the follower, and the count of our pings that the EK80's folder has not kept up with."""

    def __init__(
        self,
        folder: Path,
        config: SounderConfig,
        clock: Clock,
        *,
        outlet: Callable[[Record], None],
        refer_to: Callable[[Reference], None],
    ) -> None:
        self.drops: Counter[str] = Counter()
        self.reference = Reference()
        self._folder, self._clock, self._outlet, self._refer_to = folder, clock, outlet, refer_to
        self._agreement = Agreement(config.in_force, clock.monotonic())
        self._follower = Follower(folder, self._agreement, clock, self._deliver)
        self._observer = Observer()
        self._waiting: deque[Reference | Profile] = deque()
        #: Our id of each channel, and when each of the latest ping times came.
        self._ids: dict[str, str] = {}
        self._came: deque[tuple[int, float]] = deque(maxlen=MAX_WAITING)
        #: Since the folder last grew: how many ping times have come, and when the first did.
        self._unrecorded, self._unrecorded_since = 0, -math.inf
        #: By channel: when an FM ping was last passed on, and how long after ours.
        self._swept: dict[str, tuple[float, float | None]] = {}

    async def run(self) -> None:
        self._loop = asyncio.get_running_loop()
        try:
            await asyncio.to_thread(self._follower.start)
            while True:
                await asyncio.sleep(IDLE_S)
                if self._came and (now := self._clock.monotonic()) - self._came[-1][1] >= IDLE_S:
                    for observed in self._observer.flush():
                        self._agreement.ours(observed, now)
        finally:
            self._follower.stop()

    def observe(self, record: Record) -> None:
        """Call with every record of our own."""
        now = self._clock.monotonic()
        if type(record) is Ping:
            self._ids[channel_key(record.channel)] = record.channel
            if not self._came or self._came[-1][0] != record.time:
                self._came.append((record.time, now))
                if self._unrecorded_since <= self._follower.grew_at:
                    self._unrecorded, self._unrecorded_since = 0, now
                self._unrecorded += 1
        for observed in self._observer.take(record):
            self._agreement.ours(observed, now)

    def status(self) -> OwnFilesStatus:
        verdict, now, troubles = self._agreement.verdict, self._clock.monotonic(), list(self.alarms())
        swept = {name: late for name, (at, late) in self._swept.items() if now - at < SWEPT_S}
        differs = any(isinstance(each, alarms.own_files.Differs) for each in troubles)
        return OwnFilesStatus(
            folder=str(self._folder),
            failure=self._follower.failure,
            file=self._follower.name,
            locked=self._follower.locked,
            agrees=False if differs else True if verdict.recently_compared and not troubles else None,
            pings_compared=verdict.compared,
            fm_late_s=swept,
        )

    def alarms(self) -> Iterator[Alarm]:
        follower, verdict = self._follower, self._agreement.verdict
        if self._clock.monotonic() - follower.answered_at > UNREACHABLE_S:
            yield alarms.own_files.Unreachable(self._folder, follower.failure or "it does not answer")
        elif self._is_not_recording():
            yield alarms.own_files.NotRecording(self._folder)
        if verdict.differing:
            yield _differs(verdict.differing)
        elif verdict.strange:
            yield alarms.own_files.Differs(
                "none of the file's pings is among ours. Check that own_files names this sounder's folder."
            )

    def _is_not_recording(self) -> bool:
        follower = self._follower
        # A file that cannot be opened is still being written, though its size may not show that.
        if (
            follower.locked
            or self._unrecorded_since <= follower.grew_at
            or self._unrecorded < UNRECORDED_PINGS
        ):
            return False
        return min(self._came[-1][1], follower.answered_at) - self._unrecorded_since >= UNRECORDED_S

    def _deliver(self, news: Reference | Profile) -> None:
        """On the follower's thread."""
        if isinstance(news, Profile) and len(self._waiting) >= MAX_WAITING:
            self.drops[Drop.FM_NOT_SHOWN] += 1
            return
        self._waiting.append(news)
        with contextlib.suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(self._take)

    def _take(self) -> None:
        news, now = self._waiting.popleft(), self._clock.monotonic()
        if isinstance(news, Reference):
            self.reference = news
            self._refer_to(news)
            return
        channel = self._ids.get(channel_key(news.channel), news.channel)
        came = next((at for time, at in reversed(self._came) if time == news.time), None)
        self._swept[channel] = now, None if came is None else round(now - came, 1)
        self._outlet(replace(news, channel=channel))


def _differs(result: Result) -> Alarm:
    if result.causes:
        return alarms.own_files.Differs(
            " ".join(cause.sentence for cause in result.causes),
            tuple(cause.name for cause in result.causes),
            tuple(line for cause in result.causes for line in cause.config),
        )
    beyond = {
        channel.channel: ", ".join(each.quantity for each in channel.differences if not each.within)
        for channel in result.channels
        if channel.differs
    }
    where = "; ".join(f"{quantities} on {channel}" for channel, quantities in beyond.items())
    return alarms.own_files.Differs(f"{where}. Run `ek80link compare` for the figures.", tuple(beyond))
