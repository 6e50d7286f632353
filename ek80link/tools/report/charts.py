"""The geometry of the page's charts. The template draws them, so that all text passes its escaping."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from ek80link.records import times
from ek80link.tools.report.track import Line

#: The plot's width, in the units of the SVG.
WIDTH = 900
_TIME_STEPS_S = (1, 5, 15, 30, 60, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400, 2 * 86400, 7 * 86400)


class Tick(NamedTuple):
    at: float
    text: str


@dataclass(frozen=True, slots=True)
class TimeAxis:
    start: int
    end: int

    def x(self, time: int) -> float:
        return round(min(max((time - self.start) / max(self.end - self.start, 1), 0), 1) * WIDTH, 1)

    def bars(self, spans: Iterable[tuple[int, int]]) -> list[tuple[float, float]]:
        """The left edge and width of each. None is too thin to see, and those that touch are one."""
        joined: list[list[float]] = []
        for start, end in sorted(spans):
            if self.start <= end and start <= min(end, self.end):
                left = min(self.x(start), WIDTH - 1)
                right = max(self.x(end), left + 1)
                if joined and left <= joined[-1][1]:
                    joined[-1][1] = max(joined[-1][1], right)
                else:
                    joined.append([left, right])
        return [(left, round(right - left, 1)) for left, right in joined]

    def ticks(self) -> list[Tick]:
        least_s = times.seconds(self.end - self.start) / 8
        step_s = next((each for each in _TIME_STEPS_S if each >= least_s), 0) or 86400 * math.ceil(
            least_s / 86400
        )
        step, found = times.ticks(step_s), []
        for time in range(-(-self.start // step) * step, self.end + 1, step):
            date, clock = times.to_iso(time)[:19].split("T")
            found.append(
                Tick(self.x(time), date if clock == "00:00:00" else clock[: 8 if step_s < 60 else 5])
            )
        return found


def round_values(low: float, high: float, most: int) -> list[float]:
    step = _round_step((high - low) / most)
    return [round(n * step, 8) for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


class Chart:
    """Mercator, around some lines. It is cut at the widest stretch of longitude that they leave free."""

    HEIGHT = 420

    def __init__(self, lines: Sequence[Line]) -> None:
        starts = np.sort([line[0][0] % 360 for line in lines])
        self._west = starts[(np.diff(starts, append=starts[0] + 360).argmax() + 1) % len(starts)] - 1e-6
        points = np.concatenate([self._projected(line) for line in lines])
        if np.ptp(points[:, 0]) < 90:
            # A line that begins on another must lie beside it, even to the west of all starts.
            self._west = float(points[:, 0].mean()) - 180
        low, high = points.min(axis=0), points.max(axis=0)
        self._centre = (low + high) / 2
        self._scale = float(np.min(np.array([WIDTH, self.HEIGHT]) / np.maximum(1.2 * (high - low), 0.005)))

    def points(self, line: Line) -> list[tuple[float, float]]:
        points = self._placed(self._projected(line))
        if len(points) > 2:
            points = shapely.get_coordinates(
                shapely.simplify(shapely.LineString(points), 0.4, preserve_topology=False)
            )
        return [(x, y) for x, y in points.round(1).tolist()]

    def path(self, lines: Iterable[Line]) -> str:
        """With `h0`, a line of one point shows as a dot."""
        parts = (" ".join(f"{x:g},{y:g}" for x, y in self.points(line)) for line in lines)
        return "".join(f"M{each}h0" for each in dict.fromkeys(parts))

    def spots(self, lines: Sequence[Line]) -> str:
        """Where the chart is so wide that no line would show, the start of each."""
        is_lost = all(np.ptp(self.points(line), axis=0).max() < 3 for line in lines)
        return self.path(line[:1] for line in lines) if is_lost else ""

    def meridians(self) -> list[Tick]:
        half = WIDTH / 2 / self._scale
        found = _round_degrees(self._centre[0] - half, self._centre[0] + half, 7)
        places = (round(WIDTH / 2 + (each - self._centre[0]) * self._scale, 1) for each in found)
        return [
            Tick(x, _degrees((each + 180) % 360 - 180, "EW")) for x, each in zip(places, found, strict=True)
        ]

    def parallels(self) -> list[Tick]:
        half = self.HEIGHT / 2 / self._scale
        found = _round_degrees(_latitude(self._centre[1] - half), _latitude(self._centre[1] + half), 5)
        return [Tick(self.points([(0, each)])[0][1], _degrees(each, "NS")) for each in found]

    def scale_bar(self) -> Tick:
        """True at the middle latitude."""
        per_nmi = self._scale / 60 / math.cos(math.radians(_latitude(self._centre[1])))
        nmi = _round_step(WIDTH / 12 / per_nmi)
        return Tick(round(nmi * per_nmi, 1), f"{nmi:g} nmi")

    def _projected(self, line: Line) -> NDArray[np.float64]:
        east, north = np.array(line, float).T
        east += self._west + (east[0] - self._west) % 360 - east[0]
        return np.column_stack([east, np.degrees(np.arcsinh(np.tan(np.radians(north.clip(-89.9, 89.9)))))])

    def _placed(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(
            (points - self._centre) * [self._scale, -self._scale] + [WIDTH / 2, self.HEIGHT / 2]
        )


def _latitude(northing: float) -> float:
    return math.degrees(math.atan(math.sinh(math.radians(northing))))


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(each * power for each in (1, 2, 5, 10) if each * power >= least)


def _round_degrees(low: float, high: float, most: int) -> list[float]:
    """Whole degrees, or on a small chart round minutes."""
    least = (high - low) * 60 / most
    step = (
        _round_step(least) if least <= 20 else 30 if least <= 30 else 60 * _round_step(max(least / 60, 1))
    ) / 60
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _degrees(value: float, sides: str) -> str:
    degrees, minutes = divmod(round(abs(value) * 60, 3), 60)
    side = "" if (degrees, minutes) in ((0, 0), (180, 0)) else sides[value < 0]
    return f"{degrees:g}°{f'{minutes:02g}′' if minutes else ''}{side}"
