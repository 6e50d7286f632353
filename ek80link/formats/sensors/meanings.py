"""Records from a telegram's values, which must already have the records' signs and units."""

import re

from ek80link.records import Attitude, Bottom, Datum, Fix, Record, Sentence, Speed

_DECIMALS = re.compile(rb",[ \d]++\.?+(\d*+) *+, *+[NS] *+,[ \d]++\.?+(\d*+) *+, *+[EW]")
_TSS1_START = ord(":")


def origin(telegram: Sentence) -> str:
    """The talker and kind of a telegram that gives navigation."""
    if telegram.binary:
        return "KMB" if telegram.data.startswith(b"#KMB") else "EM3000"
    start = telegram.data.partition(b",")[0]
    return "TSS1" if start[0] == _TSS1_START else start[1:].strip().decode("latin-1")


def fix(
    telegram: Sentence,
    latitude: float | None,
    longitude: float | None,
    quality: int | None = None,
    utc_s: float | None = None,
) -> list[Record]:
    # Receivers with no fix often send zeros.
    if latitude is None or longitude is None or latitude == longitude == 0.0:
        return []
    if not (-90.0 <= latitude <= 90.0 and -180.0 <= longitude <= 180.0):
        return []
    text = not telegram.binary
    written = _DECIMALS.search(telegram.data) if text else None
    decimals = max(len(written[1]), len(written[2])) if written else None
    time, source = telegram.time, telegram.source
    return [Fix(time, source, latitude, longitude, text, origin(telegram), quality, decimals, utc_s)]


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
    text = not telegram.binary
    return [Attitude(telegram.time, telegram.source, roll, pitch, heave, heading, text, origin(telegram))]


def speed(
    telegram: Sentence, value: float | None, course: float | None = None, *, through_water: bool = False
) -> list[Record]:
    if value is None:
        return []
    course, text = _bearing(course), not telegram.binary
    return [Speed(telegram.time, telegram.source, value, course, through_water, text, origin(telegram))]


def bottom(
    telegram: Sentence,
    depth: float | None,
    datum: Datum,
    reflectivity: float | None = None,
    *,
    transducer_depth: float | None = None,
) -> list[Record]:
    """Sounders send 0 or nothing when they have lost the seabed."""
    if depth is None or depth <= 0:
        depth = reflectivity = None
    return [Bottom(telegram.time, telegram.source, depth, datum, reflectivity, None, b"", transducer_depth)]


def scaled(value: float | None, factor: float) -> float | None:
    # Adding zero turns -0.0 into 0.0.
    return None if value is None else value * factor + 0.0


def _bearing(degrees: float | None) -> float | None:
    """Values such as 999.9 stand for none."""
    return degrees % 360.0 if degrees is not None and -180.0 <= degrees <= 360.0 else None
