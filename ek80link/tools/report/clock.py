"""Puts the journal's times, which are on the host's clock, onto the sounder's."""

import contextlib
from collections.abc import Iterable
from typing import NamedTuple

from ek80link.archive.journal import Line
from ek80link.records import times
from ek80link.survey.coverage import Spans

EVENTS = ("started", "configuration", "clock_step", "clock_shift")
#: A `configuration` line comes at most this long after its ping, so a smaller difference shows no offset.
LATEST_LINE = times.ticks(10)
#: What a line of the wrong shape can raise.
BAD_LINE = (KeyError, TypeError, ValueError, OverflowError, AttributeError)


class Step(NamedTuple):
    """Of the sounder's clock."""

    #: When it was noticed, on the clock after the step.
    time: int
    size: int


def shown_twice(steps: Iterable[Step]) -> Spans:
    """The times that the sounder's clock went through again, after it was set back."""
    back = (each for each in steps if each.size < 0)
    return Spans((each.time - LATEST_LINE, each.time - each.size + LATEST_LINE) for each in back)


class Clock:
    """Follows the journal line by line. The offset is the sounder's clock less the host's.

    A run's offset shows only at its first ping, so the journal's clock lines are read once beforehand.
    """

    def __init__(self, clock_lines: Iterable[Line]) -> None:
        self.steps: list[Step] = []
        self._first_offsets = iter(_first_offsets(clock_lines))
        self.offset = self._earlier_offset = next(self._first_offsets) or 0
        #: When this run started, until it has had a ping.
        self._started: int | None = None

    def follow(self, line: Line) -> None:
        match line["event"]:
            case "started":
                first = next(self._first_offsets, None)
                self._earlier_offset, self.offset = self.offset, self.offset if first is None else first
                self._started = times.from_iso(line["time"])
            case "configuration":
                self._started = None
            case "clock_shift":
                self.offset = _ticks(line)
            case "clock_step" if line["clock"] == "host":
                self.offset -= _ticks(line)
                if self._started is not None:
                    self._started += _ticks(line)
            case "clock_step":
                self.offset += _ticks(line)
                self.steps.append(Step(self.time(line["time"]), _ticks(line)))

    def time(self, text: str, *, of_earlier_run: bool = False) -> int:
        """A run's first lines tell of the time before it, when the host's clock may have been another."""
        time = times.from_iso(text)
        is_earlier = self._started is not None and (of_earlier_run or time < self._started)
        return min(max(time + (self._earlier_offset if is_earlier else self.offset), 0), times.LATEST)


def _first_offsets(lines: Iterable[Line]) -> list[int | None]:
    """At the start of the journal and of each run. None for a run that had no ping."""
    found: list[int | None] = [None]
    host_steps = 0
    for line in lines:
        with contextlib.suppress(*BAD_LINE):
            if line["event"] == "started":
                found.append(None)
                host_steps = 0
            elif found[-1] is not None:
                continue
            elif line["event"] == "clock_shift":
                found[-1] = _ticks(line) + host_steps
            elif line["event"] == "configuration":
                offset = times.from_iso(line["ping_time"]) - times.from_iso(line["time"])
                found[-1] = (offset if abs(offset) > LATEST_LINE else 0) + host_steps
            elif line["clock"] == "host":
                host_steps += _ticks(line)
    if found[0] is None:
        found[0] = next((each for each in found if each is not None), None)
    return found


def _ticks(line: Line) -> int:
    if abs(ticks := times.ticks(float(line["seconds"]))) > times.LATEST:
        raise ValueError
    return ticks
