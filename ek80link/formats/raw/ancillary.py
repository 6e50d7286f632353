"""The datagrams around the pings: sentences, motion, notes, bottom depths and index entries."""

import math
import re
from collections.abc import Sequence

from ek80link.errors import FormatError
from ek80link.formats.raw.layout import BODY, END, LITTLE, Layouts, datagram
from ek80link.records import Attitude, Bottom, Datum, Other, Ping, Record, Sentence
from ek80link.records.times import to_iso

KM_BINARY = b"#KMB"
#: With its delayed heave. Other readers fail on a shorter one.
_KM_BINARY_BYTES = 132
_LARGEST_FLOAT32 = 3.4e38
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
    stated = int.from_bytes(body[4:6], "little")
    return Sentence(time, "", body if any(body[stated:]) else body[:stated], binary=True)


def encode_motion(time: int, *heave_roll_pitch_heading: float | None) -> bytes:
    known = (
        value if value is not None and abs(value) < _LARGEST_FLOAT32 else math.nan
        for value in heave_roll_pitch_heading
    )
    return datagram(b"MRU0", time, LITTLE.motion.pack(*known))


def attitude(time: int, heave: float, roll: float, pitch: float, heading: float) -> Attitude:
    finite = math.isfinite
    return Attitude(
        time,
        "",
        roll if finite(roll) else None,
        pitch if finite(pitch) else None,
        heave if finite(heave) else None,
        heading if finite(heading) else None,
    )


def encode_bottom(time: int, depths: Sequence[float]) -> bytes:
    """0 is no detection."""
    return datagram(b"BOT0", time, LITTLE.bottom(len(depths)).pack(len(depths), *depths))


def decode_bottom(
    data: bytes, layouts: Layouts, time: int, names: Sequence[str], datum: Datum
) -> list[Record]:
    (count,) = layouts.length.unpack_from(data, BODY)
    if not 0 <= 8 * count <= len(data) + END - BODY - layouts.length.size:
        raise FormatError(f"it is too short for its {count} depths")
    depths = layouts.bottom(count).unpack_from(data, BODY)[1:]
    if count != len(names):
        return [Other(time, "raw", "BOT0", {"depths_m": depths})]
    return [
        Bottom(time, name, depth if 0 < depth < math.inf else None, datum)
        for name, depth in zip(names, depths, strict=True)
    ]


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
