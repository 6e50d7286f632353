"""Typed datagrams to and from their bytes, from STX to the checksum."""

import struct
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ek80link.errors import FormatError
from ek80link.formats.kongsberg_all import envelope
from ek80link.formats.kongsberg_all.datagrams import TYPES, Datagram, Installation, Motion, Position
from ek80link.formats.kongsberg_all.envelope import FOOTER_BYTES, HEADER_BYTES, ORDERS, Order

_INVALID = {"b": 0x7F, "B": 0xFF, "h": 0x7FFF, "H": 0xFFFF, "i": 0x7FFFFFFF}


@dataclass(frozen=True, slots=True)
class _Body:
    """One type's fixed fields in wire order. An array's name stands for its row count."""

    names: tuple[str, ...]
    packing: struct.Struct
    #: Name, steps to the unit, and invalid marker.
    measures: tuple[tuple[str, float, int], ...]
    arrays: tuple[tuple[str, np.dtype[Any]], ...]


def _lay_out(kind: type[Datagram], order: Order) -> _Body:
    def counts(before: str | None) -> dict[str, str]:
        return {name: code for name, (_, code, place) in kind.arrays.items() if place == before}

    codes: dict[str, str] = {}
    measures = []
    for each in fields(kind):
        if code := each.metadata.get("code"):
            codes |= counts(each.name) | {each.name: code}
            if "steps" in each.metadata:
                measures.append((each.name, each.metadata["steps"], _INVALID[code]))
    codes |= counts(None)
    arrays = tuple((name, row.newbyteorder(order)) for name, (row, _, _) in kind.arrays.items())
    return _Body(tuple(codes), struct.Struct(order + "".join(codes.values())), tuple(measures), arrays)


_KINDS: set[type[Datagram]] = {Datagram, *TYPES.values()}
_BODIES = {(kind, order): _lay_out(kind, order) for kind in _KINDS for order in ORDERS}


def decode(data: bytes) -> Datagram:
    """The datagram in these bytes, which `encode` gives back unchanged. Its arrays are read-only."""
    envelope.require_framed(data)
    head = envelope.header(data)
    return decode_framed(data, head, footer_is_right=envelope.footer_is_right(data, head.order))


def decode_framed(data: bytes, head: envelope.Header, *, footer_is_right: bool) -> Datagram:
    """The same, for a caller that has already looked at the envelope."""
    kind = TYPES.get(head.kind, Datagram)
    try:
        values = _decode_body(kind, head.order, data[HEADER_BYTES:-FOOTER_BYTES])
    except (struct.error, ValueError, IndexError):
        raise FormatError(f"the {head.kind} datagram is too short for what it says it holds") from None
    return kind(
        kind=head.kind,
        stamp=head.stamp,
        model=head.model,
        counter=head.counter,
        serial=head.serial,
        big_endian=head.order == ">",
        bad_footer=None if footer_is_right else data[-FOOTER_BYTES:],
        **values,
    )


def _decode_body(kind: type[Datagram], order: Order, data: bytes) -> dict[str, Any]:
    body = _BODIES[kind, order]
    values = dict(zip(body.names, body.packing.unpack_from(data), strict=True))
    for name, steps, invalid in body.measures:
        values[name] = None if values[name] == invalid else values[name] / steps
    at = body.packing.size
    for name, row in body.arrays:
        values[name] = np.frombuffer(data, row, values[name], at)
        at += values[name].nbytes
    rest = data[at:]
    if kind is Installation:
        text = rest.rstrip(b"\0")
        values["text"], rest = text.decode("latin-1"), rest[len(text) :]
    elif kind is Motion:
        values["descriptor"], rest = rest[0], rest[1:]
    elif kind is Position:
        (values["sentence"],) = struct.unpack_from(f"{rest[0]}s", rest, 1)
        rest = rest[1 + rest[0] :]
    return values | {"rest": rest}


def encode(datagram: Datagram) -> bytes:
    """The datagram as UDP carries it, with no length word."""
    order: Order = ">" if datagram.big_endian else "<"
    try:
        start = envelope.HEADER[order].pack(
            envelope.STX,
            ord(datagram.kind),
            datagram.model,
            *datagram.stamp,
            datagram.counter,
            datagram.serial,
        )
        start += _encode_body(datagram, order)
    except (struct.error, ValueError, OverflowError) as error:
        raise FormatError(
            f"a value does not fit its field of the {datagram.kind} datagram: {error}"
        ) from None
    start += bytes((len(start) + FOOTER_BYTES) % 2) if datagram.rest is None else datagram.rest
    return start + (datagram.bad_footer or envelope.footer(start, order))


def _encode_body(datagram: Datagram, order: Order) -> bytes:
    body = _BODIES[type(datagram), order]
    values = {name: getattr(datagram, name) for name in body.names}
    for name, steps, invalid in body.measures:
        values[name] = invalid if values[name] is None else round(values[name] * steps)
    parts = []
    for name, row in body.arrays:
        parts.append(values[name].astype(row, copy=False).tobytes())
        values[name] = len(values[name])
    if isinstance(datagram, Installation):
        parts.append(datagram.text.encode("latin-1"))
    elif isinstance(datagram, Motion):
        parts.append(bytes([datagram.descriptor]))
    elif isinstance(datagram, Position):
        parts.append(bytes([len(datagram.sentence)]) + datagram.sentence)
    return b"".join([body.packing.pack(*values.values()), *parts])
