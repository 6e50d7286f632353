"""`.adcp` files: Beam Velocity datagrams one after another, with nothing added."""

from collections.abc import Iterator, Mapping
from typing import BinaryIO

from ek80link.errors import FormatError
from ek80link.formats.adcp import datagram
from ek80link.formats.adcp.decoder import Decoder
from ek80link.formats.base import Doubt, Frame, Sink, Writer
from ek80link.formats.common.framing import walk
from ek80link.records import AdcpDatagram, Currents, Damage, Fix, Record

#: Different doubts that one file gives.
MAX_DOUBTS = 16


def sniff(head: bytes) -> bool:
    return len(head) >= datagram.HEADER.size and datagram.FRAMING.length(head, 0) > 0


def scan(stream: BinaryIO) -> Iterator[Frame | Damage]:
    """A datagram whose parts make no sense is both: a Frame, since it is whole, and then Damage."""
    for found in walk(stream, datagram.FRAMING):
        if isinstance(found, Damage):
            yield found
            continue
        offset, data = found
        version = datagram.version(data)
        yield Frame(f"beam velocity v{version}", offset, len(data), datagram.time(data) or None)
        try:
            if version == datagram.VERSION:
                datagram.decode(data)
        except FormatError as error:
            yield Damage(0, offset, len(data), str(error))


def read(stream: BinaryIO) -> Iterator[Record]:
    decoder, told = Decoder(), set[str]()
    for found in walk(stream, datagram.FRAMING):
        if isinstance(found, Damage):
            yield found
            continue
        offset, data = found
        yield AdcpDatagram(datagram.time(data), "", data)
        try:
            if currents := decoder.decode(data):
                yield from with_fix(currents)
        except FormatError as error:
            yield Damage(0, offset, len(data), str(error))
        for text in decoder.doubts:
            if text not in told and len(told) < MAX_DOUBTS:
                told.add(text)
                yield Doubt(0, text)


def with_fix(currents: Currents) -> Iterator[Record]:
    """The position as a record of its own too, so that the tools find the track."""
    yield currents
    if currents.latitude is not None and currents.longitude is not None:
        yield Fix(currents.time, "", currents.latitude, currents.longitude)


class AdcpWriter(Writer):
    suffixes = (".adcp",)

    def __init__(self) -> None:
        super().__init__()
        self._sink: Sink | None = None

    def opens(self, record: Record) -> bool:
        return isinstance(record, AdcpDatagram)

    def begin(self, sinks: Mapping[str, Sink], first: Record) -> None:
        self._sink = sinks[".adcp"]

    def write(self, record: Record) -> None:
        if isinstance(record, AdcpDatagram) and self._sink is not None:
            self._sink.write(record.data)

    def end(self) -> None:
        self._sink = None
