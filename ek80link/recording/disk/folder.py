"""A locked recording folder. Names are resolved against the open folder, wherever its path now leads."""

import contextlib
import copy
import os
import shutil
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, Literal

from ek80link.errors import Ek80linkError
from ek80link.system import files

_PROBE = ".ek80link-probe"
_PROBE_BYTES = 4096
_TAIL_BYTES = 1 << 16
_LOCK_PAUSE_SECONDS = 0.02


class FolderTaken(Ek80linkError):
    """Another recorder holds the folder."""


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._handle = _lock(path)
        self._fd = self._handle if files.OPENS_FOLDERS else None
        self._identity = os.stat(path if self._fd is None else self._fd)
        #: The names that are being written now, which recovery must leave alone.
        self.live: set[str] = set()
        #: Recording and recovery both add to the manifest.
        self.manifest_lock = threading.Lock()

    def clone(self) -> "Folder":
        """The same folder under the same lock, to be closed by itself."""
        twin = copy.copy(self)
        twin._handle = os.dup(self._handle)
        twin._fd = None if self._fd is None else twin._handle
        return twin

    def close(self) -> None:
        os.close(self._handle)

    def in_place(self) -> bool:
        """Whether its path still leads here."""
        try:
            return os.path.samestat(os.stat(self.path), self._identity)
        except OSError:
            return False

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.path).free

    def names(self) -> list[str]:
        # Listed through a descriptor of its own: clones would share one position in the listing.
        if self._fd is None:
            return os.listdir(self.path)
        fd = os.open(".", os.O_RDONLY, dir_fd=self._fd)
        try:
            return os.listdir(fd)
        finally:
            os.close(fd)

    def has(self, name: str) -> bool:
        try:
            os.stat(self._at(name), dir_fd=self._fd, follow_symlinks=False)
        except FileNotFoundError:
            return False
        return True

    def holds(self, name: str, fd: int | None) -> bool:
        """Whether the name is there and, if that file is still open, whether it leads to it."""
        try:
            found = os.stat(self._at(name), dir_fd=self._fd)
        except FileNotFoundError:
            return False
        return fd is None or os.path.samestat(found, os.fstat(fd))

    def descriptor(self, name: str, flags: int) -> int:
        return files.descriptor(self._at(name), flags, dir_fd=self._fd)

    @contextlib.contextmanager
    def open(self, name: str, mode: Literal["rb", "r+b", "wb"]) -> Iterator[BinaryIO]:
        """A file that is synced, if it could be written, when the block ends. "r+b" creates it if need be."""
        flags = {"rb": os.O_RDONLY, "r+b": os.O_RDWR | os.O_CREAT, "wb": os.O_RDWR | os.O_CREAT | os.O_TRUNC}
        with open(self.descriptor(name, flags[mode]), mode) as stream:
            yield stream
            if mode != "rb":
                stream.flush()
                os.fsync(stream.fileno())

    def rename(self, old: str, new: str) -> None:
        if self.has(new):
            raise FileExistsError(f"{new} exists already")
        self.replace(old, new)

    def replace(self, old: str, new: str) -> None:
        files.replace(self._at(old), self._at(new), dir_fd=self._fd)

    def remove(self, name: str) -> None:
        files.remove(self._at(name), dir_fd=self._fd)

    def sync(self) -> None:
        """Make its list of names survive a power cut."""
        files.sync_folder(self.path, self._fd)

    def probe(self) -> None:
        """Raises OSError unless a new file can be written."""
        try:
            with self.open(_PROBE, "wb") as stream:
                stream.write(bytes(_PROBE_BYTES))
        finally:
            with contextlib.suppress(OSError):
                self.remove(_PROBE)

    @contextlib.contextmanager
    def log(self, name: str) -> Iterator["LineLog"]:
        fd = self.descriptor(name, os.O_RDWR | os.O_CREAT | os.O_APPEND)
        try:
            log = LineLog(fd)
            if not log.whole_bytes:
                self.sync()
            yield log
        finally:
            os.close(fd)

    def _at(self, name: str) -> str | Path:
        return self.path / name if self._fd is None else name


class LineLog:
    """A file that grows by whole lines."""

    def __init__(self, fd: int) -> None:
        self._fd = fd
        #: What a crash left after the last line end.
        self.torn = b""
        self.whole_bytes = os.fstat(fd).st_size
        step = 1
        while self.whole_bytes:
            start = os.lseek(fd, max(0, self.whole_bytes - step), os.SEEK_SET)
            before, end, after = os.read(fd, self.whole_bytes - start).rpartition(b"\n")
            self.torn = (after + self.torn)[:_TAIL_BYTES]
            self.whole_bytes = start + len(before) + len(end)
            if end:
                break
            step = _TAIL_BYTES

    def append(self, lines: bytes) -> None:
        """Put these in place of the torn line and sync them. After a failure none of them is there."""
        if self.torn:
            os.ftruncate(self._fd, self.whole_bytes)
        try:
            write_all(self._fd, memoryview(lines))
            os.fsync(self._fd)
        except OSError:
            with contextlib.suppress(OSError):
                os.ftruncate(self._fd, self.whole_bytes)
            raise


def write_all(fd: int, data: memoryview) -> None:
    done = 0
    while done < len(data):
        with data[done:] as rest:
            done += os.write(fd, rest)


def _lock(path: Path, attempts: int = 5, *, create: bool = True) -> int:
    """A handle that holds the lock until it is closed or the process dies."""
    handle = files.open_lock(path, create=create)
    try:
        # `is_in_use` holds the lock for an instant, which must not turn a starting recorder away.
        for _ in range(attempts):
            with contextlib.suppress(BlockingIOError, PermissionError):
                files.take_lock(handle)
                return handle
            time.sleep(_LOCK_PAUSE_SECONDS)
        raise FolderTaken(
            f"another ek80link is recording in {path}: stop it, or choose another recording.directory"
        )
    except BaseException:
        os.close(handle)
        raise


def is_in_use(path: Path) -> bool:
    """Whether a recorder holds this folder."""
    try:
        os.close(_lock(path, attempts=1, create=False))
    except FolderTaken:
        return True
    except OSError:
        pass
    return False
