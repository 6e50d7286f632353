"""A file's first and last pings, for a format whose scan can start anywhere."""

import io
from collections.abc import Callable, Collection, Iterator
from typing import BinaryIO

from ek80link.formats.base import Frame
from ek80link.records import Damage

#: So many bytes at an end of the file are looked through, one size after another, until they hold a ping.
_SIZES = [16 << 10, 128 << 10, 1 << 20, 16 << 20]


def ping_span(
    scan: Callable[[BinaryIO], Iterator[Frame | Damage]], kinds: Collection[str], stream: BinaryIO
) -> tuple[int | None, int | None]:
    """As `Format.ping_span`. `kinds` are the frames that are pings."""
    file_bytes = stream.seek(0, io.SEEK_END)

    def times(start: int, size: int) -> Iterator[int]:
        stream.seek(max(start, 0))
        frames = scan(io.BytesIO(stream.read(size)))
        return (each.time for each in frames if isinstance(each, Frame) and each.kind in kinds and each.time)

    firsts = (next(times(0, size), None) for size in _SIZES)
    lasts = (max(times(file_bytes - size, size), default=None) for size in _SIZES)
    return next(filter(None, firsts), None), next(filter(None, lasts), None)
