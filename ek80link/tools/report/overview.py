"""Overview echograms: a file's mean Sv in coarse cells, and a picture of those cells over a span of time.

A cell's height is a power of two in metres, so the cells of any two files fit into each other.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ek80link import acoustics
from ek80link.acoustics.compression import obstacle
from ek80link.archive.window import Window
from ek80link.records import Ping, Profile
from ek80link.survey.located import Located
from ek80link.tools.echogram import MAX_RANGE_M
from ek80link.tools.report.packed import Packed

#: A file's cells while it is read, and the rows that are kept of them.
MAX_COLUMNS, FINE_ROWS, ROWS = 512, 1024, 256
#: A cell is kept as half decibels above this, plus one. 0 is no data.
FLOOR_DB = -85.0
#: Where the seabed is known, depths beyond this many times the deepest are left out.
BELOW_SEABED = 1.15
#: A column's pings run from `start` to `end`. Its seabed is the mean depth of those that had one, or NaN.
COLUMN = np.dtype([("start", "<i8"), ("end", "<i8"), ("seabed", "<f4")])

Cells = NDArray[np.float32]


@dataclass(frozen=True, slots=True)
class Columns:
    row_m: float
    columns: Packed
    levels: Packed


@dataclass(slots=True)
class _Column:
    start: int
    end: int
    #: The sum of linear Sv in each row, and the number of its samples.
    sums: Cells
    seabed_sum: float = 0.0
    seabeds: int = 0

    def join(self, other: "_Column") -> None:
        self.start, self.end = min(self.start, other.start), max(self.end, other.end)
        self.sums += other.sums
        self.seabed_sum, self.seabeds = self.seabed_sum + other.seabed_sum, self.seabeds + other.seabeds


class ColumnSums:
    """Takes one channel's pings. When columns or rows run out, neighbours are merged."""

    def __init__(self) -> None:
        self._columns: dict[int, _Column] = {}
        #: A column lasts 2 to this power in ticks.
        self._shift = 16
        self._row_m = 2.0**-4

    def add(self, ping: Located) -> None:
        if (sv := _sv(ping.echo)) is None:
            return
        face = max(ping.transducer_depth or 0.0, 0.0)
        top, step = face + sv.first_range, sv.sample_thickness
        if not (step > 0 and 0 < (reach := top + len(sv.values) * step) <= MAX_RANGE_M):
            return
        while self._row_m < max(step, reach / FINE_ROWS):
            self._row_m *= 2
            for each in self._columns.values():
                each.sums = _padded(_coarser(each.sums, 2), FINE_ROWS)
        valid = np.flatnonzero(np.isfinite(sv.values))
        rows = (np.maximum(top + valid * step, 0) / self._row_m).astype(np.intp)
        linear = np.exp(np.clip(sv.values[valid], -200, 50) * np.float32(math.log(10) / 10))
        sums = np.array(
            [np.bincount(rows, linear, FINE_ROWS), np.bincount(rows, None, FINE_ROWS)], np.float32
        )
        column = _Column(ping.time, ping.time, sums)
        if ping.bottom_range is not None:
            column.seabed_sum, column.seabeds = face + ping.bottom_range, 1
        self._put(column)
        while len(self._columns) > MAX_COLUMNS:
            earlier, self._columns = self._columns, {}
            self._shift += 1
            for each in earlier.values():
                self._put(each)

    def columns(self) -> Columns | None:
        if not (columns := sorted(self._columns.values(), key=lambda each: each.start)):
            return None
        rows = [(c.start, c.end, c.seabed_sum / c.seabeds if c.seabeds else np.nan) for c in columns]
        sums = np.array([each.sums for each in columns])
        used = _rows_to_show(sums[:, 1], np.array([each[2] for each in rows]), self._row_m)
        factor = 1 << max(0, math.ceil(math.log2(used / ROWS)))
        sums = _coarser(sums[..., :used], factor)
        with np.errstate(divide="ignore", invalid="ignore"):
            steps = 2 * (10 * np.log10(sums[:, 0] / sums[:, 1]) - FLOOR_DB)
        levels = np.where(sums[:, 1] > 0, np.clip(np.round(steps), 0, 254) + 1, 0)
        return Columns(self._row_m * factor, Packed.of(rows, COLUMN), Packed.of(levels, np.uint8))

    def _put(self, column: _Column) -> None:
        if (there := self._columns.setdefault(column.start >> self._shift, column)) is not column:
            there.join(column)


class Overview:
    """One channel over a span of time, in `width` columns of equal length."""

    def __init__(self, window: Window, width: int) -> None:
        self._window, self._width, self._row_m = window, width, 0.0
        self._sums = np.zeros((width, 2, ROWS), np.float32)
        self._seabeds = np.zeros((2, width))

    def add(self, part: Columns) -> None:
        columns = part.columns.array(COLUMN)
        levels = part.levels.array(np.uint8).reshape(len(columns), -1)
        middles = columns["start"] + (columns["end"] - columns["start"]) // 2
        if not (inside := (self._window.start <= middles) & (middles <= self._window.end)).any():
            return
        if part.row_m > self._row_m > 0:
            self._sums = _padded(_coarser(self._sums, round(part.row_m / self._row_m)), ROWS)
        self._row_m = max(self._row_m, part.row_m)
        share = (middles[inside] - self._window.start) / (self._window.end - self._window.start + 1)
        places = np.minimum(share * self._width, self._width - 1).astype(np.intp)
        used, firsts = np.unique(places, return_index=True)
        levels, seabeds = levels[inside], columns["seabed"][inside]
        sums = np.stack([np.add.reduceat(each, firsts) for each in (_LINEAR[levels], _COUNT[levels])], axis=1)
        self._sums[used] += _padded(_coarser(sums, round(self._row_m / part.row_m)), ROWS)
        found = np.isfinite(seabeds)
        self._seabeds += [np.bincount(places[found], each, self._width) for each in (seabeds[found], None)]

    def picture(self, blank: NDArray[np.bool_]) -> tuple[Cells, NDArray[Any], float] | None:
        """Sv in dB by column and row, the seabed's depth by column, and a row's height. NaN is no data.

        A column between two pings repeats the earlier one, unless it is `blank`.
        """
        if not (heard := self._sums[:, 1].any(axis=1)).any():
            return None
        with np.errstate(divide="ignore", invalid="ignore"):
            levels = 10 * np.log10(self._sums[:, 0] / self._sums[:, 1])
            seabeds = self._seabeds[0] / self._seabeds[1]
        rows = _rows_to_show(self._sums[:, 1], seabeds[heard], self._row_m)
        source = np.maximum.accumulate(np.where(heard | blank, np.arange(self._width), 0))
        return levels[source, :rows], seabeds[source], self._row_m


_COUNT = (np.arange(256) > 0).astype(np.float32)
_LINEAR = (_COUNT * 10 ** ((FLOOR_DB + (np.arange(256) - 1) / 2) / 10)).astype(np.float32)


def _sv(echo: Ping | Profile) -> Profile | None:
    if isinstance(echo, Profile):
        return echo if echo.quantity == "Sv" and not echo.passive else None
    return None if echo.settings.passive or obstacle(echo) else acoustics.profile(echo, "Sv")


def _rows_to_show(counts: Cells, seabeds: NDArray[Any], row_m: float) -> int:
    rows = int(np.flatnonzero(counts.any(axis=0)).max(initial=0)) + 1
    found = seabeds[np.isfinite(seabeds)]
    if len(found) > 0.9 * len(seabeds):
        return max(1, min(rows, math.ceil((BELOW_SEABED * found.max() + 5) / row_m)))
    return rows


def _coarser(cells: Cells, factor: int) -> Cells:
    return np.add.reduceat(cells, np.arange(0, cells.shape[-1], factor), axis=-1) if factor > 1 else cells


def _padded(cells: Cells, rows: int) -> Cells:
    return np.pad(cells, [(0, 0)] * (cells.ndim - 1) + [(0, rows - cells.shape[-1])])
