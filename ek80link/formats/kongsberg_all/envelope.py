"""What surrounds every datagram's body: the header, the footer and, in a file, the length word."""

import re
import struct
from typing import Literal, NamedTuple

import numpy as np

from ek80link.errors import FormatError
from ek80link.formats.common.framing import Framing
from ek80link.formats.kongsberg_all.datagrams import Stamp

Order = Literal["<", ">"]
ORDERS: tuple[Order, ...] = ("<", ">")

STX, ETX = 2, 3
#: STX, type, model, date, milliseconds, counter, serial number.
HEADER = {order: struct.Struct(order + "BBHIIHH") for order in ORDERS}
HEADER_BYTES = HEADER["<"].size
FOOTER_BYTES = 3
LENGTH_BYTES = 4
MIN_DATAGRAM_BYTES = HEADER_BYTES + FOOTER_BYTES
#: Sixteen times what UDP can carry.
MAX_DATAGRAM_BYTES = 1 << 20

_RUNTIME_BYTES = 52
# The years 1966 to 2103, in either byte order.
_LITTLE_DATE, _BIG_DATE = rb"..[\x2c-\x40]\x01", rb"\x01[\x2c-\x40].."
_DATED = re.compile(rb"(?s)\x02...(?:(%b)|%b)" % (_LITTLE_DATE, _BIG_DATE))


class Header(NamedTuple):
    order: Order
    kind: str
    model: int
    stamp: Stamp
    counter: int
    serial: int


def byte_order(data: bytes, at: int = 0) -> Order:
    """From the date; where that fits neither order or both, from the model number, which is small."""
    dated = _DATED.match(data, at)
    if dated and data[at + 4] != data[at + 7]:
        return "<" if dated[1] else ">"
    model = data[at + 2 : at + 4]
    return "<" if model[::-1] <= model else ">"


def header(data: bytes) -> Header:
    order = byte_order(data)
    _, kind, model, date, milliseconds, counter, serial = HEADER[order].unpack_from(data)
    return Header(order, chr(kind), model, Stamp(date, milliseconds), counter, serial)


def footer(start: bytes | memoryview, order: Order) -> bytes:
    """ETX and the checksum, for a datagram's bytes from STX up to ETX."""
    total = int(np.frombuffer(start, np.uint8, offset=1).sum(dtype=np.uint32))
    return struct.pack(order + "BH", ETX, total & 0xFFFF)


def footer_is_right(data: bytes, order: Order) -> bool:
    return data[-FOOTER_BYTES:] == footer(memoryview(data)[:-FOOTER_BYTES], order)


def checksum_is_wrong(data: bytes, order: Order) -> bool:
    """For a framed datagram. An R without a footer has no checksum to be wrong."""
    return data[-FOOTER_BYTES] == ETX and not footer_is_right(data, order)


def require_framed(data: bytes) -> None:
    """Passes exactly what a reader will find again behind a length word."""
    size = len(data)
    if not (MIN_DATAGRAM_BYTES <= size <= MAX_DATAGRAM_BYTES and data[0] == STX and _ends(data, 0, size)):
        raise FormatError(
            f"{size} bytes are no Kongsberg datagram: one starts with STX and ends with ETX and a checksum"
        )


def with_length(data: bytes) -> bytes:
    """A datagram as a file holds it."""
    return struct.pack(byte_order(data) + "I", len(data)) + data


def _ends(buffer: bytes, at: int, size: int) -> bool:
    end = at + size
    if buffer[end - FOOTER_BYTES] != ETX:
        # Some sounders leave R's footer zero. On any other type, zeros are a torn write.
        blank = buffer[end - FOOTER_BYTES : end] == bytes(FOOTER_BYTES)
        return blank and size == _RUNTIME_BYTES and buffer[at + 1] == ord("R")
    # STX and ETX alone turn up by chance.
    return bool(_DATED.match(buffer, at)) or footer_is_right(buffer[at:end], byte_order(buffer, at))


def _length(buffer: bytes, at: int) -> int:
    if buffer[at + LENGTH_BYTES] != STX:
        return 0
    order = byte_order(buffer, at + LENGTH_BYTES)
    # A logger adds the length itself, and not always in the sounder's byte order.
    for each in (order, ">" if order == "<" else "<"):
        size: int = struct.unpack_from(each + "I", buffer, at)[0]
        if MIN_DATAGRAM_BYTES <= size <= MAX_DATAGRAM_BYTES:
            return LENGTH_BYTES + size
    return 0


FRAMING = Framing(
    header_bytes=LENGTH_BYTES + HEADER_BYTES,
    length=_length,
    whole=lambda buffer, at, length: _ends(buffer, at + LENGTH_BYTES, length - LENGTH_BYTES),
    start=re.compile(rb"(?s)...." + _DATED.pattern.removeprefix(b"(?s)")),
)
