"""Gathers any amount of echoes into one picture of fixed size for each channel."""

from collections import Counter
from collections.abc import Sequence
from copy import deepcopy

import numpy as np
from numpy.typing import NDArray

from ek80link.acoustics.broadband import is_nominal
from ek80link.acoustics.compression import obstacle
from ek80link.archive.inputs import Advance, DamageTally
from ek80link.archive.selection import File
from ek80link.formats.common.profile_writer import levels_of
from ek80link.records import (
    Bottom,
    Configuration,
    Damage,
    Note,
    Ping,
    Profile,
    Quantity,
    Record,
    channel_names,
)
from ek80link.records.times import LATEST
from ek80link.survey import coverage

ROWS = 800
COLUMNS = 2048
MAX_PANELS = 16
#: No echo sounder hears further. A longer ping is a wrong one, and would squeeze all others out of sight.
MAX_RANGE_M = 20_000.0
MAX_NOTES = 1000
#: The times of this many pings are searched for gaps together.
_TIMES_A_SEARCH = 4096


class Panel:
    """One channel. Cells hold linear means; when columns or range run out, neighbours are merged."""

    def __init__(self, first: Profile, max_range: float | None, *, of_noise: bool = False) -> None:
        self.channel, self.quantity, self.frequency = first.channel, first.quantity, first.frequency
        #: It draws passive pings, for a channel that has no others.
        self.of_noise = of_noise
        self.uncalibrated = self.nominal = False
        #: All pings, and those of them that were passive.
        self.pings = self.passive_pings = 0
        self.pings_a_column = 1
        self.row_m = (max_range or _reach(first)) / ROWS
        self.reach_m = max_range or 0.0
        self._fixed = max_range is not None
        self._sums = np.zeros((COLUMNS, ROWS), np.float32)
        self._counts = np.zeros((COLUMNS, ROWS), np.float32)
        self._times = np.zeros(COLUMNS, np.int64)
        self._bottoms = np.full(COLUMNS, np.nan)
        self._passive = np.zeros(COLUMNS, bool)
        self._series = coverage.Series(first.channel, min(first.time, LATEST), coverage.Hints())
        self._unsearched: list[int] = []

    @property
    def columns(self) -> int:
        return -(-self.pings // self.pings_a_column)

    @property
    def times(self) -> NDArray[np.int64]:
        """Of each column's first ping."""
        return self._times[: self.columns]

    @property
    def bottoms(self) -> NDArray[np.float64]:
        """The shallowest in each column, as range."""
        return self._bottoms[: self.columns]

    @property
    def passive(self) -> NDArray[np.bool_]:
        """Whether each column has a passive ping."""
        return self._passive[: self.columns]

    def gaps(self) -> list[tuple[int, int]]:
        """Each column that begins after a gap or holds one, as the report finds them, with the longest.

        A length is in ticks, and negative where the clock went back.
        """
        series, longest = deepcopy(self._series), dict[int, int]()
        series.add(np.array(self._unsearched, np.int64))
        series.close(self._unsearched[-1] if self._unsearched else 0)
        for hole in series.holes:
            column = hole.pings_before // self.pings_a_column
            longest[column] = max(longest.get(column, 0), hole.end - hole.start, key=abs)
        return list(longest.items())

    def decibels(self) -> NDArray[np.float32]:
        """Rows by columns, NaN for no data."""
        with np.errstate(divide="ignore", invalid="ignore"):
            means = self._sums[: self.columns] / self._counts[: self.columns]
            levels: NDArray[np.float32] = 10 * np.log10(np.maximum(means, 1e-30))
        return levels.T

    def add(self, profile: Profile) -> None:
        """A passive ping takes its column, but enters no mean of echoes."""
        if self.pings == COLUMNS * self.pings_a_column:
            self._halve_columns()
        if not self._fixed:
            self.reach_m = max(self.reach_m, _reach(profile))
            while self.reach_m > self.row_m * ROWS * 1.001:
                self._sums, self._counts = _merge_pairs(self._sums.T).T, _merge_pairs(self._counts.T).T
                self.row_m *= 2
        column, earlier = divmod(self.pings, self.pings_a_column)
        if not earlier:
            self._times[column] = min(profile.time, np.iinfo(np.int64).max)
        self._look_for_gap(min(profile.time, LATEST))
        self.pings += 1
        self.passive_pings += profile.passive
        self._passive[column] |= profile.passive
        if self.of_noise or not profile.passive:
            self._add_samples(column, profile)

    def draw_as(self, quantity: Quantity) -> None:
        """For a panel that has had only passive pings, when the first echo comes."""
        self.quantity = quantity

    def add_bottom(self, range_m: float) -> None:
        """For the latest ping."""
        column = self.columns - 1
        self._bottoms[column] = np.fmin(self._bottoms[column], range_m)

    def _look_for_gap(self, time: int) -> None:
        if len(self._unsearched) == _TIMES_A_SEARCH:
            self._series.add(np.array(self._unsearched, np.int64))
            self._unsearched = []
        self._unsearched.append(time)

    def _add_samples(self, column: int, profile: Profile) -> None:
        count = len(profile.values)
        edges = (np.arange(ROWS + 1) * self.row_m - profile.first_range) / profile.sample_thickness + 0.5
        rows = np.flatnonzero((edges[1:] > 0) & (edges[:-1] < count))
        if not len(rows):
            return
        starts = np.clip(edges[rows], 0, count - 1).astype(np.intp)
        values = profile.values[: int(np.clip(edges[rows[-1] + 1], starts[-1] + 1, count))]
        valid = ~np.isnan(values)
        linear = 10 ** (np.clip(np.where(valid, values, -300), -300, 250) / 10)
        # A row thinner than a sample shares its start with the next, and reduceat then gives that one sample.
        samples = np.add.reduceat(valid, starts, dtype=np.float32)
        self._sums[column, rows] += np.add.reduceat(linear, starts) / np.maximum(samples, 1)
        self._counts[column, rows] += samples > 0

    def _halve_columns(self) -> None:
        self._sums, self._counts = _merge_pairs(self._sums), _merge_pairs(self._counts)
        half = COLUMNS // 2
        self._times[:half] = self._times[::2]
        self._bottoms[:half] = np.fmin(self._bottoms[::2], self._bottoms[1::2])
        self._bottoms[half:] = np.nan
        self._passive[:half] = self._passive[::2] | self._passive[1::2]
        self._passive[half:] = False
        self.pings_a_column *= 2


class Echogram:
    """Takes a stream of records. A channel is drawn as Sv where the file allows, else as it is stored."""

    def __init__(self, channels: Sequence[str] = (), max_range: float | None = None) -> None:
        #: What was not drawn, and why.
        self.skipped: Counter[str] = Counter()
        self.notes: list[Note] = []
        self._wanted = channels
        self._max_range = max_range
        self._panels: dict[str, Panel] = {}
        #: For each channel that has only listened so far.
        self._noise: dict[str, Panel] = {}
        self._face_depths: dict[str, float | None] = {}

    @property
    def panels(self) -> list[Panel]:
        return sorted(
            (self._panels | self._noise).values(), key=lambda panel: (panel.frequency or 0, panel.channel)
        )

    def add_file(self, file: File, advance: Advance | None = None) -> DamageTally:
        damage = DamageTally()
        for record in file.records(advance):
            if isinstance(record, Damage):
                damage.add(record)
            else:
                self.add(record)
        return damage

    def add(self, record: Record) -> None:
        if isinstance(record, Ping) and self._is_wanted(record.channel, record.settings.frequency):
            self._add_ping(record)
        elif isinstance(record, Profile) and record.quantity not in ("angle", "boolean"):
            if self._is_wanted(record.channel, record.frequency):
                self._add_profile(record)
        elif isinstance(record, Bottom) and record.depth is not None and record.channel in self._panels:
            face = record.transducer_depth or self._face_depths.get(record.channel)
            face = face if record.datum == "surface" else None
            if record.datum == "transducer" or face is not None:
                self._panels[record.channel].add_bottom(record.depth - (face or 0.0))
            else:
                self.skipped[f"depths below the {record.datum}, with no transducer depth"] += 1
        elif isinstance(record, Note):
            if len(self.notes) < MAX_NOTES:
                self.notes.append(record)
            else:
                self.skipped[f"notes beyond the first {MAX_NOTES}"] += 1
        elif isinstance(record, Configuration):
            self._face_depths = {each.id: record.transducer_depth(each.id) for each in record.channels}

    def _is_wanted(self, channel: str, frequency: float | None) -> bool:
        if not self._wanted or channel_names.best_name(self._wanted, channel, frequency or 0) is not None:
            return True
        self.skipped[f"pings of {channel}, not asked for" if len(self.skipped) < 100 else "other pings"] += 1
        return False

    def _add_ping(self, ping: Ping) -> None:
        if reason := obstacle(ping):
            self.skipped[f"FM pings, because {reason}"] += 1
        else:
            self._add_profile(levels_of(ping))

    def _add_profile(self, profile: Profile) -> None:
        if not (len(profile.values) and profile.sample_thickness > 0 and 0 < _reach(profile) <= MAX_RANGE_M):
            self.skipped["pings with no samples or an impossible range"] += 1
            return
        panel = self._panels.get(profile.channel)
        if panel is None and len(self._panels) >= MAX_PANELS:
            self.skipped[f"pings of channels beyond the first {MAX_PANELS}: choose with --channel"] += 1
            return
        if profile.passive:
            self._add_passive(profile, panel)
            return
        if self._noise.pop(profile.channel, None) and panel:
            panel.draw_as(profile.quantity)
        if panel is None or (profile.quantity == "Sv" and panel.quantity != "Sv"):
            if panel:
                self.skipped[f"{panel.quantity} pings of a channel that is drawn as Sv"] += panel.pings
            panel = self._panels[profile.channel] = Panel(profile, self._max_range)
        if profile.quantity != panel.quantity:
            self.skipped[f"{profile.quantity} pings of a channel that is drawn as {panel.quantity}"] += 1
            return
        panel.add(profile)
        if profile.settings and profile.settings.channel.calibration == "uncalibrated":
            panel.uncalibrated = True
        if profile.settings and is_nominal(profile.settings):
            panel.nominal = True

    def _add_passive(self, profile: Profile, panel: Panel | None) -> None:
        if panel is None:
            panel = self._panels[profile.channel] = Panel(profile, self._max_range)
            self._noise[profile.channel] = Panel(profile, self._max_range, of_noise=True)
        panel.add(profile)
        if (noise := self._noise.get(profile.channel)) and noise.quantity == profile.quantity:
            noise.add(profile)


def _reach(profile: Profile) -> float:
    return profile.first_range + (len(profile.values) - 0.5) * profile.sample_thickness


def _merge_pairs(cells: NDArray[np.float32]) -> NDArray[np.float32]:
    """Neighbours along the first axis are added, and the second half is left empty."""
    merged = np.zeros_like(cells)
    merged[: len(cells) // 2] = cells[::2] + cells[1::2]
    return merged
