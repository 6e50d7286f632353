"""Areas cut to the surroundings of a place and simplified, so that they are cheap to send and to draw."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from ek80link.navigation.geodesy import METRES_A_DEGREE
from ek80link.navigation.track import Position

MAX_VERTICES = 400
#: Polygons, lines and points; and the holes of one polygon. The nearest are kept.
MAX_PARTS, MAX_HOLES = 40, 4
#: An outline is at first simplified by this share of the radius, which is under a pixel.
FINEST = 1 / 1000


class Outline(NamedTuple):
    #: Its place among the parts that were given.
    number: int
    has_area: bool
    #: Latitudes and longitudes: a polygon's shell and then its holes, a line, or a point.
    rings: list[NDArray[np.float64]]


class Outlines(NamedTuple):
    outlines: list[Outline]
    #: How far an outline may lie from the true edge.
    tolerance_m: float
    #: Parts and holes that are within reach, but beyond the limits.
    left_out: int


def around(
    centre: Position, radius_m: float, parts: Sequence[BaseGeometry], margins_m: Sequence[float]
) -> Outlines:
    """Longitudes run on past ±180, so that none is more than 180° from the centre's."""
    origin = np.array([centre.longitude, centre.latitude])
    scale = METRES_A_DEGREE * np.array([max(math.cos(math.radians(centre.latitude)), 1e-4), 1])
    numbers, pieces = _clipped(
        origin, (radius_m + np.array(margins_m)[:, None]) / scale, np.array(parts, object)
    )
    pieces = shapely.transform(pieces, lambda xy: xy * scale)
    middle = shapely.Point(0, 0)
    nearest = np.argsort(shapely.distance(pieces, middle), kind="stable")[:MAX_PARTS]
    left_out, lines = len(pieces) - len(nearest), []
    for piece in pieces[nearest]:
        shell, *holes = shapely.get_rings(piece) if piece.area else [piece]
        left_out += max(0, len(holes) - MAX_HOLES)
        kept = np.argsort(shapely.distance(holes, middle))[:MAX_HOLES] if holes else ()
        lines.append([shapely.get_coordinates(each) for each in (shell, *(holes[at] for at in kept))])
    tolerance_m = radius_m * FINEST
    while True:
        simple = [[_simplified(each, tolerance_m) for each in rings] for rings in lines]
        if sum(len(each) for rings in simple for each in rings) <= MAX_VERTICES:
            break
        # Going on from the simpler lines is far quicker. Their errors add up to under twice the last.
        lines, tolerance_m = simple, tolerance_m * 2
    outlines = [
        Outline(int(numbers[at]), bool(pieces[at].area), [(each / scale + origin)[:, ::-1] for each in rings])
        for at, rings in zip(nearest, simple, strict=True)
    ]
    return Outlines(outlines, 2 * tolerance_m - radius_m * FINEST, left_out)


def _clipped(
    origin: NDArray[np.float64], reach: NDArray[np.float64], parts: NDArray[np.object_]
) -> tuple[NDArray[np.intp], NDArray[np.object_]]:
    """What lies within each part's reach of the origin, in degrees from there, and which part that is of."""
    reach, bounds = np.minimum(reach, 180), shapely.bounds(parts)
    numbers, pieces = [], []
    for turn in (0, 360, -360):
        centre = origin + np.array([turn, 0])
        meets = ((bounds[:, :2] < centre + reach) & (bounds[:, 2:] > centre - reach)).all(axis=1)
        for each in np.unique(reach[meets], axis=0):
            chosen = np.flatnonzero(meets & (reach == each).all(axis=1))
            cut = shapely.clip_by_rect(parts[chosen], *(centre - each), *(centre + each))
            found, of = shapely.get_parts(cut, return_index=True)
            numbers += list(chosen[of])
            pieces += list(shapely.transform(found, partial(np.add, -centre)))
    return np.array(numbers, np.intp), np.array(pieces, object)


def _simplified(points: NDArray[np.float64], tolerance_m: float) -> NDArray[np.float64]:
    """As a line, since a small ring would vanish. This way it ends as a dot."""
    if len(points) < 3:
        return points
    line = shapely.simplify(shapely.linestrings(points), tolerance_m, preserve_topology=False)
    simple: NDArray[np.float64] = shapely.get_coordinates(line)
    return simple if len(simple) else points[:1]
