"""The last hour and day, summed from the journal's events, so that status agrees with the journal.

What is still under way is handed in as the events that it will become. The end of the journal is read at the
start, so that a restart does not wipe the slate.
"""

import asyncio
import bisect
import contextlib
import math
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar, get_args

import numpy as np
from numpy.typing import NDArray

from ek80link.records import Ping, Record, times
from ek80link.runtime import events
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Event, Journal
from ek80link.runtime.events.acquisition import GapWithdrawn, NotPinging, Outage
from ek80link.runtime.events.base import ABSENT, Cause
from ek80link.runtime.events.recording import PingsLost
from ek80link.runtime.events.service import AlarmCleared, AlarmRaised, PingsReceived, Started
from ek80link.service.earlier import EarlierJournals

HOUR_MINUTES, DAY_MINUTES = 60, 24 * 60
#: How often the count of pings is journalled. The checkpoint keeps the count since then through a kill.
COUNT_EVERY_S = 600.0
#: How much of the journal's end is read at the start.
READ_BYTES = 2 << 20
#: Outages and ended alarms that are listed.
LISTED = 10

T = TypeVar("T")

_SUMMED = {
    each.event: each
    for each in (
        PingsReceived,
        PingsLost,
        GapWithdrawn,
        Outage,
        NotPinging,
        AlarmRaised,
        AlarmCleared,
        Started,
    )
}
_CAUSES: tuple[str, ...] = get_args(Cause)
_COLUMNS = ("recorded", "outages", "uncounted", "outage_s", "stopped_s", "alarms", *_CAUSES)


@dataclass(frozen=True, slots=True)
class Period:
    """Pings are counted for each channel. An outage's are estimated from the rate before it.

    `due_is_known` is false if an outage has no estimate, as when the service was down.
    """

    pings_due: int
    pings_recorded: int
    due_is_known: bool
    pings_lost: dict[str, int]
    outages: int
    outage_s: float
    stopped_s: float
    alarms_ended: int


@dataclass(frozen=True, slots=True)
class EndedAlarm:
    name: str
    text: str
    since: str
    until: str


@dataclass(frozen=True, slots=True)
class SummaryStatus:
    """The lists hold the latest ten of the last day, newest first."""

    hour: Period
    day: Period
    outages: list[Outage]
    ended_alarms: list[EndedAlarm]


@dataclass(frozen=True, slots=True)
class _Amount:
    """Something that happened evenly between two moments of the monotonic clock."""

    column: str
    value: float
    start: float
    end: float

    def by_minute(self, first: int, last: int) -> NDArray[np.float64]:
        """Its share in each of these minutes."""
        edges = 60.0 * np.arange(first, last + 2)
        if self.end <= self.start:
            return self.value * np.diff((edges > self.end).astype(float))
        return self.value * np.diff(np.clip((edges - self.start) / (self.end - self.start), 0, 1))


class Totals:
    """The same sums over all the events that it is given, whenever they were."""

    def __init__(self) -> None:
        self._sums = np.zeros(len(_COLUMNS))

    def add(self, event: Event, time: int) -> None:
        for amount in _amounts(event, time, times.seconds):
            self._sums[_COLUMNS.index(amount.column)] += amount.value

    def period(self) -> Period:
        return _period(self._sums)


class Summary:
    """Owns a day of sums by the minute, and the count of pings since the journal last had it."""

    def __init__(self, clock: Clock, journal: Journal) -> None:
        self._clock, self._journal = clock, journal
        self._started = clock.utc()
        self._lock = threading.Lock()
        #: The last row is that of `_minute`.
        self._sums = np.zeros((DAY_MINUTES, len(_COLUMNS)))
        self._minute = _minute(clock.monotonic())
        self._raised: dict[str, tuple[str, str]] = {}
        #: Each with the moment of its end, and in that order.
        self._outages: list[tuple[float, Outage]] = []
        self._ended: list[tuple[float, EndedAlarm]] = []
        self._received: Counter[str] = Counter()
        self._first_at = self._last_at = 0.0
        #: What a killed run had counted, and how far the journal's counts go, once that is known.
        self._left: PingsReceived | None = None
        self._journalled_until: int | None = None

    def observe(self, record: Record) -> None:
        if type(record) is Ping:
            self._last_at = self._clock.monotonic()
            if not self._received:
                self._first_at = self._last_at
            self._received[record.channel] += 1

    def take(self, event: Event) -> None:
        """An event that has just been journalled, on any thread."""
        if event.event in _SUMMED:
            with self._lock:
                self._add(event, self._clock.utc(), self._raised)

    async def read_earlier(self, journals: EarlierJournals) -> None:
        """Add each folder's journal when its disk comes."""
        while folders := await journals.next_folders():
            self._add_earlier(await asyncio.to_thread(self._read, journals, folders))
            self._tell_left()

    async def keep(self) -> None:
        while True:
            await asyncio.sleep(COUNT_EVERY_S)
            self.tell_count()

    def tell_count(self) -> None:
        if event := self.count():
            self._received = Counter()
            self._journal(event)

    def count(self) -> PingsReceived | None:
        """The pings that the journal has not had yet."""
        if not self._received:
            return None
        span = (times.to_iso(self._host_time(each)) for each in (self._first_at, self._last_at))
        return events.service.PingsReceived(next(span), next(span), dict(self._received))

    def resume(self, left: PingsReceived) -> None:
        """The last `count` of an earlier run."""
        self._left = left
        self._tell_left()

    def status(self, under_way: Iterable[Event]) -> SummaryStatus:
        now, under_way = self._clock.utc(), [*under_way, *filter(None, [self.count()])]
        with self._lock:
            self._move_on()
            hour, day = self._sums[-HOUR_MINUTES:].sum(axis=0), self._sums.sum(axis=0)
            outages, ended = self._latest(self._outages), self._latest(self._ended)
        for amount in (each for event in under_way for each in _amounts(event, now, self._moment)):
            shares, column = self._shares(amount), _COLUMNS.index(amount.column)
            hour[column] += shares[-HOUR_MINUTES:].sum()
            day[column] += shares.sum()
        outages[:0] = [each for each in under_way if isinstance(each, Outage)]
        return SummaryStatus(_period(hour), _period(day), outages[:LISTED], ended)

    def _tell_left(self) -> None:
        """Unless the journal got it just before the kill. Two readings of the clock differ a little."""
        if (left := self._left) and self._journalled_until is not None:
            self._left = None
            if times.from_iso(left.until) > self._journalled_until + times.ticks(0.01):
                self._journal(left)

    def _read(self, journals: EarlierJournals, folders: list[Path]) -> list[tuple[int, Event]]:
        """What earlier runs journalled in the last day. A line of another shape is passed over."""
        found: list[tuple[int, Event]] = []
        oldest = self._started - times.ticks(60 * DAY_MINUTES)
        for time, line in journals.read(folders, _SUMMED, READ_BYTES):
            with contextlib.suppress(KeyError, TypeError):
                if line.pop("v") and oldest < time < self._started:
                    found.append((time, _SUMMED[line.pop("event")](**line)))
        return found

    def _add_earlier(self, earlier: list[tuple[int, Event]]) -> None:
        raised: dict[str, tuple[str, str]] = {}
        with self._lock:
            self._journalled_until = self._journalled_until or 0
            for time, event in earlier:
                with contextlib.suppress(TypeError, ValueError, AttributeError):
                    self._add(event, time, raised)
                    if isinstance(event, PingsReceived):
                        self._journalled_until = max(self._journalled_until, times.from_iso(event.until))

    def _add(self, event: Event, time: int, raised: dict[str, tuple[str, str]]) -> None:
        self._move_on()
        for amount in _amounts(event, time, self._moment):
            self._sums[:, _COLUMNS.index(amount.column)] += self._shares(amount)
        if isinstance(event, Outage):
            _list(self._outages, self._moment(times.from_iso(event.until)), event)
        elif isinstance(event, AlarmRaised):
            raised.setdefault(event.name, (event.text, times.to_iso(time)))
        elif isinstance(event, AlarmCleared) and event.name in raised:
            ended = EndedAlarm(event.name, *raised.pop(event.name), times.to_iso(time))
            _list(self._ended, self._moment(time), ended)
        elif isinstance(event, Started):
            # An alarm that was up when a run ended has no line for its end.
            raised.clear()

    def _shares(self, amount: _Amount) -> NDArray[np.float64]:
        return amount.by_minute(self._minute - DAY_MINUTES + 1, self._minute)

    def _move_on(self) -> None:
        minute = _minute(self._clock.monotonic())
        if passed := min(minute - self._minute, DAY_MINUTES):
            self._sums = np.vstack([self._sums[passed:], np.zeros((passed, len(_COLUMNS)))])
        self._minute = minute

    def _latest(self, listed: list[tuple[float, T]]) -> list[T]:
        return [each for end, each in reversed(listed) if _minute(end) > self._minute - DAY_MINUTES]

    def _moment(self, time: int) -> float:
        """No later than the minute that is being summed, which a clock's step could otherwise make it."""
        moment = self._clock.monotonic() - times.seconds(self._clock.utc() - time)
        return min(moment, math.nextafter(60.0 * (self._minute + 1), 0))

    def _host_time(self, moment: float) -> int:
        return self._clock.utc() - times.ticks(self._clock.monotonic() - moment)


def _amounts(event: Event, time: int, moment: Callable[[int], float]) -> Iterator[_Amount]:
    """Of an event that was journalled at this time of the host's clock."""
    end = moment(time)
    point = _Amount("", 1, end, end)
    if isinstance(event, Outage | NotPinging | PingsReceived):
        since, until = (moment(times.from_iso(each)) for each in (event.since, event.until))
        point, span = _Amount("", 1, until, until), _Amount("", max(0.0, until - since), since, until)
    if isinstance(event, PingsReceived):
        yield replace(span, column="recorded", value=sum(event.pings.values()))
    elif isinstance(event, NotPinging):
        yield replace(span, column="stopped_s")
    elif isinstance(event, Outage):
        yield replace(point, column="outages")
        yield replace(span, column="outage_s")
        if event.pings is None:
            yield replace(point, column="uncounted")
        else:
            yield replace(span, column=event.cause, value=event.pings)
    elif isinstance(event, PingsLost) and event.pings is not ABSENT:
        # The recorder had received these. Their own times are on the sounder's clock.
        span = replace(point, start=end - times.seconds(event.end_ticks - event.start_ticks))
        yield replace(span, column=event.cause, value=event.pings)
        yield replace(span, column="recorded", value=-event.pings)
    elif isinstance(event, PingsLost | GapWithdrawn):
        yield replace(point, column="lost", value=1 if isinstance(event, PingsLost) else -1)
    elif isinstance(event, AlarmCleared):
        yield replace(point, column="alarms")


def _list(listed: list[tuple[float, T]], end: float, item: T) -> None:
    bisect.insort(listed, (end, item), key=lambda each: each[0])
    del listed[:-LISTED]


def _minute(moment: float) -> int:
    return math.floor(moment / 60)


def _period(sums: NDArray[np.float64]) -> Period:
    total = {column: max(0, round(float(each))) for column, each in zip(_COLUMNS, sums, strict=True)}
    lost = {cause: total[cause] for cause in _CAUSES if total[cause]}
    return Period(
        pings_due=total["recorded"] + sum(lost.values()),
        pings_recorded=total["recorded"],
        due_is_known=not total["uncounted"],
        pings_lost=lost,
        outages=total["outages"],
        outage_s=total["outage_s"],
        stopped_s=total["stopped_s"],
        alarms_ended=total["alarms"],
    )
