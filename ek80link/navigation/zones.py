"""How far the ship is from the nearest of some areas."""

import hashlib
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from ek80link.errors import UsageError
from ek80link.navigation import geojson
from ek80link.navigation.geodesy import distance_m
from ek80link.navigation.geojson import Area
from ek80link.navigation.track import Position
from ek80link.runtime.files import read_text

MAX_FILE_BYTES = 64 << 20
#: Edges are indexed in runs of this many.
RUN = 64
#: The index is flat, with east scaled as it is at the ship. It is made again when that is out by this share.
RESCALE_SHARE = 0.02


class Nearest(NamedTuple):
    name: str
    #: 0 inside.
    distance_m: float


class Bounds(NamedTuple):
    """Degrees. West is greater than east for an area across 180°."""

    name: str
    west: float
    south: float
    east: float
    north: float
    has_area: bool


class Areas:
    """Those of one file. Two are equal if their files were."""

    def __init__(self, path: Path) -> None:
        """Raises UsageError."""
        text = read_text(path, MAX_FILE_BYTES)
        try:
            self._areas = geojson.parse(text, path.stem)
        except UsageError as error:
            raise UsageError(f"{path}: {error}") from None
        self._digest = hashlib.sha256(text.encode(errors="replace")).digest()
        #: Each polygon, line and point, with its area's name.
        self.parts = named = [(area.name, each) for area in self._areas for each in _simple_parts(area)]
        self._polygons = [(name, each) for name, each in named if each.area]
        self._polygon_index = shapely.STRtree([each for _, each in self._polygons])
        shapely.prepare(self._polygon_index.geometries)
        runs = [(name, run) for name, each in named for run in _runs(each)]
        self._run_names, self._runs = [name for name, _ in runs], np.array([run for _, run in runs], object)
        self._scale, self._index = math.inf, shapely.STRtree([])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Areas) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def bounds(self) -> list[Bounds]:
        return [_bounds(area) for area in self._areas]

    def nearest(self, ship: Position) -> Nearest:
        longitudes = ship.longitude + np.array([0, 360, -360])
        for point in shapely.points(longitudes, ship.latitude):
            for place in self._polygon_index.query(point):
                if (found := self._polygons[place])[1].intersects(point):
                    return Nearest(found[0], 0.0)
        scale = self._rescale(max(math.cos(math.radians(ship.latitude)), 1e-4))
        points = shapely.points(longitudes * scale, ship.latitude)
        places = self._index.nearest(points)
        lines = shapely.shortest_line(points, self._index.geometries[places])
        best = int(np.argmin(shapely.length(lines)))
        x, y = lines[best].coords[1]
        edge = Position(min(max(y, -90), 90), x / scale)
        return Nearest(self._run_names[places[best]], distance_m(ship, edge))

    def _rescale(self, scale: float) -> float:
        if not math.isclose(scale, self._scale, rel_tol=RESCALE_SHARE):
            self._index = shapely.STRtree(shapely.transform(self._runs, lambda xy: xy * (scale, 1)))
            self._scale = scale
        return self._scale


def _simple_parts(area: Area) -> list[BaseGeometry]:
    # A collection may hold multipolygons.
    return list(shapely.get_parts(shapely.get_parts(area.parts)))


def _runs(part: BaseGeometry) -> list[BaseGeometry]:
    if isinstance(part, shapely.Point):
        return [part]
    lines = shapely.get_rings(part) if isinstance(part, shapely.Polygon) else [part]
    rings = [shapely.get_coordinates(each) for each in lines]
    return [shapely.LineString(xy[at : at + RUN + 1]) for xy in rings for at in range(0, len(xy) - 1, RUN)]


def _bounds(area: Area) -> Bounds:
    parts = _simple_parts(area)
    west, south, east, north = shapely.bounds(parts).T
    # An area that was split at 180° has parts on both sides.
    turned = 360 * (west < 0)
    if (east + turned).max() - (west + turned).min() < east.max() - west.min():
        west, east = west + turned, east + turned
    ends = (-180, 180) if east.max() - west.min() >= 360 else (west.min(), east.max())
    left, right = (each if abs(each) <= 180 else math.remainder(each, 360) for each in ends)
    return Bounds(area.name, left, south.min(), right, north.max(), any(each.area for each in parts))
