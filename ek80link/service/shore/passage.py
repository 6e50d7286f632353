"""Where the ship went in a period, and over what depths. Moments are on the monotonic clock."""

import math
from dataclasses import dataclass

import numpy as np

from ek80link.records import Bottom, Fix
from ek80link.service.shore.gaps import Json

#: The track is chosen from this many fixes of a period.
SAMPLES = 360
MAX_POINTS = 16
#: A fix is left out if a steady run between its neighbours passes this close to it at its time.
TOLERANCE_M = 50.0
_M_PER_DEGREE = 111_000.0


@dataclass(slots=True)
class _Depths:
    least: float = math.inf
    most: float = -math.inf
    total: float = 0.0
    count: int = 0


class Passage:
    def __init__(self, period_s: float) -> None:
        self._step_s = period_s / SAMPLES
        #: Moment, latitude and longitude. The last is always the newest fix.
        self._fixes: list[tuple[float, float, float]] = []
        self._depths: dict[tuple[str, str], _Depths] = {}

    def on_fix(self, fix: Fix, now: float) -> None:
        if math.isfinite(fix.latitude + fix.longitude):
            if len(self._fixes) > 1 and self._fixes[-1][0] - self._fixes[-2][0] < self._step_s:
                self._fixes.pop()
            self._fixes.append((now, fix.latitude, fix.longitude))

    def on_bottom(self, bottom: Bottom) -> None:
        if (depth := bottom.depth) is not None and math.isfinite(depth):
            depths = self._depths.setdefault((bottom.channel, bottom.datum), _Depths())
            depths.least, depths.most = min(depths.least, depth), max(depths.most, depth)
            depths.total, depths.count = depths.total + depth, depths.count + 1

    def track(self, end: float) -> list[list[float]]:
        """Seconds before the end, latitude and longitude: the last fix, the first, then the weightiest."""
        if not self._fixes:
            return []
        moments, latitudes, longitudes = np.array(self._fixes).T
        east = np.unwrap(longitudes, period=360) * np.cos(np.radians(latitudes.mean()))
        chosen = list(dict.fromkeys([len(moments) - 1, 0]))
        while len(chosen) < MAX_POINTS:
            kept = sorted(chosen)
            off = np.hypot(
                *(each - np.interp(moments, moments[kept], each[kept]) for each in (latitudes, east))
            )
            if off.max() * _M_PER_DEGREE < TOLERANCE_M:
                break
            chosen.append(int(off.argmax()))
        fixes = (self._fixes[index] for index in chosen)
        return [
            [round(end - at), round(latitude, 4), round(longitude, 4)] for at, latitude, longitude in fixes
        ]

    def depth(self) -> Json | None:
        """By the channel or feed that found the seabed most often."""
        if not self._depths:
            return None
        (source, datum), depths = max(self._depths.items(), key=lambda each: each[1].count)
        figures = {"min_m": depths.least, "mean_m": depths.total / depths.count, "max_m": depths.most}
        return {"source": source, "datum": datum} | {key: round(each, 1) for key, each in figures.items()}
