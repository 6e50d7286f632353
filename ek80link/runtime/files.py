"""Small files: reading one as people save it, and writing one so that it survives a power cut."""

import codecs
import contextlib
import errno
import os
import sys
from pathlib import Path

from ek80link.errors import UsageError

MAX_BYTES = 1 << 20


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """A text file as any editor may have saved it."""
    try:
        with path.open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise UsageError(f"{path} is over {max_bytes >> 20} MiB, too large for a file of settings")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    elif b"\0" in data[:2]:
        text = data.decode("utf-16-le" if data[0] else "utf-16-be", errors="replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def replace_file(path: Path, data: bytes, *, mode: int | None = None) -> None:
    """After a crash or a power cut the file is the old one or the new one, whole. Raises OSError.

    With `mode`, no other permissions are ever granted, not even while it is being written.
    """
    draft = path.with_name(f"{path.name}.new")
    draft.unlink(missing_ok=True)
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    try:
        with open(os.open(draft, flags, 0o666 if mode is None else mode), "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if mode is not None:
            # The umask may have taken some away. A FAT disk has no modes.
            with contextlib.suppress(OSError):
                draft.chmod(mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(path: Path) -> None:
    """Make a folder's list of names survive a power cut, as far as the system allows."""
    if sys.platform != "win32":
        # One that may be written but not listed cannot be opened.
        with contextlib.suppress(PermissionError):
            fd = os.open(path, os.O_RDONLY)
            try:
                sync_directory(fd)
            finally:
                os.close(fd)


def sync_directory(fd: int) -> None:
    """The same for a folder that is open."""
    try:
        os.fsync(fd)
    except OSError as error:
        # Some network and FUSE file systems have nothing to sync here, and say so.
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise


def failure_text(error: Exception) -> str:
    """For an alarm about work on files."""
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
    return f"a fault in ek80link: {error!r}"
