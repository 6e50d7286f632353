"""Reads `.all` and `.wcd` files.

Either byte order and any model are read, also when the length word's order differs from the datagram's. The
limit is 1 MiB a datagram. Other types, the older soundings `D`, `F` and `f` among them, are only passed
through.

A wrong checksum is reported as damage. The datagram is still counted and passed on, but no sounding or
position is taken from it, unless its checksum is zero. An `R` whose whole footer is zero is not damage: some
sounders write it so.
"""

from collections.abc import Iterator
from typing import BinaryIO

from ek80link.formats.base import Frame
from ek80link.formats.common.framing import walk
from ek80link.formats.kongsberg_all import envelope
from ek80link.formats.kongsberg_all.decoder import WRONG_CHECKSUM, Decoder
from ek80link.formats.kongsberg_all.envelope import FRAMING, LENGTH_BYTES
from ek80link.records import Damage, Record


def sniff(head: bytes) -> bool:
    if len(head) < FRAMING.header_bytes or not (length := FRAMING.length(head, 0)):
        return False
    return bool(FRAMING.start.match(head)) or (length <= len(head) and FRAMING.whole(head, 0, length))


def scan(stream: BinaryIO) -> Iterator[Frame | Damage]:
    """A datagram with a wrong checksum is both: a Frame, since it is whole, and then Damage."""
    for found in walk(stream, FRAMING):
        if isinstance(found, Damage):
            yield found
            continue
        offset, data = found[0], found[1][LENGTH_BYTES:]
        head = envelope.header(data)
        yield Frame(head.kind, offset, len(found[1]), head.stamp.time or None)
        if envelope.checksum_is_wrong(data, head.order):
            yield Damage(0, offset, len(found[1]), WRONG_CHECKSUM)


def read(stream: BinaryIO) -> Iterator[Record]:
    decoder = Decoder()
    for found in walk(stream, FRAMING):
        if isinstance(found, Damage):
            yield found
            continue
        offset, data = found
        yield from decoder.records(data[LENGTH_BYTES:])
        if decoder.fault:
            yield Damage(0, offset, len(data), decoder.fault)
    yield from decoder.flush()


def sound_datagrams(stream: BinaryIO, kinds: bytes) -> Iterator[bytes]:
    """Those of these types that are whole and have no wrong checksum, undecoded."""
    for found in walk(stream, FRAMING):
        if not isinstance(found, Damage) and found[1][LENGTH_BYTES + 1] in kinds:
            data = found[1][LENGTH_BYTES:]
            if not envelope.checksum_is_wrong(data, envelope.byte_order(data)):
                yield data
