"""The recorder: takes records without ever blocking, and writes them in a thread of its own."""

import math
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path

from ek80link.archive.names import PART
from ek80link.formats import registry
from ek80link.recording.backlog import Backlog
from ek80link.recording.config import RecordingConfig
from ek80link.recording.disk.folder import Folder
from ek80link.recording.disk.storage import Storage
from ek80link.recording.failing import FailingChannels
from ek80link.recording.intake import WAKING_BATCHES, Batch, Intake, Route
from ek80link.recording.journal import JournalFile
from ek80link.recording.losses import Losses, gap_event
from ek80link.recording.room import Room
from ek80link.recording.status import OpenFile, RecordingStatus
from ek80link.recording.stream import ALARM_SECONDS, Context, Stream
from ek80link.records import (
    AdcpDatagram,
    Attitude,
    ClockShift,
    Configuration,
    Cruise,
    Delivery,
    Distance,
    Fix,
    Gap,
    MultibeamDatagram,
    Note,
    Ping,
    Profile,
    Received,
    Record,
    Sentence,
    Speed,
    Swath,
)
from ek80link.runtime import alarms, events, warnings
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import SYSTEM_CLOCK, Clock
from ek80link.runtime.drops import Drop
from ek80link.runtime.events import Event
from ek80link.runtime.warnings import HealthWarning

#: Pings, notes and events are written and synced within this time.
SYNC_SECONDS = 0.15
#: What the feeds send may wait this much longer for company, since a sync costs more than its data.
FEEDS_WAIT_SECONDS = 0.4
#: With nothing to write, the thread wakes only this often, to look at the disks.
SLEEP_SECONDS = 2.0
#: A writing thread that has not come round for this long is an alarm.
STALL_SECONDS = 5.0
#: Feeds and subscriptions, each with files of its own.
MAX_FEEDS = 256
KEPT_HEAP_BYTES = 8 << 20

NO_FORMAT = "no format holds it"

#: What the feeds' telegrams and datagrams say.
_READINGS = (Sentence, Fix, Attitude, Speed, Distance, Swath)


class Recorder:
    """Owns the writing thread, and through it the folder, the open files and the journal."""

    def __init__(self, config: RecordingConfig, clock: Clock = SYSTEM_CLOCK) -> None:
        self.config, self._clock = config, clock
        #: Set when something that must not wait has come since the last sync began.
        self._news = threading.Event()
        #: Takes events from any thread, and logs them too.
        self.journal = JournalFile(clock, self._news)
        self._losses = Losses(self.journal)
        self._backlog = Backlog()
        self._intake = Intake(self._losses)
        self._storage = Storage(config, self.journal, clock)
        self._context = Context(config, self._storage, self._losses, self.journal)
        self._ping_streams = [
            Stream(self._context, registry.by_name(name), keywords, None)
            for name, keywords in config.writers.items()
        ]
        self._feeds: dict[tuple[type[Record], str], Stream] = {}
        self._streams = list(self._ping_streams)
        #: An .xyz holds only depths, so whoever records nothing else wants no samples.
        self._sample_streams = [stream for stream in self._ping_streams if stream.format != "xyz"]
        self._without_format = FailingChannels()
        self._room, self._copied_bytes = Room(self._storage, config.reserve_bytes), 0
        self._alive_at = self._overflowed_at = self._synced_at = -math.inf
        #: Whether the last round left nothing unsynced, whether it had records, and a ping among them.
        self._all_synced = self._had_records = self._had_ping = False
        #: How long the next round may wait for news.
        self._sleep_s = 0.0
        self._crash = ""
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)

    def start(self) -> None:
        """Raises Ek80linkError if another recorder has the folder. An unusable disk is only an alarm."""
        # Once glibc has seen a block this large freed, it stops handing the memory of each ping's
        # arrays back to the kernel, only to fault it in again for the next ping.
        bytes(KEPT_HEAP_BYTES // 2)
        self._alive_at = self._clock.monotonic()
        self._storage.open(self._alive_at)
        self._thread.start()

    def submit(self, record: Record) -> None:
        """Takes the live stream. What a feed or a subscription sent goes to that source's own files."""
        if isinstance(record, Received):
            self._put(Route.FEED, record.sentence)
        elif isinstance(record, MultibeamDatagram | AdcpDatagram | Delivery):
            self._put(Route.FEED, record)
        elif isinstance(record, Profile):
            return  # It comes late from the EK80's own file, which is archived as it is.
        elif isinstance(record, Gap):
            self.journal(gap_event(record))
            self._put(Route.PINGS, record)
        elif isinstance(record, Cruise):
            self._put(Route.PINGS, record)
        elif not self._backlog.ended:
            for each in self._backlog.add(record, self._clock.monotonic()):
                self._put(Route.PINGS, each)
        elif not isinstance(record, ClockShift):
            self._put(Route.PINGS, record)

    def rotate(self, reason: str) -> None:
        """End every open file as soon as no ping is under way."""
        self._put(Route.ROTATE, Note(0, reason or "asked"))

    def set_rotation(self, table: RecordingConfig) -> None:
        """Take this table's limits of size and time, for the open files too."""
        limits = {"rotate_mb": table.rotate_mb, "rotate_minutes": table.rotate_minutes}
        # One assignment, so the writing thread sees the old table or the new one.
        self.config = self._context.config = self.config.model_copy(update=limits)

    def close(self) -> None:
        """Write all that was submitted, close the files and let go of the folder."""
        self._closing = True
        self._intake.ready.set()
        self._news.set()
        if self._thread.is_alive():
            self._thread.join()

    @property
    def synced_at(self) -> float:
        """Every ping, note and event from before this moment is on disk, or its loss is."""
        now = self._clock.monotonic()
        # In this order, since a round ends `_all_synced` before it clears the news.
        if not self._news.is_set() and self._all_synced:
            self._synced_at = now
        return self._synced_at

    def responsive(self, within_s: float) -> bool:
        """Whether the writing thread has come round lately or is asleep, with or without a disk."""
        return self._thread.is_alive() and self._clock.monotonic() - self._alive_at <= within_s

    @property
    def folders(self) -> list[Path]:
        """Those that are there and are ours, even if they are full. The one in use comes first."""
        return [folder.path for folder in self._storage.journal_folders()]

    def still_has(self, path: Path) -> bool:
        """Whether that path still leads to one of its folders, not to a bare mount point. It may block."""
        return any(each.path == path and each.in_place() for each in self._storage.journal_folders())

    def borrow(self) -> AbstractContextManager[Folder]:
        """The first folder, never the fallback, for another thread to add to its manifest."""
        return self._storage.destinations[0].borrow()

    def queued_bytes(self) -> int:
        return self._intake.queued_bytes

    def count_copied(self, size: int) -> None:
        """Something else fills the disk as the sounder pings, which shortens the time that is left."""
        self._copied_bytes += size

    def drops(self) -> Counter[str]:
        """What was lost so far, by reason. A copy, since another thread counts."""
        return +Counter({**self._losses.counts, Drop.JOURNAL_FULL: self.journal.dropped})

    def under_way(self) -> list[Event]:
        """Losses that the journal has not had yet."""
        return self._losses.under_way()

    def status(self) -> RecordingStatus:
        storage = self._storage
        destination = storage.in_use_or_first
        return RecordingStatus(
            directory=str(destination.path),
            recording=storage.destination is not None,
            on_fallback=destination is not storage.destinations[0],
            recovering=any(each.recovering for each in storage.destinations),
            open_files=[
                OpenFile(files.names[0] + PART, stream.format, files.main.flushed)
                for stream in self._streams
                if (files := stream.files) and files.names
            ],
            free_bytes=destination.free_bytes,
            hours_left=self._room.hours_left() if storage.destination else 0.0,
            queued_bytes=self._intake.queued_bytes,
            written_bytes=self._context.written_bytes,
            not_carried={each.format: {**each.writer.skipped} for each in self._ping_streams},
        )

    def alarms(self) -> dict[str, Alarm]:
        return alarms.by_name([*self._storage.alarms(), *self._own_alarms(), *self._room.alarms()])

    def warnings(self) -> Iterator[HealthWarning]:
        yield from self._room.warnings()
        if (destination := self._storage.destination) and destination.on_system_disk:
            yield warnings.recording.OnSystemDisk(destination.path)

    def _own_alarms(self) -> Iterator[Alarm]:
        now = self._clock.monotonic()
        if self._crash:
            yield alarms.recording.RecorderFailed(self._crash)
        elif self._thread.ident and not self._thread.is_alive() and not self._closing:
            yield alarms.recording.RecorderFailed("its thread has ended")
        elif self._thread.is_alive() and now - self._alive_at > STALL_SECONDS:
            yield alarms.recording.DiskStalled(now - self._alive_at)
        if now - self._overflowed_at < ALARM_SECONDS:
            yield alarms.recording.QueueFull()
        for stream in self._streams:
            if stream.failing.ids or now - stream.failed_at < ALARM_SECONDS:
                yield alarms.recording.FormatFailed(stream.format, stream.failure)
        if channels := self._without_format.ids:
            yield alarms.recording.NoFormat(tuple(sorted(channels)))
        if failure := self.journal.failure:
            yield alarms.recording.JournalUnwritable(failure)

    def _put(self, route: Route, record: Record) -> None:
        if self._closing:
            self._losses.add(record, "recorder closed")
        elif not self._intake.put(route, record):
            self._overflowed_at = self._clock.monotonic()
        may_wait = self._sleep_s <= FEEDS_WAIT_SECONDS and (route is Route.FEED or type(record) in _READINGS)
        if not may_wait and not self._news.is_set():
            self._news.set()

    def _run(self) -> None:
        try:
            while not self._closing:
                self._guarded_round()
            while self._intake.queued_bytes:
                self._write_batch()
            self._finish()
        finally:
            self._storage.release()

    def _guarded_round(self) -> None:
        try:
            self._round()
        except Exception as error:
            # Not counted as alive, so a watchdog ends a fault that lasts.
            crash = f"{type(error).__name__}: {error}"
            if crash != self._crash:
                self.journal(events.recording.RecorderFailed(error=crash))
            self._crash = crash
            self._clock.wait(threading.Event(), SYNC_SECONDS)
        else:
            self._alive_at, self._crash = self._clock.monotonic(), ""

    def _round(self) -> None:
        if not self._sleep_s or self._sleep():
            self._write_until(self._alive_at + SYNC_SECONDS)
        self._all_synced, self._sleep_s = False, 0.0
        self._news.clear()
        emptied = any(self._write_batch() for _ in range(WAKING_BATCHES))
        for stream in self._streams:
            if emptied:
                stream.close_if_idle()
            stream.sync()
        self._without_format.synced()
        self._room.judge(self._context.now, self._context.written_bytes + self._copied_bytes)
        self._report_losses()
        self.journal.flush(self._storage.journal_folders())
        written = emptied and not any(stream.unsynced for stream in self._streams)
        if written and not self._losses.unreported and not self.journal.failure:
            self._synced_at, self._all_synced = max(self._synced_at, self._context.now), True
        # Another round follows a ping at once, since a writer may hold it back until the next sync.
        if written and not self._had_ping and not any(each.closing for each in self._streams):
            self._sleep_s = FEEDS_WAIT_SECONDS if self._had_records else SLEEP_SECONDS
        self._had_records = self._had_ping = False

    def _sleep(self) -> bool:
        """Whether news ended it. The thread counts as alive meanwhile."""
        # What came during the last round has set no news.
        seconds = FEEDS_WAIT_SECONDS if self._intake.queued_bytes else self._sleep_s
        # It counts from the last batch, so that a slow disk does not add the wait to its own delay.
        self._alive_at = self._context.now + seconds
        woken = self._clock.wait(self._news, self._alive_at - self._clock.monotonic())
        self._alive_at = self._clock.monotonic()
        return woken

    def _write_until(self, deadline: float) -> None:
        """Write batches as they fill."""
        while not self._closing and self._clock.wait(self._intake.ready, deadline - self._clock.monotonic()):
            self._write_batch()
            if self._clock.monotonic() >= deadline:
                break

    def _write_batch(self) -> bool:
        """Whether that left nothing in the queue."""
        self._context.now = self._clock.monotonic()
        self._storage.check(self._context.now)
        for stream in self._streams:
            stream.review()
        batch, emptied = self._intake.take()
        self._had_records |= bool(batch)
        self._route(batch)
        for stream in self._streams:
            stream.flush()
        return emptied

    def _route(self, batch: Batch) -> None:
        for route, record in batch:
            if route is Route.PINGS:
                self._observe(record)
                for stream in self._ping_streams:
                    stream.write(record)
            elif isinstance(record, Sentence | MultibeamDatagram | AdcpDatagram):
                self._write_feed(record.source, record)
            elif isinstance(record, Delivery):
                self._write_feed(record.name, record)
            elif isinstance(record, Note):
                for stream in self._streams:
                    stream.rotate(record.text)

    def _observe(self, record: Record) -> None:
        if type(record) is Configuration:
            self._without_format.configured(record)
        if type(record) is not Ping:
            return
        self._had_ping = True
        self._room.ping(record.channel)
        if self._sample_streams and not any(stream.holds(record) for stream in self._sample_streams):
            self._without_format.lost(record.channel)
            for stream in self._sample_streams:
                self._losses.add(record, NO_FORMAT, stream.format)
        else:
            self._without_format.written(record.channel)

    def _write_feed(self, source: str, record: Record) -> None:
        kind = type(record)
        stream = self._feeds.get((kind, source))
        if stream is None:
            if len(self._feeds) >= MAX_FEEDS:
                self._losses.add(record, "too many feeds")
                return
            stream = self._feeds[kind, source] = Stream(self._context, registry.for_feed(kind), {}, source)
            self._streams = [*self._streams, stream]
        stream.write(record)

    def _report_losses(self) -> None:
        # While the journal has no disk, one span grows instead of many lines.
        if not self.journal.failure:
            failing = self._without_format.ids or any(stream.failing.ids for stream in self._ping_streams)
            self._losses.report_if_due(self._context.now, lasting=bool(failing) or not self._storage.folder)

    def _finish(self) -> None:
        self._write_batch()
        for stream in self._streams:
            stream.stop()
        self._losses.report()
        self.journal.flush(self._storage.journal_folders())
        for destination in self._storage.destinations:
            destination.finish_recovery(self._clock.monotonic())
        self.journal.flush(self._storage.journal_folders())
