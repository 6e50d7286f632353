"""How the sounder's clock stood, and where the ship was, at each time on the host's clock."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ek80link.acquisition.clock_offset import SHIFT_SLACK_S
from ek80link.archive import journal
from ek80link.archive.selection import ECHO_FORMATS
from ek80link.navigation.track import Position, Track
from ek80link.records import Fix, times
from ek80link.runtime.events.acquisition import ClockShifted
from ek80link.runtime.events.recording import FileOpened
from ek80link.runtime.events.service import Started

MAX_SHIFTS = 4096
#: A Track holds 4,096 fixes, so these steps give half an hour in detail and a day in outline.
FIX_STEPS_S = (0.5, 25.0)


class Shift(NamedTuple):
    """What to add to a host time to put it on the sounder's clock, from one ping on."""

    ticks: int
    #: When the last ping before that one came, and when that one did.
    after: int
    since: int


class History:
    def __init__(self) -> None:
        #: When the latest ping of this run came.
        self.last_ping: int | None = None
        self._shifts: deque[Shift] = deque(maxlen=MAX_SHIFTS)
        self._tracks = {step: Track() for step in FIX_STEPS_S}
        self._fixed_at = dict.fromkeys(FIX_STEPS_S, -math.inf)

    def recall(self, earlier: Iterable[Shift]) -> None:
        self._shifts = deque([*earlier, *self._shifts], maxlen=MAX_SHIFTS)

    def ping(self, shift: int, time: int, started: int) -> int:
        """Gives the shift that holds for it. `started` is when this run did."""
        if self.last_ping is None or abs(times.seconds(shift - self._shifts[-1].ticks)) > SHIFT_SLACK_S:
            self._shifts.append(Shift(shift, self.last_ping or started, time))
        self.last_ping = time
        return self._shifts[-1].ticks

    def fix(self, fix: Fix, time: int, now: float) -> None:
        """It is kept by its arrival, since its stamp may be on either clock."""
        for step, track in self._tracks.items():
            if now - self._fixed_at[step] >= step:
                self._fixed_at[step] = now
                track.observe(replace(fix, time=time))

    def host_stepped(self, by: int) -> None:
        """People give times by the clock as it is now."""
        moved = (Shift(each.ticks - by, each.after + by, each.since + by) for each in self._shifts)
        self._shifts = deque(moved, maxlen=MAX_SHIFTS)
        self.last_ping = self.last_ping and self.last_ping + by
        for track in self._tracks.values():
            track.shift(by)

    def shift(self, time: int, *, of_next_ping: bool) -> int | None:
        """As the next ping or the last one showed it, or else the nearest. None if no ping ever has."""
        for each in reversed(self._shifts):
            if (each.after if of_next_ping else each.since) < time:
                return each.ticks
        return self._shifts[0].ticks if self._shifts else None

    def position(self, time: int) -> Position | None:
        return next(filter(None, (track.position(time) for track in self._tracks.values())), None)


def earlier_shifts(folders: Iterable[Path], before: int) -> list[Shift]:
    """Those of earlier runs, from their journals. It blocks."""
    found: list[Shift] = []
    started: int | None = None
    for time, event, seconds in sorted(line for folder in folders for line in _clock_lines(folder)):
        if time >= before:
            break
        if event == Started.event:
            started = time
        # A run tells of no shift while there is none, so its first file of pings stands for that.
        elif event == ClockShifted.event or started:
            found.append(Shift(times.ticks(seconds), started or time, time))
            started = None
    return found


def _clock_lines(folder: Path) -> Iterator[tuple[int, str, float]]:
    with suppress(OSError):
        for line in journal.read(folder, only={Started.event, ClockShifted.event, FileOpened.event}):
            with suppress(KeyError, TypeError, ValueError):
                seconds = float(line.get("seconds", 0))
                of_pings = str(line.get("file", "")).rpartition(".")[2] in ECHO_FORMATS
                if (of_pings or line["event"] != FileOpened.event) and math.isfinite(seconds):
                    yield times.from_iso(line["time"]), line["event"], seconds
