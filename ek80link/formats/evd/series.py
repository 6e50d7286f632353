"""The packets that are one point of a time series: navigation, motion and depth lines."""

import math
from collections.abc import Iterator

from ek80link.formats.common.fields import fix
from ek80link.formats.evd.markup import Attributes, Values, number
from ek80link.navigation.sources import name_of
from ek80link.records import Attitude, Bottom, Datum, Distance, Fix, Other, Record, Speed

_ANGLES = ("Heading", "Pitch", "Roll")
KINDS = ("Position", *_ANGLES, "Speed", "Distance", "Length", "DepthLine", "RangeLine")
# The format has no attribute for these, so they end the Source text.
_THROUGH_WATER = " (through water)"
_DATUMS: dict[Datum, str] = {"keel": " (below keel)", "transducer": " (below transducer)", "surface": ""}
#: Heave is a line in depth, so it has the sign of a depth.
HEAVE = " (heave, positive down)"
#: These have one series whatever their source, since only one source is in use at a time.
ONE_TRACK = ("Position", *_ANGLES)
#: The format has had these since version 5.
SINCE_5 = {"Speed": "speed", "Length": "lengths"}


def points(record: Record) -> Iterator[tuple[str, str, Values]]:
    """The packet type, source and values of each point in a record."""
    match record:
        case Fix():
            place = {"Latitude": float(record.latitude), "Longitude": float(record.longitude)}
            yield "Position", name_of(record), {**place, "Status": "Good"}
        case Attitude():
            for kind, angle in zip(_ANGLES, (record.heading, record.pitch, record.roll), strict=True):
                if angle is not None and math.isfinite(angle):
                    yield kind, name_of(record), {kind: round(float(angle), 6)}
            if record.heave is not None and math.isfinite(record.heave):
                down = round(0.0 - float(record.heave), 6)
                yield "DepthLine", name_of(record) + HEAVE, {"Depth": down, "Status": "Good"}
        case Speed():
            yield (
                "Speed",
                record.source + _THROUGH_WATER * record.through_water,
                {"Speed": float(record.speed)},
            )
        case Distance():
            yield "Distance", record.source, {"Distance": float(record.nautical_miles)}
        case Bottom():
            yield "DepthLine", record.channel + _DATUMS[record.datum], line(record, "Depth")
        case Other(format="evd", kind="Length", fields={"length_m": float(length)}):
            yield "Length", str(record.fields.get("source", "")), {"Length": length}


def line(bottom: Bottom, name: str) -> Values:
    if bottom.depth is None:
        return {name: math.nan, "Status": "None"}
    return {name: float(bottom.depth), "Status": "Good"}


def record(kind: str, time: int, values: Attributes, channel: str) -> Record:
    """`channel` names the transducer of a range line. A point marked bad, or with no value, is an Other."""
    source = values.get("Source") or (
        f"channel {values['Channel']}" if values.get("Channel", "0") != "0" else ""
    )
    bad = values.get("Status", "").lower() in ("bad", "none")
    if kind.endswith("Line"):
        found = math.nan if bad else number(values, kind.removesuffix("Line"))
        depth = None if math.isnan(found) else found
        if kind == "RangeLine":
            return Bottom(time, channel, depth)
        if source.endswith(HEAVE):
            return Attitude(time, source.removesuffix(HEAVE), heave=None if depth is None else 0.0 - depth)
        datum = next(each for each, ending in _DATUMS.items() if source.endswith(ending))
        return Bottom(time, source.removesuffix(_DATUMS[datum]), depth, datum)
    if kind == "Position" and not bad:
        if place := fix(time, source, number(values, "Latitude"), number(values, "Longitude")):
            return place
    elif not bad and not math.isnan(value := number(values, kind)):
        return _single_value(kind, time, source, value)
    return Other(time, "evd", kind, values)


def _single_value(kind: str, time: int, source: str, value: float) -> Record:
    match kind:
        case "Heading":
            return Attitude(time, source, heading=value % 360)
        case "Pitch":
            return Attitude(time, source, pitch=value)
        case "Roll":
            return Attitude(time, source, roll=value)
        case "Speed":
            through_water = source.endswith(_THROUGH_WATER)
            return Speed(time, source.removesuffix(_THROUGH_WATER), value, through_water=through_water)
        case "Distance":
            return Distance(time, source, value)
    return Other(time, "evd", kind, {"source": source, "length_m": value})
