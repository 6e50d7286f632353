"""Ends each period with a digest, and joins the parts of this package to the service."""

import asyncio
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ek80link.acquisition.clock_offset import HOST_STEP_S
from ek80link.errors import Ek80linkError
from ek80link.records import Bottom, Channel, Fix, Ping, Record, channel_names, times
from ek80link.runtime import warnings
from ek80link.runtime.clock import Clock, Wakeup
from ek80link.runtime.events import Event, Journal
from ek80link.runtime.events.acquisition import Outage
from ek80link.runtime.events.service import AlarmCleared, AlarmRaised, DigestMade
from ek80link.runtime.files import failure_text
from ek80link.runtime.warnings import HealthWarning
from ek80link.service.config.cruise import CruiseConfig
from ek80link.service.jobs import Job
from ek80link.service.shore import digest, earlier
from ek80link.service.shore.config import Broker, ShoreConfig
from ek80link.service.shore.echogram import Echogram
from ek80link.service.shore.folder import Folder, Message
from ek80link.service.shore.gaps import Json, stamp
from ek80link.service.shore.notices import Notices
from ek80link.service.shore.passage import Passage
from ek80link.service.shore.sender import Link, Sender
from ek80link.service.shore.status import ShoreStatus
from ek80link.service.shore.store import Store
from ek80link.service.status import Status
from ek80link.survey import quality

#: At the start, disks are looked for this often and this long, and may then take this long to read.
LOOK_EVERY_S, DISK_PATIENCE_S, READ_PATIENCE_S = 0.25, 60.0, 60.0
#: A digest that fell due while the service was down is made this long after the start.
OVERDUE_S = 30.0
#: A period is no shorter than this share of the usual, so that clocks which drift make no extra digest.
SHORTEST = 0.1
#: At a stop, once the files are closed, the last digest has this long to get through.
FAREWELL_S = 1.0
LONG_DOWN_S = 1800.0
#: Digests in one answer of the API.
PAGE = 50


@dataclass(frozen=True, slots=True)
class Sources:
    """What a digest needs of the service. None of these may block."""

    status: Callable[[], Status]
    #: The gaps that the journal has not had yet.
    under_way: Callable[[], list[Event]]
    #: Journals the pings that have been counted since the last time.
    tell_count: Callable[[], None]
    #: Those that have a journal.
    folders: Callable[[], list[Path]]
    channels: Callable[[], tuple[Channel, ...]]
    #: By channel, since the last call.
    take_quality: Callable[[], dict[str, quality.Tally]]
    cruise: Callable[[], CruiseConfig]


def mqtt_link(config: ShoreConfig, broker: Broker) -> Link:
    """A missing extra shows in status, and does not keep the service from recording."""
    from ek80link.service.shore.mqtt import MqttLink

    return MqttLink(config, broker)


def _is_downtime(event: Event) -> bool:
    return isinstance(event, Outage) and event.cause == "service down"


class Shore:
    """Owns the period that is under way. `take` is for any thread, and the rest for the event loop."""

    def __init__(
        self, config: ShoreConfig, state_directory: Path, sources: Sources, clock: Clock, journal: Journal
    ) -> None:
        self._config, self._sources, self._clock, self._journal = config, sources, clock, journal
        self._period_s = 60 * config.every_minutes
        self.drops: Counter[str] = Counter()
        self._store = store = Store(Folder(state_directory, clock), clock, self.drops)
        broker = config.broker
        self._topic = broker.topic if broker else None
        self._sender = Sender(store, lambda: mqtt_link(config, broker), clock, self.drops) if broker else None
        self._notices, self._wakeup = Notices(), Wakeup()
        self._lock, self._reading = threading.Lock(), asyncio.Lock()
        self._previous, self._start, self._tally = earlier.nothing(clock.utc())
        #: This run's events, until the earlier run's have been added. With each, its time and clock step.
        self._waiting: list[tuple[Event, int, int]] | None = []
        self._due = 0.0
        self._begin(self._start, clock.monotonic())

    def jobs(self) -> dict[str, Job]:
        jobs: dict[str, Job] = {"digest store": self._store.keep, "digest": self._run}
        if self._sender:
            jobs |= {"alarm notices": self._send_notices, "shore link": self._sender.run}
        return jobs

    def take(self, event: Event) -> None:
        """An event that has just been journalled. Those of alarms come on the event loop."""
        with self._lock:
            if self._waiting is None:
                self._tally.add(event, self._clock.utc(), self._clock_step())
            else:
                self._waiting.append((event, self._clock.utc(), self._clock_step()))
        if self._sender and isinstance(event, AlarmRaised | AlarmCleared):
            if isinstance(event, AlarmRaised):
                self._notices.raised(event.name, event.text, self._clock.monotonic())
            else:
                self._notices.cleared(event.name, self._clock.monotonic())
            self._wakeup.by(self._notices.due)

    def observe(self, record: Record) -> None:
        if type(record) is Fix:
            self._passage.on_fix(record, self._clock.monotonic())
        elif type(record) is Bottom:
            self._passage.on_bottom(record)
        elif type(record) is Ping and self._config.echogram:
            self._echogram.on_ping(record, self._clock.monotonic())

    def end(self) -> None:
        """At a stop, while the journal is still open. If the start was not done, the next run has it all."""
        if self._waiting is None:
            self._notify()
            self._make_digest(stopping=True)

    async def finish(self) -> None:
        """After `end`."""
        await self._store.sync()
        if self._sender:
            await self._sender.finish(FAREWELL_S)
            await self._store.sync()

    async def digests(self, seconds: float, after: int) -> list[Json]:
        """A page of those that ended in the last seconds, oldest first."""
        since, found = self._clock.unix() - seconds, list[Json]()
        for each in [
            m for m in self._store.messages if m.kind == "digest" and m.id > after and m.time >= since
        ]:
            found += filter(None, [digest.unpack(await self._read(each) or b"")])
            if len(found) == PAGE:
                break
        return found

    async def picture(self, id: int) -> bytes | None:
        found = [each for each in self._store.messages if (each.id, each.kind) == (id, "echogram")]
        return await self._read(found[0]) if found else None

    def status(self) -> ShoreStatus:
        sender = self._sender
        unsent = self._store.unsent if sender else set()
        return ShoreStatus(
            last_digest=None if self._previous is None else stamp(self._start),
            next_digest_s=max(0, round(self._due - self._clock.monotonic())),
            broker=self._config.mqtt,
            connected=bool(sender and sender.connected),
            backlog=len(unsent),
            backlog_bytes=sum(each.size for each in unsent),
            last_sent=sender.last_sent if sender else None,
            error=sender.error if sender else None,
            down_s=sender.down_s if sender else None,
        )

    def warnings(self) -> Iterator[HealthWarning]:
        if (sender := self._sender) and (down_s := sender.down_s or 0) >= LONG_DOWN_S:
            yield warnings.service.ShoreLinkDown(down_s / 3600, len(self._store.unsent), str(sender.error))
        if failure := self._store.failure:
            yield warnings.service.DigestsNotKept(failure)

    async def _read(self, message: Message) -> bytes | None:
        try:
            # One at a time, or a disk that hangs could take all of the service's threads.
            async with self._reading:
                return await self._store.read(message)
        except OSError as error:
            raise Ek80linkError(f"the digests cannot be read: {failure_text(error)}") from None

    async def _run(self) -> None:
        if self._waiting is not None:
            await self._resume()
        while True:
            await asyncio.sleep(self._due - self._clock.monotonic())
            self._make_digest()

    async def _resume(self) -> None:
        """Take up the period that the last run left. Without its disk, this run's own is still told."""
        try:
            found = await asyncio.wait_for(self._read_earlier(), DISK_PATIENCE_S + READ_PATIENCE_S)
        except OSError:
            found = earlier.nothing(self._start)
        self._notices.left_up(found.tally.up, self._clock.monotonic())
        self._wakeup.by(self._notices.due)
        if self._period_of(found.end) != self._period_of(self._start):
            self._due = min(self._due, self._began_at + OVERDUE_S)
        with self._lock:
            self._previous, self._start, self._tally = found
            for each in self._waiting or ():
                self._tally.add(*each)
            self._waiting = None

    async def _read_earlier(self) -> earlier.Earlier:
        store, folders = self._store, self._sources.folders
        deadline = self._clock.monotonic() + DISK_PATIENCE_S
        while not (store.loaded and folders()) and self._clock.monotonic() < deadline:
            await asyncio.sleep(LOOK_EVERY_S)
        stored = await store.read(latest) if (latest := store.latest("digest")) else None
        return await asyncio.to_thread(earlier.read, stored, folders(), self._began, self._clock)

    async def _send_notices(self) -> None:
        while True:
            await self._wakeup.sleep(self._notices.due)
            self._notify()

    def _notify(self) -> None:
        if self._sender and (notice := self._notices.take(self._clock.monotonic())):
            id = self._store.next_id()
            head = {
                "version": digest.VERSION,
                "id": id,
                "time": stamp(self._clock.utc()),
                "topic": self._topic,
            }
            self._store.add(id, "alarm", digest.encode(head | notice), to_send=True)
            if notice["raised"]:
                self._sender.hurry()

    def _make_digest(self, *, stopping: bool = False) -> None:
        # Both of these journal what belongs to this period.
        status = self._sources.status()
        self._sources.tell_count()
        id, end, now, step = (
            self._store.next_id(),
            self._clock.utc(),
            self._clock.monotonic(),
            self._clock_step(),
        )
        # A host can boot with its clock behind that of its last run.
        behind = min(0, self._began - self._start)
        head = {
            "version": digest.VERSION,
            "id": id,
            "previous": self._previous,
            "topic": self._topic,
            "cruise": digest.of_cruise(self._sources.cruise()),
            "start": stamp(self._start),
            "end": stamp(end),
            "seconds": round(times.seconds(end - self._start - step - behind), 1),
            "clock_step_s": round(times.seconds(step + behind), 1),
        }
        passage, echogram = self._passage, self._echogram
        with self._lock:
            # The next run knows better when the downtime began, and journals it.
            under_way = [each for each in self._sources.under_way() if not (stopping and _is_downtime(each))]
            tally = self._tally
            self._tally = tally.close(under_way, end, step)
            self._previous, self._start = id, end
            self._begin(end, now)
        self._journal(DigestMade(id, stamp(end)))
        seen = {
            "quality": digest.of_quality(self._sources.take_quality()),
            "track": passage.track(now),
            "depth": passage.depth(),
            "echogram": echogram.scales(now),
        }
        whole = head | digest.of_tally(tally) | digest.of_status(status, tally.pings) | seen
        self._store.add(id, "digest", digest.fitted(whole), to_send=bool(self._sender))
        if seen["echogram"]:
            picture = echogram.png(now, f"ek80link digest {id}")
            self._store.add(id, "echogram", picture, to_send=bool(self._sender))

    def _begin(self, time: int, now: float) -> None:
        """This run's part of a period. It ends at a multiple of the period, as on the hour."""
        self._began, self._began_at = time, now
        left_s = -times.seconds(time - times.UNIX_EPOCH) % self._period_s
        self._due = now + left_s + self._period_s * (left_s < SHORTEST * self._period_s)
        self._passage = Passage(self._period_s)
        self._echogram = Echogram(now, self._period_s, self._echogram_channel)

    def _period_of(self, time: int) -> int:
        return (time - times.UNIX_EPOCH) // times.ticks(self._period_s)

    def _clock_step(self) -> int:
        step = self._clock.utc() - self._began - times.ticks(self._clock.monotonic() - self._began_at)
        return step if abs(step) >= times.ticks(HOST_STEP_S) else 0

    def _echogram_channel(self) -> str | None:
        frequencies = {each.id: each.frequency for each in self._sources.channels()}
        if isinstance(name := self._config.echogram, str):
            return next(iter(channel_names.matches(name, frequencies)), None)
        return min(frequencies, key=lambda id: abs(frequencies[id] - 38_000), default=None)
