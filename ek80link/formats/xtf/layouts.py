"""XTF's structures, as far as they are used. Fields that are left out are zero when written."""

import re
import struct
from enum import IntEnum
from typing import Any

import numpy as np

from ek80link.formats.common.framing import Framing

Fields = dict[str, Any]

MAGIC = b"\xce\xfa"
FILE_FORMAT = 123
PROGRAM = b"ek80link"
DEGREES = 3
IBM_FLOAT, IEEE_FLOAT = 1, 5
SUBBOTTOM, PORT, STARBOARD, BATHYMETRY = range(4)
#: The header grows by blocks, and the first has room for six channels.
HEADER_BLOCK_BYTES = 1024
CHANNELS_IN_FIRST_BLOCK = 6
MAX_PACKET_BYTES = (1 << 26) - 1
#: Packet ids within type 199, which mean this only in files of this program.
NAME_ID, SENTENCE_ID, TELEGRAM_ID, PASSIVE_ID, CRUISE_ID = 1, 2, 3, 4, 5
#: The standard's numbers for notes that give the vessel's name, the survey area and the operator's name.
CRUISE_NOTES = {1: "ship", 2: "area", 3: "institution"}
#: A single-beam packet's id field in files of this program, for a depth with no transducer to refer it to.
SURFACE_DATUM = 1


class Kind(IntEnum):
    SONAR = 0
    NOTE = 1
    ATTITUDE = 3
    SERIAL = 6
    XYZA = 17
    GYRO = 23
    SINGLE_BEAM = 26
    MULTI_TRANSDUCER = 27
    MULTIBEAM = 28
    NAVIGATION = 42
    SOURCE_GYRO = 84
    RAW_NAVIGATION = 107
    CUSTOM = 199


#: Vendors' packets that start with a ping header.
VENDOR_PINGS = frozenset(
    {2, 4, 5, 8, 9, 10, 12, 14, 16, 18, 19, 60, 61, 62, 65, 66, 68, 69, 73, 74, 75, 78, 79}
)


class Layout:
    """A little-endian structure, given as name=(offset, `struct` code)."""

    def __init__(self, size: int, /, **fields: tuple[int, str]) -> None:
        self.size = size
        self._blank: Fields = {}
        codes, at = "<", 0
        for name, (offset, code) in sorted(fields.items(), key=lambda item: item[1]):
            codes += f"{offset - at}x{code}"
            at = offset + struct.calcsize("<" + code)
            self._blank[name] = b"" if code.endswith("s") else 0
        self._packing = struct.Struct(f"{codes}{size - at}x")
        self._floats = [name for name, (_, code) in fields.items() if code == "f"]

    def __contains__(self, name: str) -> bool:
        return name in self._blank

    def unpack(self, data: bytes, at: int = 0) -> Fields:
        return dict(zip(self._blank, self._packing.unpack_from(data, at), strict=True))

    def pack(self, **values: Any) -> bytes:
        """None, and a float too large for its field, are written as zero: the format's unknown."""
        known = self._blank | {name: value for name, value in values.items() if value is not None}
        for name in self._floats:
            if not abs(known[name]) < 3e38:
                known[name] = 0
        return self._packing.pack(*known.values())


def _calendar(at: int) -> dict[str, tuple[int, str]]:
    rest = ("month", "day", "hour", "minute", "second")
    return {"year": (at, "H")} | {name: (at + 2 + index, "B") for index, name in enumerate(rest)}


def _packet(size: int, /, **fields: tuple[int, str]) -> Layout:
    start = {
        "magic": (0, "2s"),
        "kind": (2, "B"),
        "channel": (3, "B"),
        "count": (4, "H"),
        "length": (10, "I"),
    }
    return Layout(size, **start, **fields)


FILE_HEADER = Layout(
    256,
    file_format=(0, "B"),
    system_type=(1, "B"),
    program=(2, "8s"),
    version=(10, "8s"),
    sonar_name=(18, "16s"),
    sonar_type=(34, "H"),
    note=(36, "64s"),
    file_name=(100, "64s"),
    navigation_units=(164, "H"),
    sonar_channels=(166, "H"),
    bathymetry_channels=(168, "H"),
    snippet_channels=(170, "B"),
    forward_look_channels=(171, "B"),
    echo_strength_channels=(172, "H"),
    interferometry_channels=(174, "B"),
    reference_height_m=(178, "f"),
    navigation_latency_ms=(204, "i"),
    navigation_forward_m=(216, "f"),
    navigation_starboard_m=(220, "f"),
    navigation_down_m=(224, "f"),
    navigation_yaw_deg=(228, "f"),
    motion_forward_m=(232, "f"),
    motion_starboard_m=(236, "f"),
    motion_down_m=(240, "f"),
    motion_yaw_deg=(244, "f"),
    motion_pitch_deg=(248, "f"),
    motion_roll_deg=(252, "f"),
)
CHANNEL_INFO = Layout(
    128,
    type=(0, "B"),
    number=(1, "B"),
    correction=(2, "H"),
    unipolar=(4, "H"),
    sample_bytes=(6, "H"),
    samples=(8, "I"),
    name=(12, "16s"),
    volt_scale=(28, "f"),
    frequency=(32, "f"),
    along_width_deg=(36, "f"),
    tilt_deg=(40, "f"),
    across_width_deg=(44, "f"),
    starboard_m=(48, "f"),
    forward_m=(52, "f"),
    down_m=(56, "f"),
    yaw_deg=(60, "f"),
    pitch_deg=(64, "f"),
    roll_deg=(68, "f"),
    sample_format=(74, "B"),
)

START = _packet(14)
PING = _packet(
    256,
    **_calendar(14),
    hundredths=(21, "B"),
    day_of_year=(22, "H"),
    ping_number=(28, "I"),
    sound_velocity=(32, "f"),
    ship_speed=(120, "f"),
    ship_heading=(124, "f"),
    ship_y=(128, "d"),
    ship_x=(136, "d"),
    speed=(152, "f"),
    y=(160, "d"),
    x=(168, "d"),
    sensor_depth=(192, "f"),
    altitude=(196, "f"),
    pitch=(204, "f"),
    roll=(208, "f"),
    heading=(212, "f"),
    heave=(216, "f"),
    time_tag=(224, "I"),
)
PING_CHANNEL = Layout(
    64,
    number=(0, "H"),
    slant_range=(4, "f"),
    delay=(12, "f"),
    duration=(16, "f"),
    seconds_per_ping=(20, "f"),
    processing=(24, "H"),
    frequency=(26, "H"),
    samples=(42, "I"),
    weight=(58, "h"),
)
NOTE_TEXT_BYTES = 200
NOTE = _packet(256, **_calendar(14), text=(56, f"{NOTE_TEXT_BYTES}s"))
ATTITUDE = _packet(
    64,
    epoch_microseconds=(22, "I"),
    epoch=(26, "I"),
    pitch=(30, "f"),
    roll=(34, "f"),
    heave=(38, "f"),
    time_tag=(46, "I"),
    heading=(50, "f"),
    **_calendar(54),
    milliseconds=(61, "H"),
)
SERIAL = _packet(
    30, **_calendar(14), hundredths=(21, "B"), day_of_year=(22, "H"), time_tag=(24, "I"), size=(28, "H")
)
RAW_NAVIGATION = _packet(
    64,
    **_calendar(14),
    ten_thousandths=(21, "H"),
    y=(23, "d"),
    x=(31, "d"),
    pitch=(47, "f"),
    roll=(51, "f"),
    heave=(55, "f"),
    heading=(59, "f"),
)
_SOURCE_TIME = _calendar(14) | {"microseconds": (21, "I"), "epoch": (25, "I"), "time_tag": (29, "I")}
NAVIGATION = _packet(64, **_SOURCE_TIME, y=(33, "d"), x=(41, "d"))
GYRO = _packet(64, **_SOURCE_TIME, heading=(33, "f"), time_flag=(37, "B"))
SINGLE_BEAM = _packet(
    54,
    time_tag=(14, "I"),
    id=(18, "i"),
    sound_velocity=(22, "f"),
    intensity=(26, "f"),
    quality=(30, "i"),
    travel_time=(34, "f"),
    **_calendar(38),
    milliseconds=(45, "H"),
)
#: `channel` is the manufacturer here, and `count` the sonar's id.
CUSTOM = _packet(
    64,
    packet_id=(6, "H"),
    **_calendar(14),
    hundredths=(21, "B"),
    day_of_year=(22, "H"),
    time_tag=(32, "I"),
    size=(36, "I"),
)

XYZA_BEAM = np.dtype(
    [
        ("north", "<f8"),
        ("east", "<f8"),
        ("depth", "<f4"),
        ("travel_time", "<f8"),
        ("amplitude", "<i2"),
        ("quality", "u1"),
    ]
)
_QPS_ENTRY = [
    ("id", "<i4"),
    ("intensity", "<f4"),
    ("quality", "<i4"),
    ("travel_time", "<f4"),
    ("delay", "<f4"),
]
TRANSDUCER_ENTRY = np.dtype([*_QPS_ENTRY, ("offset", "<f4", 3), ("reserved", "<f4", 4)])
#: `sounding` is reserved space, where this program keeps depth, across and along as the sonar gave them.
MULTIBEAM_ENTRY = np.dtype(
    [
        ("id", "<i4"),
        ("intensity", "<f8"),
        ("quality", "<i4"),
        ("travel_time", "<f8"),
        ("delay", "<f8"),
        ("angle", "<f8"),
        ("tilt", "<f8"),
        ("sounding", "<f4", 3),
        ("reserved", "<f4"),
    ]
)

_LIKELY_START = re.compile(rb"(?s)" + MAGIC + rb".{6}\x00\x00...[\x00-\x03]")


def _length(buffer: bytes, at: int) -> int:
    if not buffer.startswith(MAGIC, at):
        return 0
    length: int = START.unpack(buffer, at)["length"]
    return length if START.size <= length <= MAX_PACKET_BYTES else 0


def _whole(buffer: bytes, at: int, length: int) -> bool:
    """Packets have no trailer. One is taken as cut short if none follows it and another starts within it."""
    end = at + length
    return buffer.startswith(MAGIC, end) or not _LIKELY_START.search(buffer, at + 1, end)


FRAMING = Framing(header_bytes=START.size, length=_length, whole=_whole, start=_LIKELY_START)
