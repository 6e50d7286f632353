"""Multibeam water column pings, which travel as Other records of format "evd", in both directions."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ek80link.errors import FormatError
from ek80link.formats.evd import calibration, samples
from ek80link.formats.evd.markup import Values, number, tag, whole_number
from ek80link.formats.evd.packets import Element, Packet

KINDS = ("MultibeamPing", "MultibeamAnglePing")
MAX_BEAMS = 1 << 16
_APPLIED = ("CalibrationOffset", "BeamOffsets")


def decode(packet: Packet, ping_data: Element) -> dict[str, object] | None:
    """The fields of the record; None for an unknown precision."""
    angles, spread = _beam_angles(packet)
    flags = packet.find("BeamsWithData")
    present = np.frombuffer(flags.data, np.uint8) > 0 if flags else np.ones(len(angles), bool)
    count, first_range, thickness = samples.geometry(ping_data.attributes)
    depth = packet.values_per_sample(ping_data.attributes)
    if len(present) != len(angles) or count * len(angles) * depth > samples.MAX_VALUES:
        raise FormatError("the beam counts disagree or are over the limit")
    stored = samples.decode(ping_data, count * packet.beams_stored() * depth)
    if stored is None:
        return None
    values = np.full((count, len(angles), depth), np.nan, stored.dtype)
    values[:, present] = stored.reshape(count, packet.beams_stored(), depth)
    data_type = ping_data.attributes.get("StorageDataType", "")
    stated, parameters = packet.attributes("Calibration"), packet.attributes("Parameters")
    if depth == 1 and data_type.lower() not in ("boolean", "magnitude"):
        with np.errstate(all="ignore"):
            offsets = calibration.offsets(stated, len(angles))[:, None]
            np.add(values, offsets, out=values, where=values != samples.BELOW_THRESHOLD)
    return {
        "data_type": data_type,
        "values": values if depth == 2 else values[:, :, 0],
        "first_range_m": first_range,
        "sample_thickness_m": thickness,
        "beam_angles_deg": angles,
        "beam_spread_deg": spread,
        "beams_with_data": present,
        "ping_mode": parameters.get("PingMode", "Multibeam"),
        "tilt_deg": number(parameters, "TiltAngle", 0.0),
        "bearing_deg": number(parameters, "Bearing", 0.0),
        "calibration": {name: text for name, text in stated.items() if name not in _APPLIED},
    }


def _beam_angles(packet: Packet) -> tuple[NDArray[np.float64], float]:
    element = packet.find("BeamAngles")
    if element is None:
        raise FormatError("the multibeam ping has no BeamAngles")
    count, spread = (
        whole_number(element.attributes, "BeamCount"),
        number(element.attributes, "BeamSpread", 0.0),
    )
    if count > MAX_BEAMS:
        raise FormatError("the ping has more beams than the limit")
    if element.attributes.get("BeamAngleMode", "").lower() != "variable":
        return _evenly_spaced(count, spread), spread
    with np.errstate(all="ignore"):
        return np.degrees(np.frombuffer(element.data, "<f8")), spread


def _evenly_spaced(count: int, spread: float) -> NDArray[np.float64]:
    """The middles of equal sectors, since a spread of 360 degrees must not put two beams in one place."""
    return (np.arange(count, dtype=np.float64) + 0.5 - count / 2) * (spread / max(count, 1))


def parameters(fields: Mapping[str, Any]) -> Values:
    """What a multibeam ping adds to the Parameters element."""
    return {
        "PingMode": fields.get("ping_mode", "Multibeam"),
        "TiltAngle": fields.get("tilt_deg") or None,
        "Bearing": fields.get("bearing_deg") or None,
    }


def encode(fields: Mapping[str, Any], width: int, compress: bool) -> list[bytes]:
    """The elements that follow Parameters."""
    angles, values = np.asarray(fields["beam_angles_deg"], np.float64), fields["values"]
    spread = float(fields["beam_spread_deg"])
    even = math.isfinite(spread) and np.array_equal(angles, _evenly_spaced(len(angles), spread))
    layout: Values = {
        "BeamCount": len(angles),
        "BeamSpread": spread,
        "BeamAngleMode": "Constant" if even else "Variable",
    }
    listed = b"" if even else np.radians(angles).astype("<f8").tobytes()
    elements = [
        tag("Calibration", fields.get("calibration", {})),
        tag("BeamAngles", layout, ">") + listed + b"</BeamAngles>",
    ]
    present = np.asarray(fields.get("beams_with_data", True), bool)
    if not present.all():
        opening = tag("BeamsWithData", {"BeamCount": len(angles)}, ">")
        elements.append(opening + present.tobytes() + b"</BeamsWithData>")
        values = values[:, present]
    edges = samples.edges(fields["first_range_m"], fields["sample_thickness_m"], len(values))
    name = fields["data_type"]
    return [
        *elements,
        samples.encode(values, stored=name, results=name, edges=edges, width=width, compress=compress),
    ]
