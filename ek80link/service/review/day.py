"""The last 24 hours for the page's strip: this run's events as they come, after those of earlier runs."""

import asyncio
import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from ek80link.archive import names
from ek80link.archive.file import size_of
from ek80link.runtime import events
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Event
from ek80link.service.earlier import EarlierJournals
from ek80link.service.live.columns import unix_seconds
from ek80link.service.review.marks import DAY_S, EVENTS, MAX_GIVEN, DayMark, Marks, mark, thinned, unix_time
from ek80link.service.transects.marker import TransectStatus

#: How much of the journal's end is read at the start.
READ_BYTES = 4 << 20
#: This run's events are kept until the earlier ones have been read. With more, the earlier are left out.
MAX_WAITING = 10_000

_KINDS: dict[str, type[Event]] = {each.event: each for each in EVENTS}
#: These show only that the service was still running.
_SIGNS_OF_LIFE = (events.service.PingsReceived.event, events.recording.FileClosed.event)


@dataclass(frozen=True, slots=True)
class LastDay:
    """Times are seconds since 1970 on the host's clock. From `known_from` on, what has no mark was recorded.

    `sounder_ahead` says from when on, and by how many seconds, the pings' stamps were ahead of that clock.
    """

    now: float
    known_from: float
    sounder_ahead: list[tuple[float, float]]
    marks: list[DayMark]


class Day:
    """Owns the marks."""

    def __init__(self, clock: Clock, formats: Iterable[str], offset_s: Callable[[], float | None]) -> None:
        """`offset_s` gives the host's clock less the sounder's."""
        self._clock, self._formats, self._offset_s = clock, list(formats), offset_s
        self._lock = threading.Lock()
        self._marks = Marks(self._formats)
        self._waiting: deque[tuple[float, Event, float | None]] | None = deque(maxlen=MAX_WAITING)
        self._started = clock.utc()

    def take(self, event: Event) -> None:
        """An event that has just been journalled, on any thread."""
        if event.event in _KINDS:
            taken = unix_seconds(self._clock.utc()), event, self._ahead_s()
            with self._lock:
                self._marks.take(*taken)
                if self._waiting is not None:
                    self._waiting.append(taken)

    async def keep(self, journals: EarlierJournals) -> None:
        """The marks depend on the events' order, so they are made afresh whenever a disk comes."""
        while await journals.next_folders():
            marks = await asyncio.to_thread(self._read, journals)
            with self._lock:
                if self._waiting is not None and len(self._waiting) < MAX_WAITING:
                    for taken in self._waiting:
                        marks.take(*taken)
                    self._marks = marks
                if journals.has_all:
                    self._waiting = None

    def status(self, under_way: Iterable[Event], transects: Iterable[TransectStatus]) -> LastDay:
        now, ahead_s = unix_seconds(self._clock.utc()), self._ahead_s()
        with self._lock:
            marks = [*self._marks.until(now, under_way, ahead_s), *_transect_marks(transects, now)]
            known_from, leads = self._marks.known_from or now, list(self._marks.sounder_ahead)
        if ahead_s is not None:
            leads[-1] = leads[-1][0], ahead_s
        rounded = [
            replace(m, start=round(m.start, 1), end=round(m.end, 1), seconds=round(m.seconds, 1))
            for m in marks
        ]
        return LastDay(now, min(max(known_from, now - DAY_S), now), leads, rounded)

    def _ahead_s(self) -> float | None:
        offset_s = self._offset_s()
        return None if offset_s is None else 0.0 - offset_s

    def _read(self, journals: EarlierJournals) -> Marks:
        """A line of another shape is passed over."""
        marks, only = Marks(self._formats), {*_KINDS, *_SIGNS_OF_LIFE}
        for time, line in journals.read(journals.folders, only, READ_BYTES):
            with contextlib.suppress(KeyError, TypeError, ValueError, OverflowError):
                kind = events.EVENTS[line["event"]]
                fields = {key: line[key] for key in kind.__annotations__ if key in line}
                marks.take(unix_seconds(time), kind(**fields))
        cut = [each for each in journals.folders if size_of(each / names.JOURNAL) > READ_BYTES]
        firsts = (next(journals.read([each], only, READ_BYTES), (self._started,))[0] for each in cut)
        if cut_at := max(firsts, default=0):
            marks.known_from = unix_seconds(cut_at)
        return marks


def _transect_marks(transects: Iterable[TransectStatus], now: float) -> list[DayMark]:
    marks = []
    for each in transects:
        start, end = unix_time(each.start), unix_time(each.end) if each.end else now
        if now - DAY_S < end:
            marks.append(replace(mark("transect", start, end, each.name), under_way=each.end is None))
    return thinned(marks, MAX_GIVEN)
