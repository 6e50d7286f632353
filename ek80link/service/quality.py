"""Runs the quality measures on the live stream, within a bound on their work.

At most 4 million samples are looked at in ten seconds, and a short ping counts as 10,000. That is twice what
six full channels give at one ping a second. The rest of the ten seconds is skipped, and counted in
`pings_skipped`. Every ping is still recorded.
"""

import asyncio
import math
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ek80link.navigation.track import KNOTS_PER_M_S
from ek80link.records import Configuration, Ping, Profile, Record, Speed
from ek80link.runtime.clock import Clock, Wakeup
from ek80link.runtime.events import Journal
from ek80link.runtime.events.quality import QualityWarning, QualityWarningEnded
from ek80link.runtime.periods import next_multiple
from ek80link.runtime.warnings import HealthWarning
from ek80link.survey.located import Located, Locator
from ek80link.survey.quality import Figures, Meter, Tally, figures, merged
from ek80link.survey.quality.meter import LONGEST_PAUSE_S
from ek80link.survey.quality.watch import Change, Watch

#: Status gives the figures of this much time, which is kept in slices.
RECENT_S, SLICE_S = 300.0, 10.0
#: In each round, at most this many samples are looked at, and a short ping counts as the lesser number. The
#: rest of the round is skipped in one piece, because the measures compare successive pings.
ROUND_S, ROUND_SAMPLES, LEAST_SAMPLES = 10.0, 4_000_000, 10_000
#: Pings that wait for their turn. Beyond that the oldest is skipped.
MAX_WAITING = 512
#: After this long without a ping, none is waiting for a seabed or a fix any more.
SILENT_S = 5.0
#: The warnings of a channel end when it has not pinged for this long.
STOPPED_S = 600.0
#: A speed that is older names no cause.
SPEED_S = 60.0


@dataclass(slots=True)
class _Channel:
    watch: Watch
    heard_at: float
    #: What its noise depends on.
    receiver: tuple[object, ...] = ()
    #: Each with the time at which it began.
    slices: deque[tuple[float, Tally]] = field(default_factory=deque)


class Quality:
    """Owns the recent tallies, and those that the digest has not taken yet. It lives on the event loop."""

    def __init__(self, clock: Clock, journal: Journal) -> None:
        self._clock, self._journal = clock, journal
        self._locator, self._meter, self._wakeup = Locator(), Meter(), Wakeup()
        #: None stands where pings were skipped.
        self._waiting: deque[Located | None] = deque()
        self._skipped: Counter[str] = Counter()
        self._channels: dict[str, _Channel] = {}
        self._installed: list[str] = []
        self._untaken: dict[str, Tally] = {}
        self._round_ends, self._samples_left, self._skipping = -math.inf, 0, False
        #: The latest ping's stamp, and when it came.
        self._ping_time, self._ping_at = 0, -math.inf
        self._speed: tuple[float, float] | None = None
        #: What `status` last gave, until something changes.
        self._shown: list[Figures] | None = None

    def observe(self, record: Record) -> None:
        """It only queues: the work is done in `run`."""
        if isinstance(record, Profile):
            # An FM ping again, late, from the EK80's own file.
            return
        if isinstance(record, Ping) and not self._has_time_for(record, self._clock.monotonic()):
            self._skipped[record.channel] += 1
            return
        if isinstance(record, Speed):
            self._speed = self._clock.monotonic(), abs(record.speed) * KNOTS_PER_M_S
        elif isinstance(record, Configuration):
            self._installed, self._shown = [each.id for each in record.channels], None
        self._queue(self._locator.take(record))

    async def run(self) -> None:
        while True:
            if self._clock.monotonic() - self._ping_at >= SILENT_S:
                self._queue(self._locator.flush())
            while self._waiting:
                if ping := self._waiting.popleft():
                    self._measure(ping)
                else:
                    self._meter.flush()
                # Reception gets a turn after every ping.
                await asyncio.sleep(0)
            self._review(now := self._clock.monotonic())
            silent_at = self._ping_at + SILENT_S
            await self._wakeup.sleep(silent_at if now < silent_at else next_multiple(SILENT_S, now))

    def status(self) -> list[Figures]:
        """One entry for each channel, over the last five minutes."""
        if self._shown is None:
            self._shown = [figures(name, self._recent(name)) for name in self._installed]
        return self._shown

    def warnings(self) -> Iterator[HealthWarning]:
        for channel in self._channels.values():
            yield from channel.watch.warnings()

    def take_tallies(self) -> dict[str, Tally]:
        """By channel, all since the last call or the start. It serves one caller, which is the digest."""
        taken, self._untaken = self._untaken, {}
        return taken

    def _has_time_for(self, ping: Ping, now: float) -> bool:
        """It is decided for all channels of a ping at once, and so after the seabeds of the one before."""
        if now >= self._round_ends:
            self._round_ends, self._samples_left = now + ROUND_S, ROUND_SAMPLES
        if ping.time != self._ping_time or self._samples_left < -ROUND_SAMPLES:
            was_skipping, self._skipping = self._skipping, self._samples_left <= 0
            if self._skipping and not was_skipping:
                self._queue([*self._locator.flush(), None])
        self._ping_time, self._ping_at = ping.time, now
        if not self._skipping:
            self._samples_left -= max(len(ping.power_counts), LEAST_SAMPLES)
        return not self._skipping

    def _queue(self, pings: Iterable[Located | None]) -> None:
        for ping in pings:
            if len(self._waiting) == MAX_WAITING and (oldest := self._waiting.popleft()):
                self._skipped[oldest.channel] += 1
            self._waiting.append(ping)
            self._wakeup.now()

    def _measure(self, ping: Located) -> None:
        now, echo = self._clock.monotonic(), ping.echo
        assert isinstance(echo, Ping)
        channel = self._channel(ping.channel, now)
        channel.heard_at = now
        receiver = echo.settings.pulse_form, echo.settings.frequency, echo.settings.pulse_duration
        if receiver != channel.receiver:
            self._meter.flush(ping.channel)
            self._collect(self._meter.drain(), now)
            channel.watch.forget_noise()
            channel.receiver = receiver
        self._meter.take(ping)
        self._collect(self._meter.drain(), now)

    def _review(self, now: float) -> None:
        for name, channel in self._channels.items():
            if now - channel.heard_at > LONGEST_PAUSE_S:
                self._meter.flush(name)
            if now - channel.heard_at > STOPPED_S:
                self._tell(name, channel.watch.end())
            while channel.slices and now - channel.slices[0][0] > RECENT_S:
                channel.slices.popleft()
                self._shown = None
        skipped = {name: Tally(skipped=count) for name, count in self._skipped.items()}
        self._skipped.clear()
        self._collect(merged([self._meter.drain(), skipped]), now)

    def _collect(self, tallies: dict[str, Tally], now: float) -> None:
        if not tallies:
            return
        self._untaken, self._shown = merged([self._untaken, tallies]), None
        knots = self._speed[1] if self._speed and now - self._speed[0] < SPEED_S else None
        for name, tally in tallies.items():
            channel = self._channel(name, now)
            slices = channel.slices
            began, earlier = slices.pop() if slices and now - slices[-1][0] < SLICE_S else (now, Tally())
            slices.append((began, earlier + tally))
            self._tell(name, channel.watch.take(tally, knots, now))

    def _channel(self, name: str, now: float) -> _Channel:
        if name not in self._channels:
            self._channels[name] = _Channel(Watch(name, now), now)
        return self._channels[name]

    def _recent(self, name: str) -> Tally:
        slices = self._channels[name].slices if name in self._channels else ()
        return sum((tally for _, tally in slices), Tally())

    def _tell(self, name: str, changes: list[Change]) -> None:
        for trouble, warning in changes:
            self._journal(
                QualityWarning(name, trouble, str(warning)) if warning else QualityWarningEnded(name, trouble)
            )
