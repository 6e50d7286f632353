"""The framing of Simrad datagrams and the layouts of the binary ones, in both byte orders."""

import os
import re
from collections.abc import Iterator
from struct import Struct
from typing import BinaryIO

from ek80link.formats.base import Frame
from ek80link.formats.common.framing import CHUNK_BYTES, Framing, walk
from ek80link.formats.registry import SNIFF_BYTES
from ek80link.records import Damage

MAX_DATAGRAM_BYTES = 64 << 20
#: A datagram is its length, type and time, then the body, then the length again.
BODY = 16
END = -4
ID_BYTES = 128
_TAGS = 8
_SHORTEST = BODY - 4
_TYPE = re.compile(rb"[A-Z]{3}[0-9]")
_KNOWN = frozenset(b"XML0 RAW3 NME0 NME1 MRU0 RAW0 RAW4 MRU1 FIL1 TAG0 CON0 CON1 IDX0 BOT0 DEP0".split())
_SAMPLES = (b"RAW0", b"RAW3")
#: Short datagrams are read in pieces that stay in the processor's cache.
_CACHED_BYTES = 256 << 10
#: How many datagrams at either end of a file are looked through for a ping.
_SPAN_DATAGRAMS = 10_000

#: Offset in the file, type, time, and all its bytes.
Datagram = tuple[int, bytes, int, bytes]


class Layouts:
    """Every layout in one byte order."""

    def __init__(self, order: str) -> None:
        self.order = order
        #: Length, type, then the time's low and high words.
        self.head = Struct(order + "i4sII")
        self.length = Struct(order + "i")
        #: Channel id, datatype, first sample, count.
        self.samples = Struct(f"{order}{ID_BYTES}sH2xii")
        #: Stage, type flags, channel id, number of coefficients, decimation.
        self.filter = Struct(f"{order}h2s{ID_BYTES}sHh")
        #: One channel of a DEP0: depth and the seabed's reflectivity.
        self.depth = Struct(order + "2f4x")
        #: Heave downwards, roll, pitch, heading.
        self.motion = Struct(order + "4f")
        #: Ping number, distance, latitude, longitude, file offset. Real files add four zero bytes.
        self.index = Struct(order + "I3dI")
        self.framing = self._framing()

    def bottom(self, channels: int) -> Struct:
        """The number of channels, then a depth for each."""
        return Struct(f"{self.order}i{channels}d")

    def _framing(self) -> Framing:
        opening = Struct(self.head.format[:4]).unpack_from
        closing = self.length.unpack_from

        def length(buffer: bytes, at: int) -> int:
            stated, kind = opening(buffer, at)
            if _SHORTEST <= stated <= MAX_DATAGRAM_BYTES and (kind in _KNOWN or _TYPE.match(kind)):
                whole: int = stated + _TAGS
                return whole
            return 0

        def ends_well(buffer: bytes, at: int, whole: int) -> bool:
            stated: int = closing(buffer, at + whole + END)[0]
            return stated + _TAGS == whole

        start = re.compile(b"(?s)...." + _TYPE.pattern)
        return Framing(header_bytes=_TAGS, length=length, whole=ends_well, start=start)


LITTLE, BIG = Layouts("<"), Layouts(">")
#: One datagram's closing length and the next one's head. Little-endian, the time's words are one number.
_SEAM = Struct("<ii4sQ")


def datagram(kind: bytes, time: int, *parts: bytes | memoryview) -> bytes:
    """A whole little-endian datagram, padded to a multiple of four bytes."""
    size = sum(map(len, parts))
    padding = -size % 4
    length = _SHORTEST + size + padding
    head = LITTLE.head.pack(length, kind, time & 0xFFFFFFFF, time >> 32 & 0xFFFFFFFF)
    return b"".join((head, *parts, bytes(padding), head[:4]))


def open_datagrams(stream: BinaryIO) -> tuple[Layouts, Iterator[Datagram | Damage]]:
    """A seekable file's byte order, and its datagrams."""
    offset = stream.tell()
    head = stream.read(CHUNK_BYTES)
    layouts = _byte_order(head)
    return layouts, _datagrams(stream, layouts, head, offset)


def _datagrams(stream: BinaryIO, layouts: Layouts, buffer: bytes, offset: int) -> Iterator[Datagram | Damage]:
    """A tight loop while all is well and little-endian, since short pings show every call. Then `walk`."""
    seam = _SEAM.unpack_from
    while layouts is LITTLE and len(buffer) >= BODY:
        at, last = 0, len(buffer) - BODY
        length, kind, low, high = LITTLE.head.unpack_from(buffer)
        time = high << 32 | low
        while (end := at + length + _TAGS) <= last and length >= _SHORTEST and kind in _KNOWN:
            closing, next_length, next_kind, next_time = seam(buffer, end + END)
            if closing != length:
                break
            yield offset + at, kind, time, buffer[at:end]
            at, length, kind = end, next_length, next_kind
            time = next_time
        offset += at
        # Reading the cut datagram again costs less than joining its two parts.
        stream.seek(offset)
        buffer = stream.read(min(max(8 * length, _CACHED_BYTES), CHUNK_BYTES)) if at else b""
    stream.seek(offset)
    for item in walk(stream, layouts.framing, offset):
        if isinstance(item, Damage):
            yield item
        else:
            _, kind, low, high = layouts.head.unpack_from(item[1])
            yield item[0], kind, high << 32 | low, item[1]


def _byte_order(head: bytes) -> Layouts:
    """The order in which the first whole datagram's two lengths agree, wherever that datagram is."""
    for found in LITTLE.framing.start.finditer(head):
        at = found.start()
        for layouts in (LITTLE, BIG):
            length = layouts.framing.length(head, at)
            if 0 < length <= len(head) - at and layouts.framing.whole(head, at, length):
                return layouts
    # No datagram ends this early, so take the order that makes the first one shorter.
    return BIG if int.from_bytes(head[:4], "big") < int.from_bytes(head[:4], "little") else LITTLE


def sniff(head: bytes) -> bool:
    """A file starts with its configuration, or at least with a whole datagram of a known type."""
    kind = head[4:8]
    for layouts in (LITTLE, BIG):
        length = layouts.framing.length(head, 0) if kind in _KNOWN else 0
        if length and kind in (b"XML0", b"CON0"):
            return True
        if 0 < length <= len(head) and layouts.framing.whole(head, 0, length):
            return True
    return False


def scan(stream: BinaryIO) -> Iterator[Frame | Damage]:
    for item in open_datagrams(stream)[1]:
        if isinstance(item, Damage):
            yield item
        else:
            offset, kind, time, data = item
            yield Frame(kind.decode(), offset, len(data), time)


def ping_span(stream: BinaryIO) -> tuple[int | None, int | None]:
    """A datagram ends with its length too, so the last ping is found by stepping back from the end."""
    layouts, size = _byte_order(stream.read(SNIFF_BYTES)), stream.seek(0, os.SEEK_END)

    def first_ping(edge: int, *, forward: bool) -> int | None:
        for _ in range(_SPAN_DATAGRAMS):
            stream.seek(max(0, edge if forward else edge + END))
            if len(stated := stream.read(-END)) < -END:
                break
            whole = layouts.length.unpack(stated)[0] + _TAGS
            start = edge if forward else edge - whole
            if whole < _SHORTEST + _TAGS or not 0 <= start <= size - whole:
                break
            stream.seek(start)
            length, kind, low, high = layouts.head.unpack(stream.read(BODY))
            if length + _TAGS != whole or not _TYPE.match(kind):
                break
            if kind in _SAMPLES:
                return int(high << 32 | low)
            edge = start + whole if forward else start
        return None

    return first_ping(0, forward=True), first_ping(size, forward=False)
