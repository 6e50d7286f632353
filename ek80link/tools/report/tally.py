"""The totals of one span of time: the whole report's, or a transect's."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ek80link.archive.window import Window
from ek80link.navigation.odometer import METRES_PER_NMI
from ek80link.records import times
from ek80link.survey import quality
from ek80link.survey.coverage import HOLE_SPACINGS
from ek80link.tools.report.gaps import covered_ticks
from ek80link.tools.report.model import Gap, Totals
from ek80link.tools.report.summary import POINT, Summary
from ek80link.tools.report.track import Route

#: A file's pings by channel, as `summary.PING` has them.
Rows = Mapping[str, NDArray[Any]]


def within(pings: Rows, windows: Sequence[Window]) -> Rows:
    def inside(time: NDArray[np.int64]) -> NDArray[np.bool_]:
        found = np.zeros(len(time), bool)
        for window in windows:
            found |= (max(window.start, 0) <= time) & (time <= min(window.end, times.LATEST))
        return found

    return {channel: rows[inside(rows["time"])] for channel, rows in pings.items()}


def extent(pings: Rows) -> Window | None:
    heard = [rows["time"] for rows in pings.values() if len(rows)]
    return Window(min(int(t.min()) for t in heard), max(int(t.max()) for t in heard)) if heard else None


class Tally:
    def __init__(self, windows: Sequence[Window]) -> None:
        self.route = Route(windows)
        #: From its first ping to its last.
        self.extent: Window | None = None
        self._windows = windows
        self._pings: Counter[str] = Counter()
        self._files = self._unplaced = 0
        self._shallowest, self._deepest = math.inf, -math.inf
        self._quality: dict[str, quality.Tally] = {}

    def add(self, summary: Summary, pings: Rows, held: Window) -> None:
        """`pings` are those of the file that count, and `held` is their extent."""
        pings = within(pings, self._windows)
        if (ours := extent(pings)) is None:
            return
        before = self.extent or ours
        self.extent = Window(min(before.start, ours.start), max(before.end, ours.end))
        self._files += 1
        for channel, rows in pings.items():
            self._pings[channel] += len(rows)
            self._unplaced += int(np.count_nonzero(~rows["placed"]))
            self._shallowest = float(np.fmin.reduce(rows["seabed"], initial=self._shallowest))
            self._deepest = float(np.fmax.reduce(rows["seabed"], initial=self._deepest))
        self.route.add(summary.track.array(POINT))
        for time, tallies in summary.quality:
            if time <= held.end and any(window.holds(time) for window in self._windows):
                for channel, stored in tallies.items():
                    so_far = self._quality.get(channel, quality.Tally())
                    self._quality[channel] = so_far + quality.Tally.from_plain(stored)

    def totals(self, gaps: Sequence[Gap]) -> Totals:
        """`gaps` are those that meet its windows."""
        gaps = [each for each in gaps if self._costs_a_ping(each)]
        steady = [(gap.start, gap.start + times.ticks(gap.seconds)) for gap in gaps]
        seabed = round(self._shallowest, 1), round(self._deepest, 1)
        return Totals(
            start=self.extent.start if self.extent else None,
            end=self.extent.end if self.extent else None,
            pings=dict(self._pings),
            files=self._files,
            distance_nmi=round(self.route.metres / METRES_PER_NMI, 3) if self.route.lines else None,
            pings_without_position=self._unplaced,
            seabed_m=seabed if math.isfinite(seabed[0]) else None,
            gaps=len(gaps),
            gap_seconds=round(times.seconds(sum(covered_ticks(steady, *each) for each in self._windows)), 3),
            quality=[quality.figures(channel, tally) for channel, tally in self._quality.items()],
        )

    def _costs_a_ping(self, gap: Gap) -> bool:
        """A stop just after a transect begins at its last ping, and so reaches into it."""
        start, end = sorted((gap.start, gap.end))
        inside = sum(covered_ticks([(start, end)], *each) for each in self._windows)
        first, last = self.extent or (0, 0)
        spacing = (last - first) / max(max(self._pings.values(), default=0) - 1, 1)
        return inside == end - start or inside > HOLE_SPACINGS * spacing
