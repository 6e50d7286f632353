"""Walks an EVD file packet by packet, stepping over binary data by its length."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO, NamedTuple

from ek80link.errors import FormatError
from ek80link.formats.base import Frame
from ek80link.formats.common.framing import CHUNK_BYTES
from ek80link.formats.evd import markup
from ek80link.formats.evd.markup import Attributes, whole_number
from ek80link.records import Damage

MAX_TAG_BYTES = 1 << 17
MAX_PACKET_BYTES = 1 << 27
MAX_ELEMENTS = 1 << 15
SAMPLE_BYTES = {"float": 4, "double": 8, "boolean": 1}

# No part of a tag may run over the start of a packet, which keeps the search after damage linear.
_VALUE = rb"""(?:"(?:[^"<]++|<(?!Packet|FileInfo))*+"|'[^'<]*+')"""
_TAG = re.compile(rb"\s*+<(/?\w++)((?:\s*+[\w:.-]++\s*+=\s*+" + _VALUE + rb")*+)\s*+(/?)>")
_START = re.compile(rb"<(?:Packet|FileInfo)\b")
_PREAMBLE = rb"(?:\xef\xbb\xbf)?\s*+(?:(?:<\?[^<>]*+>|<!--[^<>]*+>)\s*+)*+"
_FILLER = re.compile(_PREAMBLE)
SIGNATURE = re.compile(_PREAMBLE + rb"""<FileInfo\s[^<]*?\bType\s*=\s*["']EVD["']""", re.IGNORECASE)
_BINARY = ("PingData", "BeamAngles", "BeamsWithData")
#: White space that some writers may put on either side of binary data.
_MAX_MARGIN = 16


class Element(NamedTuple):
    name: str
    attributes: Attributes
    data: bytes = b""


@dataclass(slots=True)
class Packet:
    """A packet, or the FileInfo element. Nested elements are listed flat."""

    kind: str
    offset: int
    length: int = 0
    time: int | None = None
    elements: list[Element] = field(default_factory=list)

    def find(self, name: str) -> Element | None:
        for element in self.elements:
            if element.name == name:
                return element
        return None

    def attributes(self, name: str) -> Attributes:
        element = self.find(name)
        return element.attributes if element else {}

    def beams_stored(self) -> int:
        if present := self.find("BeamsWithData"):
            return len(present.data) - present.data.count(0)
        angles = self.find("BeamAngles")
        return whole_number(angles.attributes, "BeamCount") if angles else 1

    def values_per_sample(self, ping_data: Attributes) -> int:
        stored = ping_data.get("StorageDataType", "Angle" if "Angle" in self.kind else "")
        return 2 if stored.lower() == "angle" else 1


class _Window:
    """The part of a stream from the packet in hand to as far ahead as was asked for."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.data = bytearray()
        self.offset = 0

    def reach(self, end: int) -> bool:
        while len(self.data) < end:
            more = self._stream.read(CHUNK_BYTES)
            if not more:
                return False
            self.data += more
        return True

    def drop(self, count: int) -> None:
        del self.data[:count]
        self.offset += count

    def match(self, pattern: re.Pattern[bytes], at: int) -> re.Match[bytes] | None:
        self.reach(at + MAX_TAG_BYTES)
        return pattern.match(self.data, at, at + MAX_TAG_BYTES)

    def skip_to_next_packet(self) -> None:
        self.drop(1)
        while not (found := _START.search(self.data)):
            self.drop(max(len(self.data) - len(b"<FileInfo"), 0))
            if not self.reach(len(self.data) + 1):
                self.drop(len(self.data))
                return
        self.drop(found.start())


def walk(stream: BinaryIO) -> Iterator[Packet | Damage]:
    """Each packet, and one Damage for each stretch between good ones."""
    window = _Window(stream)
    damage: tuple[int, str] | None = None
    while window.reach(1):
        try:
            packet = _packet(window)
        except FormatError as error:
            damage = damage or (window.offset, str(error))
            window.skip_to_next_packet()
            continue
        if damage:
            yield Damage(0, damage[0], window.offset - damage[0], damage[1])
            damage = None
        window.drop(packet.length)
        yield packet
    if damage:
        yield Damage(0, damage[0], window.offset - damage[0], damage[1])


def scan(stream: BinaryIO) -> Iterator[Frame | Damage]:
    for item in walk(stream):
        yield item if isinstance(item, Damage) else Frame(item.kind, item.offset, item.length, item.time)


def _packet(window: _Window) -> Packet:
    name, attributes, closed, at = _tag(window, _past_filler(window, 0))
    if name == "FileInfo":
        packet = Packet(name, window.offset, elements=[Element(name, attributes)])
    elif name == "Packet" and attributes.get("Type"):
        packet = Packet(attributes["Type"], window.offset)
        at = at if closed else _children(window, packet, at)
    else:
        raise FormatError("no packet starts here")
    if (time := packet.attributes("Parameters").get("Time")) is not None:
        packet.time = markup.parse_time(time)
    packet.length = _past_filler(window, at)
    return packet


def _past_filler(window: _Window, at: int) -> int:
    found = window.match(_FILLER, at)
    return found.end() if found else at


def _tag(window: _Window, at: int) -> tuple[str, Attributes, bool, int]:
    found = window.match(_TAG, at)
    if found:
        return found[1].decode(), markup.attributes(bytes(found[2])), bool(found[3]), found.end()
    if len(window.data) < at + MAX_TAG_BYTES and window.data.find(b">", at) < 0:
        raise FormatError("the file ends inside a packet")
    raise FormatError("a tag is malformed" if at else "no packet starts here")


def _children(window: _Window, packet: Packet, at: int) -> int:
    for _ in range(MAX_ELEMENTS):
        name, attributes, closed, at = _tag(window, at)
        if name == "/Packet":
            return at
        if name in ("Packet", "FileInfo") or at > MAX_PACKET_BYTES:
            break
        data = b""
        if name in _BINARY and not closed and not holds_targets(attributes):
            data, at = _binary(window, name, at, _binary_length(packet, name, attributes))
        if not name.startswith("/"):
            packet.elements.append(Element(name, attributes, data))
    raise FormatError("the packet is not closed")


def holds_targets(ping_data: Attributes) -> bool:
    return "singletarget" in (
        ping_data.get(key, "").lower() for key in ("SamplePrecision", "StorageDataType")
    )


def _binary_length(packet: Packet, name: str, attributes: Attributes) -> int | None:
    """None where the tag does not tell."""
    if name == "BeamsWithData":
        return whole_number(attributes, "BeamCount")
    if name == "BeamAngles":
        listed = attributes.get("BeamAngleMode", "").lower() == "variable"
        return 8 * whole_number(attributes, "BeamCount") if listed else None
    width = SAMPLE_BYTES.get(attributes.get("SamplePrecision", "").lower())
    if width is None:
        return (
            whole_number(attributes, "CompressedByteCount") if "CompressedByteCount" in attributes else None
        )
    if packet.kind.startswith("Multibeam") and not packet.find("BeamAngles"):
        return None
    samples = whole_number(attributes, "SampleCount")
    return width * samples * packet.values_per_sample(attributes) * packet.beams_stored()


def _binary(window: _Window, name: str, at: int, length: int | None) -> tuple[bytes, int]:
    """An element's data, and where its closing tag ends."""
    closing = f"</{name}>".encode()
    if length is None:
        length = _distance_to(window, closing, at)
    if at + length > MAX_PACKET_BYTES:
        raise FormatError("the packet is longer than the limit")
    window.reach(at + length + 2 * _MAX_MARGIN + len(closing))
    end = window.data.find(closing, at + length, at + length + 2 * _MAX_MARGIN + len(closing))
    if end < 0:
        cut = len(window.data) < at + length + len(closing)
        raise FormatError("the file ends inside a packet" if cut else f"{name} is not as long as it says")
    start = at + _margin(window.data, at, end, length)
    with memoryview(window.data) as view:
        return bytes(view[start : start + length]), end + len(closing)


def _margin(data: bytearray, at: int, end: int, length: int) -> int:
    """How much of the white space around the data comes before it. The one reading that fits is taken."""
    spare = end - at - length
    if not spare:
        return 0
    fitting = [
        before
        for before in range(spare + 1)
        if not (data[at : at + before] + data[at + before + length : end]).strip()
    ]
    if not fitting:
        raise FormatError("binary data is not as long as it says")
    # Samples may look like white space too: then assume a line break, or nothing, at the front.
    return 2 if 2 in fitting and data.startswith(b"\r\n", at) else fitting[0]


def _distance_to(window: _Window, closing: bytes, at: int) -> int:
    pattern = re.compile(closing + b"|" + _START.pattern)
    searched = at
    while not (found := pattern.search(window.data, searched)):
        searched = max(at, len(window.data) - len(closing))
        if searched > MAX_PACKET_BYTES or not window.reach(len(window.data) + 1):
            break
    if not found or found[0] != closing:
        raise FormatError("binary data is not closed")
    return found.start() - at
