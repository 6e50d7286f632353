"""Text telegrams with no start character and no checksum. Only their shape tells them from noise."""

import math
import re

from ek80link.formats.sensors import meanings
from ek80link.formats.sensors.layout import Reading, Values, number, time_of_day
from ek80link.records import Record, Sentence

_DECIMAL = rb" *([-+]?\d{1,6}(?:\.\d{0,9})?) *"
_TSS1 = re.compile(rb":([0-9A-Fa-f]{2})([0-9A-Fa-f]{4}) ([ +-]\d{4})([A-Za-z?])([ +-]\d{4}) ([ +-]\d{4}) *")
_EK500 = re.compile(rb"D([1-9]),(\d{8}),%s,%s, *(\d{1,3}) *,%s,?" % (_DECIMAL, _DECIMAL, _DECIMAL))
_ATLAS = re.compile(rb"D([AB])([ \d]{0,4}\d\.\d\d) ?m *")
_AML = re.compile(
    rb"[ \t]*(\d\d/\d\d/\d\d +\d\d:\d\d:\d\d(?:[:.]\d{1,3})?[ \t]+)?"
    rb"((?:[-+]?\d{1,4}\.\d{1,4}(?:[ \t]+|$)){1,3})"
)
_SOUND_SPEEDS = (1300, 1800)


def _tss1_attitude(telegram: Sentence, values: Values) -> list[Record]:
    """Its roll is measured from the horizontal; a record's is the rotation about the pitched ship."""
    roll, pitch = math.radians(values["roll_deg"]), math.radians(values["pitch_deg"])
    if not values["status"].isupper() or abs(math.sin(roll)) >= math.cos(pitch):
        return []
    euler = math.degrees(math.asin(math.sin(roll) / math.cos(pitch)))
    return meanings.attitude(telegram, roll=euler, pitch=values["pitch_deg"], heave=values["heave_up_m"])


def _tss1(found: re.Match[bytes]) -> Reading:
    values = {
        "sway_acceleration_ms2": int(found[1], 16) * 0.03835,
        "heave_acceleration_ms2": int.from_bytes(bytes.fromhex(found[2].decode()), signed=True) * 0.000625,
        "heave_up_m": int(found[3]) / 100,
        "status": found[4].decode(),
        "roll_deg": int(found[5]) / 100,
        "pitch_deg": int(found[6]) / 100,
    }
    return Reading("TSS1", values, _tss1_attitude)


def _depth(telegram: Sentence, values: Values) -> list[Record]:
    return meanings.bottom(telegram, values["depth_m"], "surface", values.get("backscatter_db"))


def ek500_depth(channel: bytes, clock: bytes, *measured: float | None) -> Reading:
    """The serial and the Ethernet telegram hold the same."""
    values: Values = {
        "channel": int(channel),
        "clock_s": time_of_day(f"{clock[:6].decode()}.{clock[6:].decode()}"),
    }
    values.update(zip(("depth_m", "backscatter_db", "transducer", "slope_deg"), measured, strict=True))
    return Reading("EK500", values, _depth)


def _ek500(found: re.Match[bytes]) -> Reading:
    return ek500_depth(found[1], found[2], float(found[3]), float(found[4]), int(found[5]), float(found[6]))


def _atlas(found: re.Match[bytes]) -> Reading:
    return Reading("Atlas", {"channel": b"AB".index(found[1]) + 1, "depth_m": float(found[2])}, _depth)


def _aml(found: re.Match[bytes]) -> Reading:
    numbers = [number(text) for text in found[2].decode().split()]
    # Of two plausible speeds the first is a pressure.
    for index in reversed(range(len(numbers))):
        if _SOUND_SPEEDS[0] <= numbers[index] <= _SOUND_SPEEDS[1]:
            temperature = numbers[index + 1] if found[1] and index + 1 < len(numbers) else None
            return Reading("AML", {"sound_speed_ms": numbers[index], "temperature_c": temperature})
    raise ValueError("no sound speed")


_SHAPES = ((_TSS1, _tss1), (_EK500, _ek500), (_ATLAS, _atlas), (_AML, _aml))


def read(data: bytes) -> Reading | None:
    for shape, reader in _SHAPES:
        if found := shape.fullmatch(data):
            try:
                return reader(found)
            except ValueError:
                return None
    return None


def recognises(data: bytes) -> bool:
    return read(data) is not None
