"""What the files state, gathered over all of them: channels, settings, assumptions and notes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ek80link.archive.window import Window
from ek80link.survey.coverage import SAME_PING, Spans, Stretch, Times
from ek80link.tools.report.model import Assumption, Channel, Note
from ek80link.tools.report.settings import History
from ek80link.tools.report.summary import Summary
from ek80link.tools.report.tally import Rows

#: Of a channel's latest pings, so many are looked for again in the next file.
REMEMBERED = 64


class Contents:
    def __init__(self) -> None:
        self.channels: dict[str, Channel] = {}
        self.settings = History()
        self.assumptions: dict[str, Assumption] = {}
        self.notes: list[Note] = []
        self.sounders: dict[str, None] = {}
        #: What all the files agree on.
        self.cruise: dict[str, str] | None = None

    def add(self, summary: Summary, pings: Rows, held: Window, *, with_notes: bool) -> None:
        """`pings` are those of the file that count, and `held` is their extent."""
        for time, channel, values in summary.settings:
            if time < held.start and not self.channels:
                self.settings.before(channel, values)
            elif time <= held.end:
                self.settings.add(time, channel, values)
        for name, rows in pings.items():
            stated = summary.channels[name]
            found = self.channels.setdefault(name, Channel(name, stated.frequency))
            found.calibration = list(dict.fromkeys([*found.calibration, *stated.calibration]))
            _count(found, rows)
        for text in summary.assumptions:
            known = self.assumptions.setdefault(text, Assumption(text, *held, files=0))
            known.start, known.end = min(known.start, held.start), max(known.end, held.end)
            known.files += 1
        if with_notes:
            self.notes += [
                Note(time, text) for time, text in summary.notes if text not in summary.assumptions
            ]
        if summary.sounder:
            self.sounders[summary.sounder] = None
        so_far = summary.cruise if self.cruise is None else self.cruise
        self.cruise = {key: text for key, text in so_far.items() if summary.cruise.get(key) == text}


class Repeats:
    """After a change of disk, a file can begin with the last pings of the one before."""

    def __init__(self, shown_twice: Spans) -> None:
        self.count = 0
        self._shown_twice = shown_twice
        self._latest: dict[str, Times] = {}

    def without(self, channel: str, rows: NDArray[Any]) -> NDArray[Any]:
        stamps, earlier = rows["time"], self._latest.get(channel)
        if not len(stamps):
            return rows
        self._latest[channel] = stamps[-REMEMBERED:].copy()
        first = int(stamps[0])
        if earlier is None or first > earlier[-1] + SAME_PING or self._shown_twice.meeting(first, first):
            return rows
        known = Spans((each - SAME_PING, each + SAME_PING) for each in earlier.tolist())
        count = int(np.logical_and.accumulate(known.any_meets(stamps, stamps)).sum())
        self.count += count
        return rows[count:]


def _count(channel: Channel, rows: NDArray[Any]) -> None:
    channel.pings += len(rows)
    if rows["passive"].any():
        stamps, edges = rows["time"], np.flatnonzero(np.diff(rows["passive"], prepend=False, append=False))
        for first, end in edges.reshape(-1, 2).tolist():
            channel.passive.append(Stretch(int(stamps[first]), int(stamps[end - 1]), end - first))
            channel.passive_pings += end - first
