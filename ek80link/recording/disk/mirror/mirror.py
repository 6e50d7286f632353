"""Keeps the mirror up to date. It shares no lock with recording, and gives way to it.

One thread copies. Another counts the backlog, which must stay true while a copy is slow or hangs.

It looks for closed files every 15 s. A stop waits up to 30 s for the last files, and the next start sees to
the rest. A different journal in the mirror is kept as `journal-1.jsonl`.
"""

import contextlib
import errno
import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ek80link.archive import names
from ek80link.recording.config import RecordingConfig
from ek80link.recording.disk.folder import Folder, FolderTaken
from ek80link.recording.disk.mirror.backlog import Backlog, Waiting
from ek80link.recording.disk.mirror.target import Target
from ek80link.recording.status import MirrorStatus
from ek80link.runtime import alarms, warnings
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Event
from ek80link.runtime.events.recording import FileClosed
from ek80link.runtime.files import failure_text
from ek80link.runtime.mounts import MountGuard
from ek80link.runtime.warnings import HealthWarning
from ek80link.system import places

#: How often new files are looked for, and how long trouble must last to be an alarm.
EVERY_S, TROUBLE_S = 15.0, 60.0
#: How often the earlier copies are looked at. It is also the longest wait before a file is tried again.
STOCK_EVERY_S = 3600.0
#: A backlog that has not been cleared for this long is a warning.
BEHIND_S = 3600.0
#: The longest that a stop waits for the last files. The next start sees to the rest.
STOP_S = 30.0
#: While the recorder has more than this waiting for its disk, the mirror pauses, and looks again this soon.
BUSY_BYTES, BUSY_S = 8 << 20, 0.5
#: Room that is left for the manifest and the journal.
SPARE_BYTES = 1 << 20


class _Failure(NamedTuple):
    file: Waiting
    text: str
    pause_s: float
    retry_at: float


@dataclass(slots=True)
class _Pair:
    """A recording folder and its copy."""

    backlog: Backlog
    target: Target
    stock_at: float = -math.inf
    failed: dict[str, _Failure] = field(default_factory=dict)


class Mirror:
    """Owns the two threads. Others only read its state."""

    def __init__(self, path: Path, config: RecordingConfig, queued: Callable[[], int], clock: Clock) -> None:
        """`queued` gives the bytes that the recorder has yet to write."""
        self._path, self._reserve, self._queued, self._clock = path, config.reserve_bytes, queued, clock
        folders = (config.directory, path), (config.fallback_directory, path / names.FALLBACK)
        self._pairs = [
            _Pair(Backlog(ours), Target(copy, self._before_piece)) for ours, copy in folders if ours
        ]
        self._guard = MountGuard(path, clock.monotonic)
        self._copied = 0
        #: The sizes of files that were closed since the backlog was last counted. Any thread uses it.
        self._just_closed: dict[str, int] = {}
        #: Those of them that no folder had by then, as when the whole folder was moved with its manifest.
        self._unseen: frozenset[str] = frozenset()
        self._free_bytes: int | None = None
        self._shares_disk = False
        self._trouble: tuple[float, str] | None = None
        self._alive_at, self._behind_since = clock.monotonic(), math.inf
        self._stop, self._abandoned = threading.Event(), threading.Event()
        self._stop_counting = threading.Event()
        self._copier = threading.Thread(target=self._keep_copying, name="mirror", daemon=True)

    def start(self) -> None:
        threading.Thread(target=self._keep_counting, name="mirror's backlog", daemon=True).start()
        self._copier.start()

    def close(self) -> None:
        """Call it once the recorder has closed its files."""
        self._stop_counting.set()
        self._stop.set()
        self._copier.join(STOP_S)
        self._abandoned.set()

    def take(self, event: Event) -> None:
        """An event that has just been journalled. Nobody may be told that nothing waits while a file does."""
        if isinstance(event, FileClosed):
            self._just_closed[event.file] = event.bytes

    def status(self) -> MirrorStatus:
        sizes = [
            size
            for name, size in self._just_closed.copy().items()
            if not any(name in pair.backlog.waiting or name in pair.target.copies for pair in self._pairs)
        ]
        sizes += [each.size for pair in self._pairs for each in pair.backlog.waiting.values()]
        free_bytes = None if self._hangs() else self._free_bytes
        return MirrorStatus(str(self._path), self._copied, len(sizes), sum(sizes), free_bytes)

    def alarms(self) -> Iterator[Alarm]:
        trouble = self._trouble
        if self._hangs():
            yield alarms.recording.MirrorFailing(self._path, "a disk does not answer")
        elif trouble and self._clock.monotonic() - trouble[0] >= TROUBLE_S:
            yield alarms.recording.MirrorFailing(self._path, trouble[1])

    def warnings(self) -> Iterator[HealthWarning]:
        if self._shares_disk:
            yield warnings.recording.MirrorOnSameDisk(self._path)
        if self._clock.monotonic() - self._behind_since > BEHIND_S:
            yield warnings.recording.MirrorBehind(self._path)
        if missed := self._unseen.union(*(pair.backlog.missed for pair in self._pairs)):
            yield warnings.recording.MirrorMissed(len(missed), min(missed))

    def _hangs(self) -> bool:
        return self._clock.monotonic() - self._alive_at > TROUBLE_S

    def _keep_counting(self) -> None:
        while not self._stop_counting.is_set():
            counted = self._just_closed.copy()
            for pair in self._pairs:
                # The other thread meets the same trouble, and reports it.
                with contextlib.suppress(OSError):
                    pair.backlog.look(pair.target.copies, pair.target.listed)
            with contextlib.suppress(OSError):
                self._unseen = frozenset(filter(self._is_nowhere, self._unseen.union(counted)))
            for name in counted:
                del self._just_closed[name]
            self._note_backlog()
            self._clock.wait(self._stop_counting, EVERY_S)

    def _is_nowhere(self, name: str) -> bool:
        return not any(pair.backlog.has(name) or name in pair.target.copies for pair in self._pairs)

    def _note_backlog(self) -> None:
        is_behind = any(pair.backlog.waiting for pair in self._pairs)
        self._behind_since = min(self._behind_since, self._clock.monotonic()) if is_behind else math.inf

    def _keep_copying(self) -> None:
        while True:
            last, self._alive_at = self._stop.is_set(), self._clock.monotonic()
            failures = [each for pair in self._pairs for each in self._guarded_round(pair)]
            now = self._alive_at = self._clock.monotonic()
            self._trouble = (self._trouble[0] if self._trouble else now, failures[0]) if failures else None
            self._note_backlog()
            if last:
                return
            self._clock.wait(self._stop, EVERY_S)

    def _guarded_round(self, pair: _Pair) -> list[str]:
        try:
            return self._round(pair)
        except FolderTaken:
            return ["another ek80link is using it"]
        except Exception as error:
            pair.target.lost()
            pair.failed.clear()
            if not (isinstance(error, OSError) and error.errno == errno.ENOSPC):
                self._free_bytes = None
            return [failure_text(error)]

    def _round(self, pair: _Pair) -> list[str]:
        """Gives what failed. One file's trouble holds up no other."""
        backlog, target = pair.backlog, pair.target
        journal = backlog.folder / names.JOURNAL
        if pair is not self._pairs[0] and not journal.exists():
            backlog.look(target.copies, target.listed)
            if not backlog.waiting:
                return []
        self._guard.prepare(remake=True)
        with target.held() as folder:
            self._guard.remember()
            self._shares_disk, self._free_bytes = self._is_on_our_disk(), folder.free_bytes()
            if not target.is_as_left() or self._clock.monotonic() >= pair.stock_at:
                target.take_stock(backlog.folder)
                pair.stock_at = self._clock.monotonic() + STOCK_EVERY_S
            backlog.look(target.copies, target.listed)
            failures = [_failure_of(lambda: target.copy_journal(journal), names.JOURNAL, folder)]
            failures += [self._copy(pair, folder, name, file) for name, file in backlog.waiting.items()]
        return list(filter(None, failures))

    def _copy(self, pair: _Pair, folder: Folder, name: str, file: Waiting) -> str | None:
        """Gives why it failed. Each further try waits twice as long, to spare the recording's disk."""
        earlier = failure if (failure := pair.failed.get(name)) and failure.file == file else None
        if earlier and self._clock.monotonic() < earlier.retry_at:
            return earlier.text
        self._before_piece()
        self._free_bytes = folder.free_bytes()
        # On a disk that it shares, the recording or the system needs the room more.
        if self._free_bytes - file.size < SPARE_BYTES + (2 * self._reserve if self._shares_disk else 0):
            return "its disk is full"
        if text := _failure_of(
            lambda: pair.target.copy(pair.backlog.folder / name, name, file.md5), name, folder
        ):
            pause_s = min(2 * earlier.pause_s + EVERY_S, STOCK_EVERY_S) if earlier else 0.0
            pair.failed[name] = _Failure(file, text, pause_s, self._clock.monotonic() + pause_s)
            # It may have been left half replaced.
            pair.stock_at = -math.inf
            return text
        pair.failed.pop(name, None)
        pair.backlog.copied(name)
        self._copied += 1
        return None

    def _is_on_our_disk(self) -> bool:
        devices = set()
        for path in (places.ON_SYSTEM_DISK, *(pair.backlog.folder for pair in self._pairs)):
            with contextlib.suppress(OSError):
                devices.add(path.stat().st_dev)
        return self._path.stat().st_dev in devices

    def _before_piece(self) -> None:
        self._alive_at = self._clock.monotonic()
        while self._queued() > BUSY_BYTES and not self._clock.wait(self._abandoned, BUSY_S):
            self._alive_at = self._clock.monotonic()
        if self._abandoned.is_set():
            raise OSError(errno.ECANCELED, "the service has stopped")


def _failure_of(copy: Callable[[], None], name: str, folder: Folder) -> str | None:
    """Raises OSError if the trouble is the whole folder's."""
    try:
        copy()
    except OSError as error:
        if error.errno == errno.ECANCELED:
            raise
        folder.probe()
        return f"{name}: {error.strerror or error}"
    return None
