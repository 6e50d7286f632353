"""One writer's series of files: when each begins and ends, and what happens when either side fails.

The journal gives the reason why a file ended:

- `size`: the main file has reached `rotate_mb`. It can be over by one ping.
- `time`: it has been open for `rotate_minutes`, even if its source is quiet. This uses the monotonic clock,
  so clock steps and fast replays open no files.
- `disk`: the folder in use has changed, or there is none.
- `stop`: the service ends.
- Any other text: someone asked, the cruise or transect changed, or the format cannot hold a change.

When a format fails, its file is replaced at once, or every 2 s after three failures in a row. The alarm lasts
until a later ping of each affected channel is on disk.
"""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ek80link.archive import names
from ek80link.formats.base import Format
from ek80link.recording.config import RecordingConfig
from ek80link.recording.disk.storage import Storage
from ek80link.recording.failing import FailingChannels
from ek80link.recording.losses import Losses, Spans
from ek80link.recording.parts import FileSet, Part
from ek80link.records import Bottom, Configuration, Gap, Note, Ping, Record
from ek80link.runtime import events
from ek80link.runtime.events import Journal

#: A file that is due waits this long for the rest of a ping before it counts as idle and is closed.
IDLE_SECONDS = 1.0
#: And this long if that ping still lacks a channel that recent ones had: an echo from 20 km.
SLOW_CHANNEL_SECONDS = 27.0
RECENT_PINGS = 4
#: After this many failed writes in a row, a stream rests before it tries another file.
MAX_ATTEMPTS = 3
REST_SECONDS = 2.0
#: A failure stays an alarm at least this long, and its repeats are not journalled meanwhile.
ALARM_SECONDS = 60.0
#: Notes that are held between files, in case the next file fails before its first sync.
MAX_HELD_NOTES = 256

WRITE_FAILED = "write failed"
WRITER_FAILED = "writer failed"


@dataclass(slots=True)
class Context:
    """What all streams share."""

    config: RecordingConfig
    storage: Storage
    losses: Losses
    journal: Journal
    #: The monotonic clock, read once for each batch.
    now: float = 0.0
    written_bytes: int = 0


class Stream:
    """No method raises. A record is kept until it is synced, and written again if its file fails."""

    def __init__(self, context: Context, format: Format, keywords: Mapping[str, object], source: str | None):
        self.format = format.name
        self.writer = format.writer(**keywords)
        self.files: FileSet | None = None
        #: The latest failure, and when there last was one of this stream's own.
        self.failure, self.failed_at = "", -math.inf
        #: Where pings were lost and the disk's own alarm does not answer for it.
        self.failing = FailingChannels()
        self._context, self._source = context, source
        self._opened_at = 0.0
        #: Why the file should end at the next chance, and since when no ping has been under way.
        self._due, self._idle_since = "", 0.0
        #: The latest ping time, and how many channels it and the ones before have had.
        self._ping_time = self._channels = 0
        self._channels_before: deque[int] = deque(maxlen=RECENT_PINGS)
        self._unsynced: list[Record] = []
        self._missed = Spans()
        #: What the open file holds, and so what is lost if somebody takes it away.
        self._in_file = Spans()
        self._last_name = ("", 0)
        self._attempts, self._rest_until = 0, -math.inf
        self._journalled_at = self._restarted_at = -math.inf

    @property
    def unsynced(self) -> bool:
        """Whether records wait for a sync, as they do after one that failed."""
        return bool(self.files and self._unsynced)

    @property
    def closing(self) -> bool:
        return bool(self._due)

    def holds(self, ping: Ping) -> bool:
        """Whether the format has a place for it. A writer that raises is dealt with by `write`."""
        try:
            return self.writer.opens(ping)
        except Exception:
            return True

    def write(self, record: Record) -> None:
        try:
            if self.files:
                self._end_before(record, self.files)
            if type(record) is Ping:
                if record.time != self._ping_time:
                    self._channels_before.append(self._channels)
                    self._ping_time, self._channels = record.time, 0
                self._channels += 1
                self.failing.written(record.channel)
            elif type(record) is Configuration:
                self.failing.configured(record)
            opens = self.files is None and self.writer.opens(record)
            if opens and not self._can_open():
                self._refuse(record)
                return
            if self._missed.spans and (opens or (self.files and self.writer.can_split(record))):
                self._note_missed()
            if opens:
                self._begin(record)
            else:
                self._put(record)
        except Exception as error:
            self._writer_failed(error)
            self._lose(record, WRITER_FAILED)

    def rotate(self, reason: str) -> None:
        if self.files and not self._due:
            self._due, self._idle_since = reason, self._context.now

    def review(self) -> None:
        """Mark the file as due if its time is up or its folder is no longer the one in use."""
        if self.files and self.files.origin is not self._context.storage.folder:
            self.rotate("disk")
        elif self._context.now - self._opened_at >= self._context.config.rotate_seconds:
            self.rotate("time")

    def close_if_idle(self) -> None:
        partial = self._channels < max(self._channels_before, default=0) and self._due != "disk"
        patience = SLOW_CHANNEL_SECONDS if partial else IDLE_SECONDS
        if self._due and self._context.now - self._idle_since >= patience:
            self.close(self._due)

    def flush(self) -> None:
        self._on_disk(self._flush)

    def sync(self) -> None:
        if self.files:
            self._call_writer(self.writer.flush, self.files)
            self._on_disk(self._sync)

    def close(self, reason: str) -> None:
        # A failed file's records move to a new one, which must then end too.
        while self.files:
            files, whole = self.files, self._call_writer(self.writer.end, self.files)
            if not self._on_disk(self._sync, ended=True):
                continue
            if whole and files.names:
                if not self._on_disk(FileSet.seal, ended=True):
                    continue
                self._context.journal(
                    events.recording.FileClosed(file=files.names[0], bytes=files.main.synced, reason=reason)
                )
            if files.names and (files.needs_recovery or not whole):
                self._context.storage.left_unfinished(self._context.now)
            self._release(files)

    def stop(self) -> None:
        """End the last file, and journal what this run's files of this format do not hold."""
        try:
            self._note_missed()
        except Exception as error:
            self._writer_failed(error)
        self.close("stop")
        self.writer.close()
        if counts := dict(+self.writer.skipped):
            self._context.journal(events.recording.NotCarried(format=self.format, counts=counts))

    def _note_missed(self) -> None:
        for span in self._missed.take():
            self._put(span.gap)

    def _end_before(self, record: Record, files: FileSet) -> None:
        if not self._due and files.main.tell() >= self._context.config.rotate_bytes:
            self.rotate("size")
        if reason := self.writer.breaks(record):
            self.close(reason)
        elif self._due:
            if self.writer.can_split(record):
                self.close(self._due)
            elif self.writer.opens(record):
                self._idle_since = self._context.now

    def _can_open(self) -> bool:
        return self._context.storage.folder is not None and self._context.now >= self._rest_until

    def _begin(self, record: Record) -> None:
        context = self._context
        base = names.base(context.config.prefix, self._source, record.time)
        # Counting on from the last file keeps names apart between the folder and the fallback.
        serial = self._last_name[1] + 1 if base == self._last_name[0] else 0
        assert context.storage.folder
        files = FileSet(context.storage.folder, base, serial, self.writer.suffixes)
        try:
            self.writer.begin(files.parts, record)
            self.writer.write(record)
        except Exception:
            # Nothing has reached the disk, so a writer that always fails leaves no trail of empty files.
            with contextlib.suppress(Exception):
                self.writer.end()
            files.release()
            raise
        self.files, self._opened_at, self._in_file = files, context.now, Spans()
        self._unsynced.append(record)

    def _put(self, record: Record) -> None:
        files = self.files
        if files is None:
            self.writer.write(record)
            if isinstance(record, Note | Gap) and len(self._unsynced) < MAX_HELD_NOTES:
                self._unsynced.append(record)
            return
        mark = files.mark()
        try:
            self.writer.write(record)
        except Exception:
            if files.mark() != mark:
                files.rewind(mark)
                # The writer may believe that those bytes are there. A new file, but no storm of them.
                if self._context.now - self._restarted_at >= ALARM_SECONDS:
                    self._restarted_at = self._context.now
                    self.rotate(WRITER_FAILED)
            raise
        self._unsynced.append(record)

    def _refuse(self, record: Record) -> None:
        storage = self._context.storage
        if self._source is not None:
            # A feed's writer may need this record for the head of its next file.
            try:
                self.writer.begin({suffix: Part() for suffix in self.writer.suffixes}, record)
                self.writer.write(record)
            finally:
                self.writer.end()
        if storage.folder:
            self._lose(record, WRITE_FAILED)
        else:
            self._lose(record, storage.reason, disk_alarm_lasts=not storage.fault_is_hidden)

    def _lose(self, record: Record, reason: str, *, disk_alarm_lasts: bool = False) -> None:
        self._context.losses.add(record, reason, self.format)
        if isinstance(record, Ping):
            self._missed.add(record, reason)
        # An .xyz has only the bottom of each ping.
        if isinstance(record, Ping | Bottom) and (not disk_alarm_lasts or record.channel in self.failing.ids):
            self.failing.lost(record.channel)

    def _call_writer(self, method: Callable[[], None], files: FileSet) -> bool:
        """Whether it worked. If not, what it wrote is taken back."""
        mark = files.mark()
        try:
            method()
        except Exception as error:
            files.rewind(mark)
            self._writer_failed(error)
            return False
        return True

    def _flush(self, files: FileSet) -> None:
        new = not files.names
        self._context.written_bytes += files.flush()
        if new and files.names:
            self._context.journal(
                events.recording.FileOpened(file=files.names[0], directory=str(files.origin.path))
            )
            if files.needs_recovery:
                self._context.storage.left_unfinished(self._context.now)

    def _sync(self, files: FileSet) -> None:
        self._flush(files)
        files.sync()
        self.failing.synced()
        # The reason names the format, since each one's loss is counted by itself.
        reason = f"open {self.format} file taken away"
        for record in self._unsynced:
            if self._source is not None or type(record) is Ping:
                self._in_file.add(record, reason, self.format)
        self._unsynced, self._attempts = [], 0

    def _on_disk(self, action: Callable[[FileSet], None], *, ended: bool = False) -> bool:
        """Whether it worked. If not, recovery gets the file and a new one gets its unsynced records."""
        files = self.files
        if files is None:
            return True
        try:
            action(files)
        except OSError as error:
            if not ended:
                self._call_writer(self.writer.end, files)
            files.roll_back()
            kept_bytes = files.main.synced
            if files.is_gone():
                kept_bytes = 0
                self._lose_file()
            self._release(files)
            self._start_again(files, error, kept_bytes)
            return False
        return True

    def _lose_file(self) -> None:
        spans = self._in_file.take()
        self._context.losses.add_ended(spans)
        self._missed.extend([span for span in spans if span.of_pings])

    def _start_again(self, failed: FileSet, error: OSError, kept_bytes: int) -> None:
        context = self._context
        name = names.stem(failed.base, failed.serial) + self.writer.suffixes[0]
        context.journal(events.recording.WriteFailed(file=name, error=str(error), kept_bytes=kept_bytes))
        self.failure = str(error)
        if not context.storage.blame(failed.origin, error, context.now):
            self.failed_at = context.now
        self._attempts += 1
        if self._attempts >= MAX_ATTEMPTS:
            self._rest_until = context.now + REST_SECONDS
        records, self._unsynced = self._unsynced, []
        for record in records:
            self.write(record)

    def _release(self, files: FileSet) -> None:
        files.release()
        self.files, self._due = None, ""
        if files.names:
            self._last_name = files.base, files.serial

    def _writer_failed(self, error: Exception) -> None:
        now = self._context.now
        self.failure, self.failed_at = f"{type(error).__name__}: {error}", now
        if now - self._journalled_at >= ALARM_SECONDS:
            self._journalled_at = now
            self._context.journal(events.recording.WriteFailed(format=self.format, error=self.failure))
