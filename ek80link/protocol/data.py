"""PRD: the datagrams that carry subscribed data, cut into fragments."""

import struct
from typing import NamedTuple

from ek80link.protocol.errors import Malformed

TAG = b"PRD\0"
#: Tag, sequence number, subscription id, fragment number from 1, fragment count, payload bytes.
HEADER = struct.Struct("<4sIiHHH")
#: Sequence numbers wrap at 32 bits.
SEQUENCE_MASK = 0xFFFFFFFF


class Fragment(NamedTuple):
    sequence: int
    subscription_id: int
    current: int
    total: int
    payload: bytes


def encode(subscription_id: int, payload: bytes, first_sequence: int, size: int = 1400) -> list[bytes]:
    """The datagrams of one message, with at most `size` payload bytes in each. Each takes a number."""
    pieces = [payload[start : start + size] for start in range(0, len(payload), size)]
    total = len(pieces)
    return [
        HEADER.pack(TAG, (first_sequence + n) & SEQUENCE_MASK, subscription_id, n + 1, total, len(piece))
        + piece
        for n, piece in enumerate(pieces)
    ]


def decode(data: bytes) -> Fragment:
    """Raises Malformed."""
    if len(data) < HEADER.size:
        raise Malformed("shorter than a PRD header")
    tag, sequence, subscription_id, current, total, count = HEADER.unpack_from(data)
    if tag != TAG or not 1 <= current <= total or HEADER.size + count > len(data):
        raise Malformed("not a whole PRD fragment")
    return Fragment(sequence, subscription_id, current, total, data[HEADER.size : HEADER.size + count])
