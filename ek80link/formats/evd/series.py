"""The packets that are one point of a time series: navigation, motion and depth lines."""

import math
from collections.abc import Iterator

from ek80link.formats.common.fields import fix
from ek80link.formats.evd.markup import Attributes, Values, number
from ek80link.records import Attitude, Bottom, Distance, Fix, Other, Record, Speed

_ANGLES = ("Heading", "Pitch", "Roll")
KINDS = ("Position", *_ANGLES, "Speed", "Distance", "Length", "DepthLine", "RangeLine")
# The format has no attribute for these, so they end the Source text.
_THROUGH_WATER = " (through water)"
_BELOW_KEEL = " (below keel)"


def points(record: Record) -> Iterator[tuple[str, str, Values]]:
    """The packet type, source and values of each point in a record."""
    match record:
        case Fix():
            place = {"Latitude": float(record.latitude), "Longitude": float(record.longitude)}
            yield "Position", record.source, {**place, "Status": "Good"}
        case Attitude():
            for kind, angle in zip(_ANGLES, (record.heading, record.pitch, record.roll), strict=True):
                if angle is not None and math.isfinite(angle):
                    yield kind, record.source, {kind: round(float(angle), 6)}
        case Speed():
            yield (
                "Speed",
                record.source + _THROUGH_WATER * record.through_water,
                {"Speed": float(record.speed)},
            )
        case Distance():
            yield "Distance", record.source, {"Distance": float(record.nautical_miles)}
        case Bottom():
            yield "DepthLine", record.channel + _BELOW_KEEL * (record.datum == "keel"), line(record, "Depth")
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
        keel = source.endswith(_BELOW_KEEL)
        return Bottom(time, source.removesuffix(_BELOW_KEEL), depth, "keel" if keel else "surface")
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
