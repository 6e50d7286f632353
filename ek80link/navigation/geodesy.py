"""Distances on WGS 84."""

from geographiclib.geodesic import Geodesic

from ek80link.navigation.track import Position


def distance_m(start: Position, end: Position) -> float:
    return float(Geodesic.WGS84.Inverse(*start, *end, Geodesic.DISTANCE)["s12"])
