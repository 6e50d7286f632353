"""The recorder: takes records without ever blocking, and writes them in a thread of its own."""

import math
import threading
from collections import Counter, deque
from collections.abc import Iterator
from pathlib import Path

from ek80link.archive.names import PART
from ek80link.formats import registry
from ek80link.recording.backlog import Backlog
from ek80link.recording.config import RecordingConfig
from ek80link.recording.disk.storage import Storage
from ek80link.recording.intake import WAKING_BATCHES, Batch, Intake, Route
from ek80link.recording.journal import JournalFile
from ek80link.recording.losses import Losses, gap_event
from ek80link.recording.status import OpenFile, RecordingStatus
from ek80link.recording.stream import ALARM_SECONDS, Context, Stream
from ek80link.records import ClockShift, Delivery, Gap, MultibeamDatagram, Note, Received, Record, Sentence
from ek80link.runtime import alarms, events
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import SYSTEM_CLOCK, Clock
from ek80link.runtime.drops import Drop

#: Whatever has been submitted is written and synced this often.
SYNC_SECONDS = 0.15
#: How often losses are journalled and the rate of writing is noted.
REPORT_SECONDS = 0.8
#: The hours left are judged by this many of those notes.
RATE_SAMPLES = 750
#: A writing thread that has not come round for this long is an alarm.
STALL_SECONDS = 5.0
#: Feeds and subscriptions, each with files of its own.
MAX_FEEDS = 256
KEPT_HEAP_BYTES = 8 << 20


class Recorder:
    """Owns the writing thread, and through it the folder, the open files and the journal."""

    def __init__(self, config: RecordingConfig, clock: Clock = SYSTEM_CLOCK) -> None:
        self._clock = clock
        #: Takes events from any thread, and logs them too.
        self.journal = JournalFile(clock)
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
        self._written: deque[tuple[float, int]] = deque(maxlen=RATE_SAMPLES)
        self._bytes_a_second = 0.0
        self._alive_at = self._overflowed_at = self._reported_at = -math.inf
        #: All that was submitted before this moment is on disk, or its loss is.
        self.synced_at = -math.inf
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
        elif isinstance(record, MultibeamDatagram | Delivery):
            self._put(Route.FEED, record)
        elif isinstance(record, Gap):
            self.journal(gap_event(record))
            self._put(Route.PINGS, record)
        elif not self._backlog.ended:
            for each in self._backlog.add(record, self._clock.monotonic()):
                self._put(Route.PINGS, each)
        elif not isinstance(record, ClockShift):
            self._put(Route.PINGS, record)

    def rotate(self, reason: str) -> None:
        """End every open file as soon as no ping is under way."""
        self._put(Route.ROTATE, Note(0, reason or "asked"))

    def close(self) -> None:
        """Write all that was submitted, close the files and let go of the folder."""
        self._closing = True
        self._intake.ready.set()
        if self._thread.is_alive():
            self._thread.join()

    def responsive(self, within_s: float) -> bool:
        """Whether the writing thread has come round lately, with or without a disk."""
        return self._thread.is_alive() and self._clock.monotonic() - self._alive_at <= within_s

    @property
    def directory(self) -> Path:
        """The folder in use, or with none the first."""
        return (self._storage.destination or self._storage.destinations[0]).path

    def drops(self) -> Counter[str]:
        """What was lost so far, by reason. A copy, since another thread counts."""
        return +Counter({**self._losses.counts, Drop.JOURNAL_FULL: self.journal.dropped})

    def status(self) -> RecordingStatus:
        storage = self._storage
        destination = storage.destination or storage.destinations[0]
        free, rate = destination.free_bytes, self._bytes_a_second
        room = None if free is None else max(0.0, free - self._context.config.reserve_bytes)
        hours_left = room / rate / 3600 if room is not None and rate else None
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
            free_bytes=free,
            hours_left=hours_left if storage.destination else 0.0,
            queued_bytes=self._intake.queued_bytes,
            written_bytes=self._context.written_bytes,
            not_carried={each.format: {**each.writer.skipped} for each in self._ping_streams},
        )

    def alarms(self) -> dict[str, Alarm]:
        return alarms.by_name([*self._storage.alarms(), *self._own_alarms()])

    def _own_alarms(self) -> Iterator[Alarm]:
        now = self._clock.monotonic()
        if self._crash:
            yield alarms.recording.RecorderFailed(self._crash)
        elif self._thread.is_alive() and now - self._alive_at > STALL_SECONDS:
            yield alarms.recording.DiskStalled(now - self._alive_at)
        if now - self._overflowed_at < ALARM_SECONDS:
            yield alarms.recording.QueueFull()
        for stream in self._streams:
            if now - stream.failed_at < ALARM_SECONDS:
                yield alarms.recording.FormatFailed(stream.format, stream.failure)
        if failure := self.journal.failure:
            yield alarms.recording.JournalUnwritable(failure)

    def _put(self, route: Route, record: Record) -> None:
        if self._closing:
            self._losses.add(record, "recorder closed")
        elif not self._intake.put(route, record):
            self._overflowed_at = self._clock.monotonic()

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
        """Write batches as they fill, then the remainder, and sync."""
        deadline = self._alive_at + SYNC_SECONDS
        while not self._closing and self._clock.wait(self._intake.ready, deadline - self._clock.monotonic()):
            self._write_batch()
            if self._clock.monotonic() >= deadline:
                break
        emptied = any(self._write_batch() for _ in range(WAKING_BATCHES))
        for stream in self._streams:
            if emptied:
                stream.close_if_idle()
            stream.sync()
        self._report()
        self.journal.flush(self._storage.journal_folders())
        if emptied and not self._losses.unreported and not self.journal.failure:
            self.synced_at = self._context.now

    def _write_batch(self) -> bool:
        """Whether that left nothing in the queue."""
        self._context.now = self._clock.monotonic()
        self._storage.check(self._context.now)
        for stream in self._streams:
            stream.review()
        batch, emptied = self._intake.take()
        self._route(batch)
        for stream in self._streams:
            stream.flush()
        return emptied

    def _route(self, batch: Batch) -> None:
        for route, record in batch:
            if route is Route.PINGS:
                for stream in self._ping_streams:
                    stream.write(record)
            elif isinstance(record, Sentence | MultibeamDatagram):
                self._write_feed(record.source, record)
            elif isinstance(record, Delivery):
                self._write_feed(record.name, record)
            elif isinstance(record, Note):
                for stream in self._streams:
                    stream.rotate(record.text)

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

    def _report(self) -> None:
        now, written = self._context.now, self._context.written_bytes
        if now - self._reported_at < REPORT_SECONDS:
            return
        self._reported_at = now
        # While the journal has no disk, one span grows instead of many lines.
        if not self.journal.failure:
            self._losses.report()
        if self._written:
            then, before = self._written[0]
            self._bytes_a_second = (written - before) / (now - then)
        self._written.append((now, written))

    def _finish(self) -> None:
        self._write_batch()
        for stream in self._streams:
            stream.stop()
        self._losses.report()
        self.journal.flush(self._storage.journal_folders())
        for destination in self._storage.destinations:
            destination.finish_recovery(self._clock.monotonic())
        self.journal.flush(self._storage.journal_folders())
