"""The configured zones around a place, as the page's track draws them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ek80link.control.config import Zone
from ek80link.navigation.geodesy import METRES_A_DEGREE
from ek80link.navigation.track import Position


@dataclass(frozen=True, slots=True)
class ZoneOutline:
    """`rings` are of `[latitude, longitude]`: a shell and then its holes if `has_area`, else a line or point.

    Longitudes run on past ±180, so that they stay within 180° of the one that was asked for.
    """

    name: str
    action: str
    margin_m: float
    has_area: bool
    rings: list[list[list[float]]]


@dataclass(frozen=True, slots=True)
class ZoneOutlines:
    """An outline lies within `tolerance_m` of the true edge. `left_out` counts further parts and holes."""

    zones: list[ZoneOutline]
    tolerance_m: float = 0.0
    left_out: int = 0


def around(centre: Position, radius_m: float, zones: Sequence[Zone]) -> ZoneOutlines:
    """For a thread. The geometry library lets go of the GIL while it works."""
    if not zones:
        return ZoneOutlines([])
    # Only a ship that has zones pays for loading that library.
    from ek80link.navigation import outlines

    parts = [(zone, name, part) for zone in zones for name, part in zone.areas.parts]
    found = outlines.around(
        centre, radius_m, [each[2] for each in parts], [each[0].margin_m for each in parts]
    )
    digits = math.ceil(math.log10(METRES_A_DEGREE / (radius_m * outlines.FINEST)))
    shown = []
    for number, has_area, rings in found.outlines:
        zone, name, _ = parts[number]
        rounded = [each.round(digits).tolist() for each in rings]
        shown.append(ZoneOutline(name, zone.action, zone.margin_m, has_area, rounded))
    # Rounding moves a point by up to another step of the finest tolerance.
    return ZoneOutlines(shown, round(found.tolerance_m + radius_m * outlines.FINEST, 1), found.left_out)
