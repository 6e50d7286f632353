"""From navigation records to NMEA sentences."""

import math

from ek80link.formats.sensors.layout import KNOT
from ek80link.formats.sensors.meanings import scaled
from ek80link.formats.sensors.syntax import sentence
from ek80link.records import Attitude, Distance, Fix, Speed
from ek80link.records.times import to_datetime

# Millionths of a minute, which is 2 mm.
_STEPS = 10**6


def _decimal(value: float | None, places: int = 2) -> str:
    return "" if value is None or not math.isfinite(value) else f"{value:z.{places}f}"


def _bearing(degrees: float | None) -> str:
    return "" if degrees is None else _decimal(round(degrees, 2) % 360)


def _coordinate(value: float, digits: int, sides: str) -> str:
    # Rounding first keeps 59.9999999 minutes from printing as 60.
    degrees, steps = divmod(round(abs(value) * 60 * _STEPS), 60 * _STEPS)
    return f"{degrees:0{digits}}{steps / _STEPS:09.6f},{sides[int(value < 0)]}"


def _fix(fix: Fix, talker: str) -> list[str]:
    if not (abs(fix.latitude) <= 90 and abs(fix.longitude) <= 360):
        return []
    moment = to_datetime(fix.time)
    longitude = math.remainder(fix.longitude, 360)
    position = f"{_coordinate(fix.latitude, 2, 'NS')},{_coordinate(longitude, 3, 'EW')}"
    # Some readers take no position from a GGA that has no altitude, and a ship is at sea level.
    return [f"{talker}GGA,{moment:%H%M%S}.{moment.microsecond // 10_000:02},{position},1,,,0.0,M,,M,,"]


def _speed(speed: Speed, talker: str) -> list[str]:
    if not math.isfinite(speed.speed):
        return []
    both = f"{_decimal(speed.speed / KNOT)},N,{_decimal(speed.speed * 3.6)},K"
    if speed.through_water:
        return [f"{talker}VHW,,T,,M,{both}"]
    return [f"{talker}VTG,{_bearing(speed.course)},T,,M,{both},A"]


def _distance(distance: Distance, talker: str) -> list[str]:
    miles = _decimal(distance.nautical_miles, 3)
    return [f"{talker}VLW,{miles},N,{miles},N"] if miles else []


def _attitude(attitude: Attitude, talker: str) -> list[str]:
    heading = _bearing(attitude.heading)
    roll, pitch, heave = map(_decimal, (attitude.roll, attitude.pitch, scaled(attitude.heave, -1)))
    bodies = [f"{talker}HDT,{heading},T"] if heading else []
    if roll or pitch or heave:
        bodies.append(f"PSXN,23,{roll},{pitch},{heading},{heave}")
    return bodies


def encode(record: Fix | Speed | Distance | Attitude, talker: str = "IN") -> list[bytes]:
    """GGA; VTG or VHW; VLW; HDT and PSXN,23. No line ends, and no sentence where nothing is known."""
    match record:
        case Fix():
            bodies = _fix(record, talker)
        case Speed():
            bodies = _speed(record, talker)
        case Distance():
            bodies = _distance(record, talker)
        case Attitude():
            bodies = _attitude(record, talker)
    return [sentence(body) for body in bodies]
