"""Distances and small displacements on WGS 84."""

import math

import numpy as np
from geographiclib.geodesic import Geodesic
from numpy.typing import NDArray

#: Degrees of latitude and longitude, as a `Position` has them.
Place = tuple[float, float]

EQUATOR_M, ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669437999014
#: Of latitude, roughly: a minute is a nautical mile.
METRES_A_DEGREE = 60 * 1852

#: Up to here the straight line is within a thousandth of a millimetre of the geodesic.
SHORT_M = 500.0


def distance_m(start: Place, end: Place) -> float:
    """It is asked at every ping, and the library takes as long as the rest of a short ping's work."""
    chord = math.dist(_from_centre(*start), _from_centre(*end))
    return (
        chord if chord <= SHORT_M else float(Geodesic.WGS84.Inverse(*start, *end, Geodesic.DISTANCE)["s12"])
    )


def _from_centre(latitude: float, longitude: float) -> tuple[float, float, float]:
    north, east = math.radians(latitude), math.radians(longitude)
    radius = EQUATOR_M / math.sqrt(1 - ECCENTRICITY_SQUARED * math.sin(north) ** 2)
    from_axis, from_equator = radius * math.cos(north), radius * (1 - ECCENTRICITY_SQUARED) * math.sin(north)
    return from_axis * math.cos(east), from_axis * math.sin(east), from_equator


def turned(x: NDArray[np.floating], y: NDArray[np.floating], heading: float) -> NDArray[np.float64]:
    """Forward and starboard as north and east; with the heading negated, the way back."""
    cos, sin = math.cos(math.radians(heading)), math.sin(math.radians(heading))
    return np.array([x * cos - y * sin, x * sin + y * cos], float)


def displaced(place: Place, north: NDArray[np.float64], east: NDArray[np.float64]) -> NDArray[np.float64]:
    """Latitudes and longitudes on WGS 84 of points within a few kilometres, given in metres."""
    latitude = math.radians(place[0])
    squashed = 1 - ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    across_radius = EQUATOR_M / math.sqrt(squashed)
    meridian_radius = across_radius * (1 - ECCENTRICITY_SQUARED) / squashed
    longitudes = place[1] + np.degrees(east / (across_radius * math.cos(latitude)))
    return np.array([place[0] + np.degrees(north / meridian_radius), (longitudes + 180) % 360 - 180])
