"""Binary telegrams: EM Attitude 3000, KM Binary, CP1 and the EK500's Ethernet depth."""

import math
import re
import struct

import numpy as np

from ek80link.formats.sensors import bare, meanings
from ek80link.formats.sensors.layout import Reading, Values
from ek80link.records import Record, Sentence

EM_SYNC = rb"[\x00\x90-\xaf]\x90"
EM = struct.Struct("<BxhhhH")
_EM_START = re.compile(EM_SYNC)
_EM_FIRST_INVALID_STATUS = 0x9A
#: The largest valid count of each value, in hundredths.
_EM_LIMITS = {"roll_deg": 17999, "pitch_deg": 17999, "heave_up_m": 999, "heading_deg": 35999}

KM_START = b"#KMB"
_KM_FIELDS = (
    ("H", "length version"),
    ("I", "unix_s unix_ns status"),
    ("d", "latitude longitude"),
    ("f", "ellipsoid_height_m roll_deg pitch_deg heading_deg heave_down_m"),
    ("f", "roll_rate_deg_s pitch_rate_deg_s yaw_rate_deg_s north_ms east_ms down_ms"),
    ("f", "latitude_error_m longitude_error_m height_error_m"),
    ("f", "roll_error_deg pitch_error_deg heading_error_deg heave_error_m north_ms2 east_ms2 down_ms2"),
    ("I", "delayed_unix_s delayed_unix_ns"),
    ("f", "delayed_heave_down_m"),
)
_KM_NAMES = [name for _, names in _KM_FIELDS for name in names.split()]
_KM = struct.Struct("<4x" + "".join(code * len(names.split()) for code, names in _KM_FIELDS))
#: Some sensors leave out the three fields of the delayed heave.
KM_SHORTEST = _KM.size - 12

_CP1 = struct.Struct("<hhQffhBBfff")
_CP1_NAMES = (
    *("message_id", "version", "ping_time", "start_range_m", "sample_interval_m", "count"),
    *("vessel_relative", "bottom_valid", "bottom_north_ms", "bottom_east_ms", "heading_deg"),
)
_CP1_LAYER = np.dtype([("north_ms", "<f4"), ("east_ms", "<f4"), ("valid", "u1")])
_CP1_TERMINATOR_BYTES = 2

_EK500_HEAD = re.compile(rb"D([1-9]),(\d{8}),")
# By length. The specification's "[4]" may be a size or a count, and its structure packed or aligned.
_EK500_BODIES = {
    **dict.fromkeys((28, 29, 32), struct.Struct("<ffIf")),
    **dict.fromkeys((65, 68), struct.Struct("<f12xf12xI12xf")),
}


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _em_attitude(telegram: Sentence, values: Values) -> list[Record]:
    if values["status"] >= _EM_FIRST_INVALID_STATUS:
        return []
    roll, pitch, heave, heading = (values[name] for name in _EM_LIMITS)
    return meanings.attitude(telegram, roll=roll, pitch=pitch, heave=heave, heading=heading)


def em_attitude(data: bytes) -> Reading | None:
    """A value outside its valid range is None."""
    if len(data) != EM.size or not _EM_START.match(data):
        return None
    status, *counts = EM.unpack(data)
    values: Values = {"status": status}
    for (name, limit), count in zip(_EM_LIMITS.items(), counts, strict=True):
        values[name] = count / 100 if abs(count) <= limit else None
    return Reading("EM3000", values, _em_attitude)


def em_is_plausible(data: bytes) -> bool:
    """Heading is left out, since a sensor with no gyro may send anything there."""
    reading = em_attitude(data)
    return reading is not None and None not in (reading.values[name] for name in list(_EM_LIMITS)[:3])


def _km_records(telegram: Sentence, values: Values) -> list[Record]:
    position, tilt, heading, heave = (not values["status"] >> bit & 1 for bit in range(4))
    records = meanings.attitude(
        telegram,
        roll=values["roll_deg"] if tilt else None,
        pitch=values["pitch_deg"] if tilt else None,
        heave=meanings.scaled(values["heave_down_m"], -1) if heave else None,
        heading=values["heading_deg"] if heading else None,
    )
    fix = meanings.fix(telegram, values["latitude"], values["longitude"]) if position else []
    north, east = values["north_ms"], values["east_ms"]
    if fix and north is not None and east is not None:
        fix += meanings.speed(telegram, math.hypot(north, east), math.degrees(math.atan2(east, north)))
    return records + fix


def km_length(head: bytes) -> int:
    """The length that a telegram with these first six bytes states."""
    return int.from_bytes(head[4:6], "little")


def _km_binary(data: bytes) -> Reading | None:
    if not data.startswith(KM_START) or len(data) < KM_SHORTEST:
        return None
    # Some count the delayed heave in the length and some do not.
    if km_length(data) != len(data) and (km_length(data), len(data)) != (KM_SHORTEST, _KM.size):
        return None
    values: Values = dict(zip(_KM_NAMES, map(_finite, _KM.unpack_from(data.ljust(_KM.size))), strict=True))
    if len(data) < _KM.size:
        values.update(dict.fromkeys(_KM_NAMES[-3:]))
    return Reading("KMB", values, _km_records)


def _current_profile(data: bytes) -> Reading | None:
    """The specification gives no value for its identifier, so its length and its flags must tell."""
    count, surplus = divmod(len(data) - _CP1.size - _CP1_TERMINATOR_BYTES, _CP1_LAYER.itemsize)
    if count < 0 or surplus:
        return None
    values: Values = dict(zip(_CP1_NAMES, map(_finite, _CP1.unpack_from(data)), strict=True))
    if values["count"] != count or not values["sample_interval_m"]:
        return None
    layers = np.frombuffer(data, _CP1_LAYER, count, _CP1.size)
    flags = {name: values[name] for name in ("vessel_relative", "bottom_valid")}
    if max(*flags.values(), layers["valid"].max(initial=0)) > 1:
        return None
    values.update({name: bool(flag) for name, flag in flags.items()}, valid=layers["valid"].astype(bool))
    values.update(north_ms=layers["north_ms"].copy(), east_ms=layers["east_ms"].copy())
    return Reading("CP1", values)


def _ek500_depth(data: bytes) -> Reading | None:
    body, head = _EK500_BODIES.get(len(data)), _EK500_HEAD.match(data)
    if not body or not head:
        return None
    depth, backscatter, transducer, slope = body.unpack_from(data, len(data) - body.size)
    # The serial telegram can be as long, but text in this place makes a huge number.
    if transducer > 255:
        return None
    try:
        return bare.ek500_depth(head[1], head[2], *map(_finite, (depth, backscatter, transducer, slope)))
    except ValueError:
        return None


def read(data: bytes) -> Reading | None:
    """The telegram that is exactly these bytes."""
    return em_attitude(data) or _km_binary(data) or _ek500_depth(data) or _current_profile(data)
