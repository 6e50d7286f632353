"""The frame around every tuple: size, type, body, attribute and backlink."""

import io
import re
import struct
from collections.abc import Iterator, Mapping
from typing import BinaryIO, NamedTuple

from ek80link.formats.base import Frame
from ek80link.formats.common import framing
from ek80link.formats.hac import tables
from ek80link.formats.hac.layout import read_time
from ek80link.formats.hac.tables import LAYOUTS
from ek80link.records import Damage

MAX_TUPLE_BYTES = 1 << 24
#: The word that stands before the signature tuple. Here it counts as part of that tuple.
START = struct.pack("<I", 0xAC)
IDENTIFIER = 0xACAC

_HEAD = struct.Struct("<IH")
_TAIL = struct.Struct("<iI")
_UNCOUNTED = 10
_SIGNED = re.compile(rb"(?:%b)?.\x00\x00\x00\xff\xff\xac\xac" % START, re.DOTALL)
_KNOWN = b"|".join(re.escape(struct.pack("<H", kind)) for kind in LAYOUTS)
#: Tuples whose stamp is that of data. The rest carry the time of a setting, or of an export long after.
_DATED = frozenset({*tables.PINGS, tables.POSITION, tables.TARGETS, tables.ATTITUDE, 10142})
_CLOSED_BY_PROGRAM, _CLOSED_AFTER_ERROR = 1, 2


class Tuple(NamedTuple):
    kind: int
    offset: int
    length: int
    body: bytes

    @property
    def time(self) -> int | None:
        dated = self.kind in _DATED and len(self.body) >= LAYOUTS[self.kind].size
        return (read_time(self.body) or None) if dated else None


def sniff(head: bytes) -> bool:
    return _SIGNED.match(head) is not None


def pack(kind: int, fields: Mapping[str, object], rest: bytes | memoryview = b"") -> bytes:
    """An original, unedited tuple."""
    fixed = LAYOUTS[kind].encode(fields)
    length = _HEAD.size + len(fixed) + len(rest) + _TAIL.size
    padding = -length % 4
    length += padding
    return b"".join(
        [_HEAD.pack(length - _UNCOUNTED, kind), fixed, rest, bytes(padding), _TAIL.pack(0, length)]
    )


def _lead(buffer: bytes, at: int) -> int:
    return len(START) if buffer.startswith(START, at) and _SIGNED.match(buffer, at) else 0


def _length(buffer: bytes, at: int) -> int:
    lead = _lead(buffer, at)
    length: int = _HEAD.unpack_from(buffer, at + lead)[0] + _UNCOUNTED
    return lead + length if _HEAD.size + _TAIL.size <= length <= MAX_TUPLE_BYTES else 0


def _whole(buffer: bytes, at: int, length: int) -> bool:
    backlink: int = _TAIL.unpack_from(buffer, at + length - _TAIL.size)[1]
    return backlink == length - _lead(buffer, at)


_FRAMING = framing.Framing(
    header_bytes=_HEAD.size + _TAIL.size,
    length=_length,
    whole=_whole,
    start=re.compile(rb"(?:%b)?...\x00(?:%b)" % (START, _KNOWN), re.DOTALL),
)


def walk(stream: BinaryIO) -> Iterator[Tuple | Damage]:
    """A file that stops on a tuple other than its last ends with a Damage of no length."""
    last: Tuple | Damage | None = None
    for item in framing.walk(stream, _FRAMING):
        if isinstance(item, Damage):
            last = item
        else:
            offset, data = item
            lead = _lead(data, 0)
            kind = _HEAD.unpack_from(data, lead)[1]
            last = Tuple(kind, offset, len(data), data[lead + _HEAD.size : -_TAIL.size])
        yield last
    if isinstance(last, Tuple) and last.kind != tables.END:
        yield Damage(0, last.offset + last.length, 0, "the file stops without its end-of-file tuple")


def scan(stream: BinaryIO) -> Iterator[Frame | Damage]:
    for item in walk(stream):
        yield item if isinstance(item, Damage) else Frame(str(item.kind), item.offset, item.length, item.time)


def trailer(time: int, *, has_position: bool, closing_mode: int = _CLOSED_BY_PROGRAM) -> bytes:
    """A compliant file needs a position tuple, so one without a fix gets one that says "not available"."""
    position = b"" if has_position else pack(tables.POSITION, {"time": time})
    return position + pack(tables.END, {"time": time, "closing_mode": closing_mode})


def finish(files: Mapping[str, BinaryIO]) -> list[str]:
    stream = files[".hac"]
    stream.seek(0)
    kind, time, has_position = tables.END, 0, False
    for item in walk(stream):
        if isinstance(item, Tuple):
            kind, time = item.kind, item.time or time
            has_position |= kind == tables.POSITION
    if kind == tables.END:
        return []
    stream.seek(0, io.SEEK_END)
    stream.write(trailer(time, has_position=has_position, closing_mode=_CLOSED_AFTER_ERROR))
    return ["added the end-of-file tuple"]
