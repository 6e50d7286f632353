"""Opening, renaming, syncing and locking files, beside other programs that hold the same ones.

On Windows, whoever has a file open decides whether others may read, write, rename or delete it, and Python's
`open` forbids the last two. So our readers use `open_to_read`, which forbids nothing. And since a virus
scanner, a backup or a viewer may hold any of our files, a refusal for that reason has its own type, `Held`.
"""

import contextlib
import errno
import os
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

#: How long a rename or a removal waits for another program. It is short, since the recorder waits too.
PATIENCE_S = 0.2

_PAUSE_S = 0.02


class Held(PermissionError):
    """Another program has the file open. Only Windows raises it."""

    def __init__(self, path: str | Path) -> None:
        super().__init__(errno.EACCES, "another program has it open", os.fspath(path))


def open_to_read(path: str | Path, buffering: int = -1) -> BinaryIO:
    """Its owner can still write, rename and delete it."""
    return open(path, "rb", buffering, opener=descriptor)


def replace(old: str | Path, new: str | Path, *, dir_fd: int | None = None) -> None:
    _patiently(lambda: os.replace(old, new, src_dir_fd=dir_fd, dst_dir_fd=dir_fd), old, new)


def remove(path: str | Path, *, dir_fd: int | None = None, missing_ok: bool = False) -> None:
    try:
        _patiently(lambda: os.unlink(path, dir_fd=dir_fd), path)
    except FileNotFoundError:
        if not missing_ok:
            raise


def _patiently(change: Callable[[], None], *paths: str | Path) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while True:
        try:
            return change()
        except PermissionError as error:
            if (held := _held(error, *paths)) is None:
                raise
            if time.monotonic() >= deadline:
                raise Held(held) from None
        time.sleep(_PAUSE_S)


def scratch_beside(path: Path) -> Path:
    """A hidden name that nothing else has, for what is to be renamed to this path when it is whole."""
    return path.with_name(f".ek80link-{os.urandom(16).hex()}")


def decode_name(data: bytes) -> str:
    """Any bytes. On Windows, `os.fsdecode` raises for those that are not UTF-8."""
    return data.decode(sys.getfilesystemencoding(), "surrogateescape")


if sys.platform == "win32":
    import msvcrt

    from ek80link.system import win32

    #: Whether names can be resolved against an open folder, as `dir_fd`.
    OPENS_FOLDERS = False

    _LOCK = ".ek80link-lock"
    #: Far past its end, since a locked byte cannot be read, and a copy of the folder would fail on it.
    _LOCKED_BYTE = 1 << 30
    _DEVICE = re.compile(r"(CON|PRN|AUX|NUL|COM\d|LPT\d) *(\..*)?", re.IGNORECASE)

    def descriptor(
        path: str | Path, flags: int, *, dir_fd: int | None = None, dacl: str | None = None
    ) -> int:
        """A file that we write cannot be moved or deleted meanwhile."""
        if flags & (os.O_WRONLY | os.O_RDWR):
            access, share = win32.WRITE | (win32.READ if flags & os.O_RDWR else 0), 0
        else:
            access, share = win32.READ, win32.SHARE_DELETE
        creating = win32.CREATE_NEW if flags & os.O_EXCL else win32.OPEN_ALWAYS
        how = creating if flags & os.O_CREAT else win32.OPEN_EXISTING
        share |= win32.SHARE_READ | win32.SHARE_WRITE
        try:
            handle = win32.create_file(os.fspath(path), access, share, how, dacl=dacl)
        except OSError as error:
            if error.winerror == win32.SHARING_VIOLATION:
                raise Held(path) from None
            raise
        fd = msvcrt.open_osfhandle(handle, flags & os.O_APPEND | os.O_NOINHERIT)
        try:
            if flags & os.O_TRUNC:
                os.ftruncate(fd, 0)
        except OSError:
            os.close(fd)
            raise
        return fd

    def _held(error: OSError, *paths: str | Path) -> str | Path | None:
        """Which of them another program has. An open file in the way shows only as a lack of rights."""
        if error.winerror == win32.SHARING_VIOLATION:
            return paths[0]
        if error.winerror == win32.ACCESS_DENIED and len(paths) > 1:
            try:
                handle = win32.create_file(os.fspath(paths[1]), win32.READ, 0, win32.OPEN_EXISTING)
            except OSError as found:
                return paths[1] if found.winerror == win32.SHARING_VIOLATION else None
            os.close(msvcrt.open_osfhandle(handle, 0))
        return None

    def sync_folder(path: Path, fd: int | None = None) -> None:
        # NTFS can. FAT disks and shares refuse, each in its own way.
        with contextlib.suppress(OSError):
            win32.flush_folder(os.fspath(path))

    def uncache(fd: int, length: int = 0) -> None:
        """Windows has no such call."""

    def open_lock(folder: Path, *, create: bool) -> int:
        fd = descriptor(folder / _LOCK, os.O_RDWR | os.O_CREAT if create else os.O_RDONLY)
        os.lseek(fd, _LOCKED_BYTE, os.SEEK_SET)
        return fd

    def take_lock(fd: int) -> None:
        msvcrt.locking(fd, msvcrt.LK_NBLCK, 1)

    def is_device(name: str) -> bool:
        return bool(_DEVICE.fullmatch(name))

    def as_listed(path: Path) -> Path:
        if not path.name:
            return path
        true = os.path.basename(os.path.realpath(path))
        return as_listed(path.parent) / (true if true.lower() == path.name.lower() else path.name)

    def for_c_library(path: Path) -> bytes:
        whole = path.absolute()
        short_folder = os.path.join(win32.short_path(os.fspath(whole.parent)), path.name)
        for form in (os.fspath(path), win32.short_path(os.fspath(whole)), short_folder):
            with contextlib.suppress(UnicodeEncodeError):
                return form.encode("mbcs")
        why = "its path has letters outside this computer's language, so rename it or choose another folder"
        raise OSError(errno.EINVAL, why, os.fspath(path))

else:
    import fcntl

    OPENS_FOLDERS = True

    def descriptor(path: str | Path, flags: int, *, dir_fd: int | None = None) -> int:
        """As `os.open`, always for bytes."""
        return os.open(path, flags, 0o666, dir_fd=dir_fd)

    def _held(error: OSError, *paths: str | Path) -> str | Path | None:
        return None

    def sync_folder(path: Path, fd: int | None = None) -> None:
        """Make a folder's list of names survive a power cut, if the system can. `fd` has it open."""
        with contextlib.ExitStack() as closing:
            if fd is None:
                try:
                    closing.callback(os.close, fd := os.open(path, os.O_RDONLY))
                except PermissionError:
                    return  # It may be written but not listed.
            try:
                os.fsync(fd)
            except OSError as error:
                # Some network and FUSE file systems have nothing to sync here, and say so.
                if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                    raise

    def uncache(fd: int, length: int = 0) -> None:
        """Have the system forget so many synced bytes from the start, or all of them."""
        if sys.platform == "linux":
            with contextlib.suppress(OSError):
                os.posix_fadvise(fd, 0, length, os.POSIX_FADV_DONTNEED)

    def open_lock(folder: Path, *, create: bool) -> int:
        """The folder itself: that needs no room, and no one can delete the lock by tidying up."""
        return os.open(folder, os.O_RDONLY | os.O_DIRECTORY)

    def take_lock(fd: int) -> None:
        """Until it is closed or the process dies. If taken, raises BlockingIOError or PermissionError."""
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def is_device(name: str) -> bool:
        """Whether a file of this name, in any folder, would be a device."""
        return False

    def as_listed(path: Path) -> Path:
        """With the capitals that its folders list. Windows finds a file however they are typed."""
        return path

    def for_c_library(path: Path) -> bytes:
        """The path as C's `fopen` takes it. If it does not exist yet, its own name must be ASCII."""
        return os.fsencode(path)
