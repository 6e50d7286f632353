"""Distances on WGS 84."""

import math

from geographiclib.geodesic import Geodesic

from ek80link.navigation.track import ECCENTRICITY_SQUARED, EQUATOR_M, Position

#: Up to here the straight line is within a thousandth of a millimetre of the geodesic.
SHORT_M = 500.0


def distance_m(start: Position, end: Position) -> float:
    """The odometer asks at every ping, and the library takes as long as the rest of a short ping's work."""
    chord = math.dist(_from_centre(*start), _from_centre(*end))
    return (
        chord if chord <= SHORT_M else float(Geodesic.WGS84.Inverse(*start, *end, Geodesic.DISTANCE)["s12"])
    )


def _from_centre(latitude: float, longitude: float) -> tuple[float, float, float]:
    north, east = math.radians(latitude), math.radians(longitude)
    radius = EQUATOR_M / math.sqrt(1 - ECCENTRICITY_SQUARED * math.sin(north) ** 2)
    from_axis, from_equator = radius * math.cos(north), radius * (1 - ECCENTRICITY_SQUARED) * math.sin(north)
    return from_axis * math.cos(east), from_axis * math.sin(east), from_equator
