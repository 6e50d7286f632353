"""The binary datagrams that carry parameter changes, in both directions."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from itertools import groupby
from typing import Any

from ek80link.protocol.errors import Malformed
from ek80link.protocol.messages import BODY_BYTES, split
from ek80link.protocol.text import decode_text, encode_text, terminated

_HEADER = struct.Struct("<HHii")
_RECORD = struct.Struct("<HH")
_INTEGER = struct.Struct("<i")
_STAMP = struct.Struct("<iQ")
_VALUES, _ATTRIBUTES, _END = 11, 12, 0xDEAD


class Kind(IntEnum):
    #: `sequence` is the last that the server used.
    ALIVE = 3
    #: From the client: `sequence` is the datagram to send again.
    RETRANSMIT = 4
    UPDATE = 6


@dataclass(frozen=True, slots=True)
class Notification:
    """One datagram. Each part of a split update has its own number."""

    kind: Kind
    sequence: int
    body: bytes = b""
    current: int = 1
    total: int = 1


@dataclass(frozen=True, slots=True)
class ValueChange:
    cookie: int
    time: int
    value: bytes


@dataclass(frozen=True, slots=True)
class AttributeChange:
    cookie: int
    name: str
    value: bytes


Change = ValueChange | AttributeChange


def encode(notification: Notification) -> bytes:
    head = (notification.current, notification.total, notification.sequence, notification.kind)
    return _HEADER.pack(*head) + notification.body


def decode(data: bytes) -> Notification:
    """Raises Malformed."""
    try:
        current, total, sequence, kind = _HEADER.unpack_from(data)
        return Notification(Kind(kind), sequence, data[_HEADER.size :], current, total)
    except (struct.error, ValueError):
        raise Malformed("not a parameter notification") from None


def updates(changes: Iterable[Change], first_sequence: int, size: int = BODY_BYTES) -> list[Notification]:
    """One update, cut into as many datagrams as it needs."""
    parts = split(encode_changes(changes), size)
    return [
        Notification(Kind.UPDATE, first_sequence + index, part, index + 1, len(parts))
        for index, part in enumerate(parts)
    ]


def encode_changes(changes: Iterable[Change]) -> bytes:
    records = []
    for is_value, run in groupby(changes, lambda change: isinstance(change, ValueChange)):
        entries = [_entry(change) for change in run]
        body = _INTEGER.pack(len(entries)) + b"".join(entries)
        records.append(_RECORD.pack(_VALUES if is_value else _ATTRIBUTES, _RECORD.size + len(body)) + body)
    return b"".join(records) + _RECORD.pack(_END, _RECORD.size)


def _entry(change: Change) -> bytes:
    if isinstance(change, ValueChange):
        return _STAMP.pack(change.cookie, change.time) + _counted(change.value) + _INTEGER.pack(0)
    return _INTEGER.pack(change.cookie) + _counted(encode_text(change.name)) + _counted(change.value)


def _counted(data: bytes) -> bytes:
    return _INTEGER.pack(len(data)) + data


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._offset = 0

    @property
    def left(self) -> int:
        return len(self._data) - self._offset

    def take(self, count: int) -> bytes:
        if not 0 <= count <= self.left:
            raise Malformed("an update is cut short")
        self._offset += count
        return self._data[self._offset - count : self._offset]

    def unpack(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self.take(layout.size))

    def counted(self) -> bytes:
        return self.take(*self.unpack(_INTEGER))


def decode_changes(body: bytes) -> list[Change]:
    """The changes in the server's order. Records of other kinds are skipped. Raises Malformed."""
    cursor = _Cursor(body)
    changes: list[Change] = []
    while cursor.left:
        identity, length = cursor.unpack(_RECORD)
        if identity == _END:
            break
        record = _Cursor(cursor.take(length - _RECORD.size))
        if identity in (_VALUES, _ATTRIBUTES):
            read = _value if identity == _VALUES else _attribute
            changes.extend(read(record) for _ in range(*record.unpack(_INTEGER)))
    return changes


def _value(record: _Cursor) -> Change:
    cookie, time = record.unpack(_STAMP)
    change = ValueChange(cookie, time, record.counted())
    record.unpack(_INTEGER)
    return change


def _attribute(record: _Cursor) -> Change:
    (cookie,) = record.unpack(_INTEGER)
    return AttributeChange(cookie, decode_text(terminated(record.counted())), record.counted())
