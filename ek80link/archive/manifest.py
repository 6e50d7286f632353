"""The manifest: one line for each closed file, as `md5sum -c` reads it."""

import hashlib
import re
from typing import BinaryIO

CHUNK_BYTES = 1 << 20
MAX_LINE_BYTES = 4096

_ENTRY = re.compile(r"([0-9a-fA-F]{32}) [ *](?:\./)?([^\0\r\n]+)\r?\n?")


def parse(line: str) -> tuple[str, str] | None:
    """The name and the MD5 that a line gives."""
    found = _ENTRY.fullmatch(line)
    return (found[2], found[1].lower()) if found else None


def new_md5() -> "hashlib._Hash":
    return hashlib.md5(usedforsecurity=False)


def digest(stream: BinaryIO) -> str:
    md5 = new_md5()
    while chunk := stream.read(CHUNK_BYTES):
        md5.update(chunk)
    return md5.hexdigest()
