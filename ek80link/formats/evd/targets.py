"""Single targets inside a PingData element, in both directions."""

import math

import numpy as np

from ek80link.formats.evd.markup import number, tag
from ek80link.formats.evd.packets import Packet
from ek80link.records import Targets

_COLUMNS = {
    "Range": "depth",
    "CompTS": "ts",
    "UncompTS": "ts_uncompensated",
    "MinorAxisAngle": "alongship",
    "MajorAxisAngle": "athwartship",
}
#: The format requires these, and the sounder does not send them.
_UNKNOWN = (
    "PulseLengthNormAtPLDL",
    "PLDL",
    "PulseLengthNorm6dB",
    "PulseLengthNorm12dB",
    "PulseLengthNorm18dB",
    "SDMinorAxis",
    "SDMajorAxis",
    "PulseStartNorm6dB",
    "PulseStartNorm12dB",
    "PulseStartNorm18dB",
    "PulseStartNormPLDL",
)


def encode(targets: Targets, edges: tuple[float, float], version: str) -> bytes:
    """A whole element, for targets whose depth is from the transducer. The edges widen to hold them all."""
    rest: dict[str, str | float | None] = {"DetectionMethod": None if version == "2.0" else "Unknown"}
    rest |= dict.fromkeys(_UNKNOWN, math.nan) | {"Status": 0, "TargetClass": 0}
    ending = tag("", rest)[1:].decode()
    rows = np.column_stack([getattr(targets, name) for name in _COLUMNS.values()]).round(6).tolist()
    lines = [b"\r\n\t\t" + tag("SingleTarget", dict(zip(_COLUMNS, row, strict=True)), ending) for row in rows]
    ranges = targets.depth[np.isfinite(targets.depth)]
    attributes: dict[str, str | float] = {
        **dict.fromkeys(("ResultDataType", "StorageDataType", "SamplePrecision"), "SingleTarget"),
        "StartRange": max(float(ranges.min(initial=edges[0])), 0.0),
        "StopRange": float(ranges.max(initial=edges[1])),
        "SampleCount": len(rows),
    }
    return b"".join([tag("PingData", attributes, ">"), *lines, b"\r\n\t</PingData>"])


def decode(packet: Packet, channel: str) -> Targets:
    found = [element.attributes for element in packet.elements if element.name == "SingleTarget"]
    depth, ts, uncompensated, alongship, athwartship = (
        np.array([number(target, name, math.nan) for target in found], np.float64) for name in _COLUMNS
    )
    return Targets(packet.time or 0, channel, depth, ts, uncompensated, alongship, athwartship)
