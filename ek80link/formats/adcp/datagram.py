"""The ZMQ Beam Velocity datagram: a header, a leader, and parts that hold the samples."""

import re
import struct
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link.errors import FormatError
from ek80link.formats.common.framing import Framing
from ek80link.records import times

IDS = (101, 102)
#: The only one whose layout is known.
VERSION = 2
#: Six times what 400 m take at the finest sampling that files are known to have.
MAX_BYTES = 2 << 20
NO_VELOCITY = -32768
CW, FM = 1, 2

#: Every version starts so: id, size and version, then the software's name.
HEADER = struct.Struct("<III40s")
LEADER = np.dtype(
    [
        ("ping_number", "<u4"),
        ("time", "<u8"),
        *((name, "<f4") for name in ("latitude", "longitude", "heading", "course", "speed")),
        *((name, "<f4") for name in ("heave", "pitch", "roll")),
        ("beams", "<u4"),
        ("samples", "<u4"),
        *(
            (name, "<f4")
            for name in ("sample_interval_s", "first_sample_s", "pulse_s", "sub_pulse_s", "lag_s")
        ),
        ("pulse_type", "u1"),
        ("transmit_mode", "u1"),
        ("power_w", "<u2"),
        ("start_hz", "<u4"),
        ("stop_hz", "<u4"),
        *((name, "<f4") for name in ("sound_speed", "absorption", "gain", "equivalent_beam_angle")),
        ("array_to_vessel", "<f4", (4, 4)),
        ("motion_sensor_to_vessel", "<f4", (4, 4)),
    ]
)
#: The ids of the parts, and their types: mm/s, steps of DB_PER_COUNT, and per cent.
VELOCITY, INTENSITY, CORRELATION = 1, 2, 3
PART_TYPES: dict[int, np.dtype[Any]] = {
    VELOCITY: np.dtype("<i2"),
    INTENSITY: np.dtype("<i2"),
    CORRELATION: np.dtype("u1"),
}

#: Id, version, and a size that includes these bytes.
_PART = struct.Struct("<HHI")
_LAST_PART = b"\xff\xff"
_PARTS_AT = HEADER.size + LEADER.itemsize
_TIME = struct.Struct(f"<{HEADER.size + 4}xQ")
_START = re.compile(rb"(?s)[ef]\0\0\0...\0..\0\0")


class Datagram(NamedTuple):
    leader: np.void
    #: By id, each with the shape (samples, beams).
    parts: dict[int, NDArray[Any]]
    #: The ids of those that have no known layout.
    unknown: list[int]


def is_framed(data: bytes) -> bool:
    """Whether a reader will find it again in a file. It may be of any version."""
    return len(data) >= HEADER.size and _length(data, 0) == len(data) and _ends(data, 0, len(data))


def version(data: bytes, at: int = 0) -> int:
    return int(HEADER.unpack_from(data, at)[2])


def time(data: bytes) -> int:
    """Of a framed datagram's ping; 0 if it gives none that can be read."""
    stamp = _TIME.unpack_from(data)[0] if version(data) == VERSION and len(data) >= _TIME.size else 0
    return stamp if stamp <= times.LATEST else 0


def decode(data: bytes) -> Datagram:
    """Takes a framed datagram of VERSION. Raises FormatError."""
    spans = _part_spans(data, 0, len(data))
    if spans is None:
        raise FormatError("the datagram's parts do not add up to its size")
    leader = np.frombuffer(data, LEADER, 1, HEADER.size)[0]
    samples, beams = int(leader["samples"]), int(leader["beams"])
    found = Datagram(leader, {}, [])
    for part, start, end in spans:
        if (kind := PART_TYPES.get(part)) is None:
            found.unknown.append(part)
        elif end - start < samples * beams * kind.itemsize or not beams:
            raise FormatError(f"part {part} does not hold {samples} samples of {beams} beams")
        else:
            found.parts[part] = np.frombuffer(data, kind, samples * beams, start).reshape(samples, beams)
    return found


def encode(software: str, fields: Mapping[str, Any], parts: Mapping[int, NDArray[Any]]) -> bytes:
    """`fields` are the leader's. Those that are left out are zero."""
    leader = np.zeros((), LEADER)
    for name, value in fields.items():
        leader[name] = value
    body = [leader.tobytes()]
    for part, values in parts.items():
        packed = values.astype(PART_TYPES[part]).tobytes()
        body += [_PART.pack(part, 1, _PART.size + len(packed)), packed]
    body.append(_PART.pack(int.from_bytes(_LAST_PART), 1, _PART.size))
    size = HEADER.size + sum(map(len, body))
    return b"".join([HEADER.pack(IDS[0], size, VERSION, software.encode()), *body])


def _part_spans(buffer: bytes, at: int, length: int) -> list[tuple[int, int, int]] | None:
    """Each part's id, and where its values start and end. None unless they lead to the last part."""
    spans, end = [], at + length
    at += _PARTS_AT
    while not buffer.startswith(_LAST_PART, at, end):
        part, _, size = _PART.unpack_from(buffer, at) if at + _PART.size <= end else (0, 0, 0)
        if size < _PART.size:
            return None
        spans.append((part, at + _PART.size, at + size))
        at += size
    return spans


def _length(buffer: bytes, at: int) -> int:
    size = HEADER.unpack_from(buffer, at)[1]
    return size if _START.match(buffer, at) and HEADER.size <= size <= MAX_BYTES else 0


def _ends(buffer: bytes, at: int, length: int) -> bool:
    """There is no checksum. A torn write shows as zeros where the last part should be."""
    blank = buffer.endswith(bytes(_PART.size), at, at + length)
    return not (blank and version(buffer, at) == VERSION and _part_spans(buffer, at, length) is None)


FRAMING = Framing(header_bytes=HEADER.size, length=_length, whole=_ends, start=_START)
