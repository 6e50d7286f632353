"""Records from a telegram's values, which must already have the records' signs and units."""

from ek80link.records import Attitude, Bottom, Datum, Fix, Record, Sentence, Speed


def fix(telegram: Sentence, latitude: float | None, longitude: float | None) -> list[Record]:
    # Receivers with no fix often send zeros.
    if latitude is None or longitude is None or latitude == longitude == 0:
        return []
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        return []
    return [Fix(telegram.time, telegram.source, latitude, longitude, not telegram.binary)]


def attitude(
    telegram: Sentence,
    *,
    roll: float | None = None,
    pitch: float | None = None,
    heave: float | None = None,
    heading: float | None = None,
) -> list[Record]:
    heading = _bearing(heading)
    if roll is None and pitch is None and heave is None and heading is None:
        return []
    return [Attitude(telegram.time, telegram.source, roll, pitch, heave, heading, not telegram.binary)]


def speed(
    telegram: Sentence, value: float | None, course: float | None = None, *, through_water: bool = False
) -> list[Record]:
    if value is None:
        return []
    return [
        Speed(telegram.time, telegram.source, value, _bearing(course), through_water, not telegram.binary)
    ]


def bottom(
    telegram: Sentence, depth: float | None, datum: Datum, reflectivity: float | None = None
) -> list[Record]:
    """Sounders send 0 or nothing when they have lost the seabed."""
    if depth is None or depth <= 0:
        return [Bottom(telegram.time, telegram.source, None, datum)]
    return [Bottom(telegram.time, telegram.source, depth, datum, reflectivity)]


def scaled(value: float | None, factor: float) -> float | None:
    # Adding zero turns -0.0 into 0.0.
    return None if value is None else value * factor + 0.0


def _bearing(degrees: float | None) -> float | None:
    """Values such as 999.9 stand for none."""
    return degrees % 360 if degrees is not None and -180 <= degrees <= 360 else None
