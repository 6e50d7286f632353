"""The datagrams around the pings: sentences, motion, notes and index entries."""

import math
import re
from collections.abc import Sequence

from ek80link.formats.raw.configuration_xml import FIRST_VERSION
from ek80link.formats.raw.layout import BODY, END, LITTLE, Layouts, datagram
from ek80link.formats.sensors.binary import km_length
from ek80link.records import Attitude, Other, Ping, Sentence
from ek80link.records.times import to_iso

#: With its delayed heave. Other readers fail on a shorter one.
_KM_BINARY_BYTES = 132
_LARGEST_FLOAT32 = 3.4e38
#: Other readers see the 0 that a sounder stores for a missing sensor. A NaN would spoil their depths.
_UNKNOWN = -0.0
_SENTENCE = re.compile(rb"[$!@][A-Z0-9]{4,8},[ -~]*")
_LOST_ANGLES = re.compile(r"Angles lost on (.+) at \S+Z: zeros stand in their place")


def lost_angles_note(ping: Ping) -> str:
    return f"Angles lost on {ping.channel} at {to_iso(ping.time)}: zeros stand in their place"


def lost_angles_channel(note: str) -> str | None:
    """The channel that such a note names. The note is stamped with the ping's time and comes before it."""
    found = _LOST_ANGLES.fullmatch(note)
    return found[1] if found else None


def encode_note(time: int, note: str) -> bytes:
    return datagram(b"TAG0", time, note.replace("\0", " ").encode(errors="replace"), b"\0")


def encode_text(time: int, sentence: bytes) -> bytes:
    return datagram(b"NME0", time, sentence, b"\0")


def decode_sourced_text(data: bytes, time: int) -> list[Sentence]:
    """The sentences of an NME1. Its layout is not published, so whatever comes before them is passed over."""
    return [Sentence(time, "", line) for line in _SENTENCE.findall(data[BODY:END])]


def encode_km_binary(time: int, telegram: bytes) -> bytes:
    return datagram(b"MRU1", time, telegram.ljust(_KM_BINARY_BYTES, b"\0"))


def decode_km_binary(data: bytes, time: int) -> Sentence:
    body = data[BODY:END]
    stated = km_length(body)
    return Sentence(time, "", body if any(body[stated:]) else body[:stated], binary=True)


def encode_motion(
    time: int, heave: float | None, roll: float | None, pitch: float | None, heading: float | None
) -> bytes:
    """An MRU0. Heave comes positive up, and is logged positive down."""
    values = (None if heave is None else -heave, roll, pitch, heading)
    # Adding 0 turns a measured -0 into 0.
    stored = (
        each + 0.0 if each is not None and abs(each) < _LARGEST_FLOAT32 else _UNKNOWN for each in values
    )
    return datagram(b"MRU0", time, LITTLE.motion.pack(*stored))


def decode_motion(data: bytes, layouts: Layouts, time: int, version: int | None) -> Attitude:
    """`version` is that of our own conventions, or None for a sounder's file."""
    values = layouts.motion.unpack_from(data[BODY:END])
    if version == FIRST_VERSION:
        return attitude(time, -values[0], *values[1:])
    if version is not None:
        values = tuple(math.nan if each == 0 and math.copysign(1, each) < 0 else each for each in values)
    return attitude(time, *values)


def attitude(time: int, heave_down: float, roll: float, pitch: float, heading: float) -> Attitude:
    finite = math.isfinite
    return Attitude(
        time,
        "",
        roll if finite(roll) else None,
        pitch if finite(pitch) else None,
        0.0 - heave_down if finite(heave_down) else None,
        heading if finite(heading) else None,
    )


def encode_index(
    time: int, number: int, offset: int, distance: float = 0.0, position: Sequence[float] = (0.0, 0.0)
) -> bytes:
    return datagram(
        b"IDX0", time, LITTLE.index.pack(number & 0xFFFFFFFF, distance, *position, offset), bytes(4)
    )


def decode_index(data: bytes, layouts: Layouts, time: int) -> Other:
    names = ("ping_number", "distance_nmi", "latitude", "longitude", "file_offset")
    return Other(
        time, "raw", "IDX0", dict(zip(names, layouts.index.unpack_from(data[BODY:END]), strict=True))
    )
