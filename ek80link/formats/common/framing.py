"""Walks a stream of length-prefixed records, and finds its feet again after damage."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

from ek80link.records import Damage

CHUNK_BYTES = 1 << 20


@dataclass(frozen=True, slots=True, kw_only=True)
class Framing:
    """How one format delimits its records."""

    #: How many bytes `length` needs.
    header_bytes: int
    #: The whole length of the record at (buffer, position); 0 if none starts there or it is over the limit.
    length: Callable[[bytes, int], int]
    #: Whether the record at (buffer, position, length) ends as it should.
    whole: Callable[[bytes, int, int], bool]
    #: Matches, within `header_bytes`, wherever a record might start.
    start: re.Pattern[bytes]


def walk(stream: BinaryIO, framing: Framing, offset: int = 0) -> Iterator[tuple[int, bytes] | Damage]:
    """Each record with its offset, and one Damage for each stretch between good records.

    `offset` is where in its file the stream stands.
    """
    header_bytes, length_at, whole = framing.header_bytes, framing.length, framing.whole
    buffer, at, ended = b"", 0, False
    damaged_from: int | None = None
    reason = ""
    needed = header_bytes
    while True:
        if len(buffer) - at < needed and not ended:
            # Reading in proportion keeps the copying linear when damage claims long records.
            more = stream.read(max(CHUNK_BYTES, needed))
            ended = not more
            buffer, offset, at = buffer[at:] + more, offset + at, 0
            continue
        left = len(buffer) - at
        if not left:
            break
        length = length_at(buffer, at) if left >= header_bytes else header_bytes
        if length > left and not ended:
            needed = length
            continue
        needed = header_bytes
        if 0 < length <= left and whole(buffer, at, length):
            if damaged_from is not None:
                yield Damage(0, damaged_from, offset + at - damaged_from, reason)
                damaged_from = None
            yield offset + at, buffer[at : at + length]
            at += length
            continue
        if damaged_from is None:
            damaged_from, reason = offset + at, _why(length, left)
        found = framing.start.search(buffer, at + 1)
        if found:
            at = found.start()
        elif ended:
            at = len(buffer)
        else:
            at = max(at + 1, len(buffer) - header_bytes + 1)
    if damaged_from is not None:
        yield Damage(0, damaged_from, offset + at - damaged_from, reason)


def _why(length: int, left: int) -> str:
    if not length:
        return "no record starts here"
    return "the file ends inside a record" if length > left else "the record does not end as it should"
