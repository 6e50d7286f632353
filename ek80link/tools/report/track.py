"""The track that has pings: its length, its lines, and their GeoJSON."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from ek80link.archive.window import Window
from ek80link.navigation.geodesy import distance_m
from ek80link.navigation.track import LONGEST_GAP, MAX_SPEED_M_S, WANDER_M, Position
from ek80link.records import times

#: A shorter time without positions counts in the distance as the straight line across it.
LONGEST_BRIDGE = times.ticks(600)
#: A line keeps to the positions within this many degrees, about 5 m.
TOLERANCE = 5e-5

#: Longitude and latitude.
Line = list[tuple[float, float]]


class Route:
    """Takes each file's points, as `summary.POINT` has them, and keeps what lies in its windows."""

    def __init__(self, windows: Sequence[Window]) -> None:
        self.metres = 0.0
        #: A line's longitudes run on past 180°.
        self.lines: list[Line] = []
        self._windows = windows
        self._last: NDArray[Any] | None = None
        self._is_line_open = False

    def add(self, points: NDArray[Any]) -> None:
        if not len(points):
            return
        if has_last := self._last is not None:
            points = np.concatenate([self._last, points])
            points["metres"][0] = points["metres"][1] - distance_m(*map(_position, points[:2]))
        self._last = points[-1:].copy()
        time, steps = points["time"], np.diff(points["metres"])
        lasts = np.abs(np.diff(time))
        degrees = np.hypot(np.diff(points["latitude"]), _east(points))
        # The odometer counts nothing for a jump of the position, and neither does the line.
        reach = WANDER_M + MAX_SPEED_M_S * lasts / times.TICKS_PER_SECOND
        joined = (lasts <= LONGEST_BRIDGE) & (degrees * 111e3 <= reach)
        inside = np.zeros(len(points), bool)
        for window in self._windows:
            start, end = max(window.start, 0), min(window.end, times.LATEST)
            shared = np.abs(np.diff(np.clip(time, start, end)))
            self.metres += float(np.sum(steps * joined * shared / np.maximum(lasts, 1)))
            inside |= (start <= time) & (time <= end)
        drawn = joined & (lasts <= max(LONGEST_GAP, 3 * np.median(lasts)) if len(lasts) else joined)
        breaks = np.flatnonzero(~(drawn & inside[:-1] & inside[1:])) + 1
        for first, end in pairwise([0, *breaks.tolist(), len(points)]):
            if inside[first]:
                self._draw(points[first:end], goes_on=first == 0 and has_last and self._is_line_open)
        self._is_line_open = bool(inside[-1])

    def _draw(self, points: NDArray[Any], *, goes_on: bool) -> None:
        east = np.unwrap(points["longitude"], period=360)
        if goes_on:
            east += 360 * round((self.lines[-1][-1][0] - east[0]) / 360)
        pairs = np.column_stack([east, points["latitude"]])
        if len(pairs) > 2:
            pairs = shapely.get_coordinates(
                shapely.simplify(shapely.LineString(pairs), TOLERANCE, preserve_topology=False)
            )
        line = [(x, y) for x, y in pairs.round(6).tolist()]
        if goes_on:
            self.lines[-1] += line[1:]
        else:
            self.lines.append(line)


def feature(lines: Sequence[Line], **properties: object) -> dict[str, Any]:
    """RFC 7946 wants a line cut at 180°, and two positions in each."""
    parts = [part * (2 if len(part) == 1 else 1) for line in lines for part in _cut(line)]
    geometry = {"type": "MultiLineString", "coordinates": parts} if parts else None
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _cut(line: Line) -> Iterator[Line]:
    def turn(east: float) -> int:
        return math.floor((east + 180) / 360)

    part = [(round(line[0][0] - 360 * turn(line[0][0]), 6), line[0][1])]
    for (x0, y0), (x1, y1) in pairwise(line):
        if turn(x0) != turn(x1):
            edge = math.copysign(180, x1 - x0)
            north = round(y0 + (y1 - y0) * (edge + 360 * turn(x0) - x0) / (x1 - x0), 6)
            yield [*part, (edge, north)]
            part = [(-edge, north)]
        part.append((round(x1 - 360 * turn(x1), 6), y1))
    yield part


def _position(point: Any) -> Position:
    return Position(float(point["latitude"]), float(point["longitude"]))


def _east(points: NDArray[Any]) -> NDArray[Any]:
    east: NDArray[Any] = (np.diff(points["longitude"]) + 180) % 360 - 180
    return east * np.cos(np.radians(points["latitude"][1:]))  # type: ignore[no-any-return]
