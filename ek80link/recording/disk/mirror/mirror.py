"""Keeps the mirror up to date, in a thread that shares no lock with recording and gives way to it."""

import contextlib
import errno
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ek80link.archive import names
from ek80link.recording.config import RecordingConfig
from ek80link.recording.disk.folder import Folder, FolderTaken
from ek80link.recording.disk.mirror import source
from ek80link.recording.disk.mirror.target import Changed, Target
from ek80link.recording.status import MirrorStatus
from ek80link.runtime import alarms, warnings
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock
from ek80link.runtime.files import failure_text
from ek80link.runtime.mounts import MountGuard
from ek80link.runtime.warnings import HealthWarning

#: How often both sides are looked at. Trouble that lasts for the second time is an alarm.
EVERY_S, TROUBLE_S = 15.0, 60.0
#: A backlog that has not been cleared for this long is a warning.
BEHIND_S = 3600.0
#: The longest that a stop waits for the last files. The next start sees to the rest.
STOP_S = 30.0
#: While the recorder has more than this waiting for its disk, the mirror pauses, and looks again this soon.
BUSY_BYTES, BUSY_S = 8 << 20, 0.5
#: Room that is left for the manifest and the journal.
SPARE_BYTES = 1 << 20


class _Waiting(NamedTuple):
    md5: str
    size: int
    mtime_ns: int


@dataclass(slots=True)
class _Pair:
    """A recording folder and its copy."""

    original: Path
    copy: Path
    #: What the copy held when it was last reached, and how long its journal was.
    copies: dict[str, str] = field(default_factory=dict)
    journal_bytes: int | None = None
    waiting: dict[str, _Waiting] = field(default_factory=dict)
    #: Files that no longer match the manifest, and those that were moved away while they were waiting.
    changed: dict[str, _Waiting] = field(default_factory=dict)
    missed: set[str] = field(default_factory=set)

    def look(self) -> None:
        listed, present = source.listed(self.original), source.present(self.original)
        due = {name: md5 for name, md5 in listed.items() if self.copies.get(name) != md5}
        waiting = {}
        for name in filter(present.__contains__, due):
            with contextlib.suppress(FileNotFoundError):
                found = (self.original / name).stat()
                waiting[name] = _Waiting(due[name], found.st_size, found.st_mtime_ns)
        self.missed = (self.missed | self.waiting.keys()) & due.keys() - waiting.keys()
        self.waiting = waiting


class Mirror:
    """Owns the thread that copies. Other threads only read its state."""

    def __init__(self, path: Path, config: RecordingConfig, queued: Callable[[], int], clock: Clock) -> None:
        """`queued` gives the bytes that the recorder has yet to write."""
        self._path, self._reserve, self._queued, self._clock = path, config.reserve_bytes, queued, clock
        self._pairs = [_Pair(config.directory, path)]
        if config.fallback_directory:
            self._pairs.append(_Pair(config.fallback_directory, path / names.FALLBACK))
        self._guard = MountGuard(path, clock.monotonic)
        self._copied = self._backlog_files = self._backlog_bytes = 0
        self._free_bytes: int | None = None
        self._same_disk = False
        self._trouble: tuple[float, str] | None = None
        self._alive_at, self._behind_since = clock.monotonic(), math.inf
        self._stop, self._abandoned = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="mirror", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        """Call it once the recorder has closed its files."""
        self._stop.set()
        self._thread.join(STOP_S)
        self._abandoned.set()

    def status(self) -> MirrorStatus:
        backlog = self._backlog_files, self._backlog_bytes
        return MirrorStatus(str(self._path), self._copied, *backlog, self._free_bytes)

    def alarms(self) -> Iterator[Alarm]:
        now, trouble = self._clock.monotonic(), self._trouble
        if now - self._alive_at > TROUBLE_S:
            yield alarms.recording.MirrorFailing(self._path, "a disk does not answer")
        elif trouble and now - trouble[0] >= TROUBLE_S:
            yield alarms.recording.MirrorFailing(self._path, trouble[1])

    def warnings(self) -> Iterator[HealthWarning]:
        if self._same_disk:
            yield warnings.MirrorOnSameDisk(self._path)
        if self._clock.monotonic() - self._behind_since > BEHIND_S:
            yield warnings.MirrorBehind(self._path)
        if missed := sorted(name for pair in self._pairs for name in pair.missed):
            yield warnings.MirrorMissed(len(missed), missed[0])

    def _run(self) -> None:
        while True:
            last, self._alive_at = self._stop.is_set(), self._clock.monotonic()
            failures = [each for pair in self._pairs for each in self._guarded_round(pair)]
            now = self._clock.monotonic()
            self._trouble = (self._trouble[0] if self._trouble else now, failures[0]) if failures else None
            if last:
                return
            self._alive_at = now
            self._clock.wait(self._stop, EVERY_S)

    def _guarded_round(self, pair: _Pair) -> list[str]:
        try:
            return self._round(pair)
        except FolderTaken:
            return ["another ek80link is using it"]
        except Exception as error:
            self._free_bytes = None
            return [failure_text(error)]

    def _round(self, pair: _Pair) -> list[str]:
        """Gives what failed. One file's trouble holds up no other."""
        # First, so that the backlog shows even if the mirror cannot be reached.
        pair.look()
        self._count()
        if not pair.waiting and not (pair.original / names.JOURNAL).exists():
            return []
        self._guard.prepare(remake=True)
        pair.copy.mkdir(exist_ok=True)
        # It is held only for a round, so that its disk can be unmounted.
        with contextlib.closing(Folder(pair.copy)) as folder:
            self._guard.remember()
            self._same_disk = self._shares_disk()
            target = Target(folder, self._before_piece)
            pair.copies = target.copies
            pair.look()
            self._count()
            failures = self._attempt(folder, names.JOURNAL, lambda: self._copy_journal(pair, target))
            for name in list(pair.waiting):
                failures += self._attempt(folder, name, partial(self._copy, pair, folder, target, name))
            self._free_bytes = folder.free_bytes()
        return failures

    def _attempt(self, folder: Folder, name: str, copy: Callable[[], None]) -> list[str]:
        """Raises OSError if the trouble is the whole folder's."""
        try:
            copy()
        except OSError as error:
            if error.errno in (errno.ECANCELED, errno.ENOSPC):
                raise
            folder.probe()
            return [f"{name}: {error.strerror or error}"]
        return []

    def _copy(self, pair: _Pair, folder: Folder, target: Target, name: str) -> None:
        file = pair.waiting[name]
        if pair.changed.get(name) == file:
            raise Changed
        # On the recording's own disk, what comes from the sounder needs the room more.
        if folder.free_bytes() - file.size < SPARE_BYTES + 2 * self._reserve * self._same_disk:
            raise OSError(errno.ENOSPC, "its disk is full")
        try:
            target.copy(pair.original / name, name, file.md5)
        except Changed:
            pair.changed[name] = file
            raise
        del pair.waiting[name]
        self._copied += 1
        self._backlog_files, self._backlog_bytes = self._backlog_files - 1, self._backlog_bytes - file.size
        self._behind_since = self._behind_since if self._backlog_files else math.inf

    def _copy_journal(self, pair: _Pair, target: Target) -> None:
        if not (pair.original / names.JOURNAL).exists():
            return
        with (pair.original / names.JOURNAL).open("rb") as original:
            if not target.continues_journal(original):
                # Two services would otherwise set each other's journals aside for ever.
                if pair.journal_bytes not in (None, target.journal_bytes()):
                    raise OSError(errno.EEXIST, "it is another recording's, so give each its own mirror")
                target.set_journal_aside()
            target.extend_journal(original)
        pair.journal_bytes = target.journal_bytes()

    def _count(self) -> None:
        sizes = [each.size for pair in self._pairs for each in pair.waiting.values()]
        self._backlog_files, self._backlog_bytes = len(sizes), sum(sizes)
        self._behind_since = min(self._behind_since, self._clock.monotonic()) if sizes else math.inf

    def _shares_disk(self) -> bool:
        devices = set()
        for pair in self._pairs:
            with contextlib.suppress(OSError):
                devices.add(pair.original.stat().st_dev)
        return self._path.stat().st_dev in devices

    def _before_piece(self) -> None:
        self._alive_at = self._clock.monotonic()
        while self._queued() > BUSY_BYTES and not self._clock.wait(self._abandoned, BUSY_S):
            self._alive_at = self._clock.monotonic()
        if self._abandoned.is_set():
            raise OSError(errno.ECANCELED, "the service has stopped")
