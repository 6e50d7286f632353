"""Stretches of pings and the holes between them, from the pings' times alone.

Each channel is followed by itself, since channels need not ping together. A spacing stands out if it has room
for another ping, at the usual spacing both before and after it. So a change of interval makes no hole.
Spacings are judged as the files go by, and only the holes are kept.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link.records.times import ticks

Times = NDArray[np.int64]

#: Pings this many spacings apart have room for one between them.
HOLE_SPACINGS = 1.5
#: Stamps this close are of one ping, since some formats round them.
SAME_PING = ticks(0.011)
#: The usual spacing is the median of this many on one side.
NEIGHBOURS = 7
#: A channel may sit out its turn in a sequence. So a pause of up to LONGEST_TURN spacings is no hole if it
#: comes REPEATS more times, always after the same number of pings, up to LONGEST_SEQUENCE.
LONGEST_TURN, REPEATS, LONGEST_SEQUENCE = 10, 4, 16

_CONTEXT = REPEATS * LONGEST_SEQUENCE


class Spans:
    """Finds which of many spans meet another. Both ends belong to a span."""

    def __init__(self, spans: Iterable[tuple[int, int]] = ()) -> None:
        ends = np.array(list(spans), np.int64).reshape(-1, 2)
        self._order = np.argsort(ends[:, 0], kind="stable")
        self._starts, self._ends = ends[self._order, 0], ends[self._order, 1]
        self._reach = np.maximum.accumulate(self._ends)

    def meeting(self, start: int, end: int) -> list[int]:
        """Their places in the order in which they were given."""
        first, last = self._reach.searchsorted(start), self._starts.searchsorted(end, "right")
        return sorted(self._order[first:last][self._ends[first:last] >= start].tolist())

    def any_meets(self, starts: Times, ends: Times) -> NDArray[np.bool_]:
        return np.asarray(self._reach.searchsorted(starts) < self._starts.searchsorted(ends, "right"))


@dataclass(frozen=True, slots=True)
class Hints:
    """Where another source says that pings are missing. A hole there need not stand out."""

    #: Single pings, by channel.
    pings: Mapping[str, Spans] = field(default_factory=dict)
    spans: Spans = field(default_factory=Spans)


class Hole(NamedTuple):
    """From one ping of a channel to its next. It ends before it starts where the clock was set back."""

    channel: str
    start: int
    end: int
    #: Of its series.
    pings_before: int
    #: The spacings around it, or 0 where there are none. `usual` is that of the slower side.
    usual: int
    shortest: int
    stands_out: bool


@dataclass(frozen=True, slots=True)
class Stretch:
    """From the first to the last of some pings with no gap between them."""

    start: int
    end: int
    pings: int


class Series:
    """One channel's pings, for as long as the files list it. It may lack pings at either end."""

    def __init__(self, channel: str, edge: int, hints: Hints) -> None:
        self.channel, self.pings = channel, 0
        self.holes: list[Hole] = []
        self._hints = hints
        self._first = self._last = edge
        #: The latest times, how many came before them, and how many of their spacings have been judged.
        self._times: Times = np.array([edge], np.int64)
        self._dropped = self._judged = 0

    def add(self, times: Times) -> None:
        if len(times):
            self._first, self._last = self._first if self.pings else int(times[0]), int(times[-1])
            self.pings += len(times)
            self._times = np.concatenate([self._times, times])
            self._judge(len(self._times) - 1 - _CONTEXT)

    def close(self, edge: int) -> None:
        self._times = np.append(self._times, edge)
        self._judge(len(self._times) - 1)

    def stretches(self, gaps: Sequence[Hole]) -> list[Stretch]:
        """What is left between those of its holes that count as gaps."""
        starts = [(self._first, 0), *((gap.end, gap.pings_before) for gap in gaps)]
        ends = [*((gap.start, gap.pings_before) for gap in gaps), (self._last, self.pings)]
        pairs = zip(starts, ends, strict=True)
        return [Stretch(start, end, to - since) for (start, since), (end, to) in pairs if to > since]

    def _judge(self, count: int) -> None:
        if count <= self._judged:
            return
        times, spacings = self._times, np.diff(self._times)
        pings_before = self._dropped + np.arange(len(spacings))
        is_edge = (pings_before == 0) | (pings_before == self.pings)
        known = np.pad(
            np.where(is_edge | (spacings <= SAME_PING), np.inf, spacings), _CONTEXT, constant_values=np.inf
        )
        starts, ends = times[:-1] + SAME_PING, times[1:] - SAME_PING
        named = self._hints.pings.get(self.channel)
        sure = named.any_meets(starts, ends) & (starts < ends) if named else np.zeros(len(spacings), bool)
        sure |= (spacings < -SAME_PING) & ~is_edge
        # With no spacing to go by, only a hint can tell.
        least = known.min() if self.pings > 2 else SAME_PING
        at = np.flatnonzero(sure | (spacings > HOLE_SPACINGS * least))
        if len(at := at[(self._judged <= at) & (at < count)]):
            usual, shortest = _spacings_around(known, at + _CONTEXT)
            out = (usual > 0) & (spacings[at] > HOLE_SPACINGS * usual)
            out[out] = ~_is_a_turn(known, at[out] + _CONTEXT, usual[out])
            hinted = self._hints.spans.any_meets(starts[at], ends[at])
            kept = out | sure[at] | (hinted & (spacings[at] > HOLE_SPACINGS * shortest))
            columns = times[at], times[at + 1], pings_before[at], usual, shortest, out
            rows = zip(*(each[kept].tolist() for each in columns), strict=True)
            self.holes += [Hole(self.channel, *row) for row in rows]
        dropped = max(0, count - _CONTEXT)
        self._times, self._dropped, self._judged = (
            times[dropped:].copy(),
            self._dropped + dropped,
            count - dropped,
        )


class Coverage:
    """Takes each file's ping times, in the order of recording.

    Pings were due from `start` to `end`, if those lie beyond the first and the last.
    """

    def __init__(self, hints: Hints, start: int | None = None, end: int | None = None) -> None:
        self._hints, self._start, self._end = hints, start, end
        self._open: dict[str, Series] = {}
        self._series: list[Series] = []
        self._last: int | None = None

    def add(self, pings: Mapping[str, Times]) -> None:
        """A channel that the file lists has an entry, even if it has no ping."""
        if not (heard := [times for times in pings.values() if len(times)]):
            return
        # The edges lie just outside the pings, so that a channel that lacks the first or last has a hole.
        edge = min(int(times[0]) for times in heard) - 2 * SAME_PING
        if self._last is None:
            edge = edge if self._start is None else min(edge, self._start)
        else:
            for channel in self._open.keys() - pings.keys():
                self._open.pop(channel).close(self._last + 2 * SAME_PING)
            edge = edge if self._open else min(edge, self._last)
        for channel, times in pings.items():
            if channel not in self._open:
                self._open[channel] = Series(channel, edge, self._hints)
                self._series.append(self._open[channel])
            self._open[channel].add(times)
        self._last = max(int(times[-1]) for times in heard)

    def finish(self) -> list[Series]:
        if self._last is not None:
            for series in self._open.values():
                series.close(max(self._last + 2 * SAME_PING, self._end or 0))
        self._open = {}
        return self._series


def _spacings_around(known: NDArray[np.float64], at: NDArray[np.intp]) -> tuple[Times, Times]:
    """The usual and the shortest. Infinity in `known` is no spacing."""
    steps = np.arange(1, NEIGHBOURS + 1)
    sides = np.sort(known[at[:, None, None] + np.array([-steps, steps])], axis=2)
    sides[np.isinf(sides)] = 0
    counts = np.count_nonzero(sides, axis=2)
    medians = np.take_along_axis(sides, np.maximum(counts - 1, 0)[..., None] // 2, axis=2)[..., 0]
    # A side of one or two spacings may be all holes, so it yields to a fuller one.
    medians[(counts < 3) & (counts[:, ::-1] >= 3)] = 0
    firsts = sides[..., 0]
    shortest = np.where(firsts.all(axis=1), firsts.min(axis=1), firsts.max(axis=1))
    return medians.max(axis=1).astype(np.int64), shortest.astype(np.int64)


def _is_a_turn(known: NDArray[np.float64], at: NDArray[np.intp], usual: Times) -> NDArray[np.bool_]:
    found = np.zeros(len(at), bool)
    own = np.where(known[at] <= LONGEST_TURN * usual, known[at], np.nan)[:, None]
    for period in range(2, LONGEST_SEQUENCE + 1):
        others = known[at[:, None] + period * np.arange(-REPEATS, REPEATS + 1)]
        alike = np.abs(others - own) < usual[:, None] / 4
        for first in range(REPEATS + 1):
            found |= alike[:, first : first + REPEATS + 1].all(axis=1)
    return found
