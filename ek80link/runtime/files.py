"""Small files: reading one as people save it, and writing one so that it survives a power cut."""

import codecs
import os
from pathlib import Path

from ek80link.errors import UsageError
from ek80link.system import files, private

MAX_BYTES = 1 << 20


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """A text file as any editor may have saved it."""
    try:
        with files.open_to_read(path) as stream:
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


def replace_file(path: Path, data: bytes, *, secret: bool = False) -> None:
    """After a crash or a power cut the file is the old one or the new one, whole. Raises OSError.

    A `secret` is for the service and its operators only, even while it is being written.
    """
    draft = path.with_name(f"{path.name}.new")
    files.remove(draft, missing_ok=True)
    try:
        with open(private.create(draft), "wb") if secret else draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        files.replace(draft, path)
    finally:
        files.remove(draft, missing_ok=True)
    files.sync_folder(path.parent)


def failure_text(error: Exception) -> str:
    """For an alarm about work on files."""
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
    return f"a fault in ek80link: {error!r}"
