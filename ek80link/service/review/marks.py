"""A day's stretches without pings, alarms and notes, worked out from the journal's events in their order.

The journal gives every stretch without pings a cause, so whatever has no mark was recorded. Where a restart
has left no account of its downtime, that is assumed to reach back to the last event. Times are seconds since
1970 on the host's clock.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal

from ek80link.records import times
from ek80link.runtime.events import Event
from ek80link.runtime.events.acquisition import ClockShifted, ClockStepped, GapWithdrawn, NotPinging, Outage
from ek80link.runtime.events.base import ABSENT
from ek80link.runtime.events.recording import PingsLost
from ek80link.runtime.events.service import AlarmCleared, AlarmRaised, NoteAdded, Started, Stopped
from ek80link.service.live.columns import unix_seconds

DAY_S = 86_400
#: Marks of one kind that are kept, and that are given out. Beyond that, near ones become one.
MAX_KEPT, MAX_GIVEN = 1000, 100
MAX_TEXT, MAX_TEXTS = 200, 3
EVENTS = (
    *(Started, Stopped, Outage, NotPinging, PingsLost, GapWithdrawn),
    *(AlarmRaised, AlarmCleared, NoteAdded, ClockStepped, ClockShifted),
)
_DOWN = "service down"
_UNTOLD = f"{_DOWN}: the journal does not say for how long"

Kind = Literal["lost", "partly lost", "stopped", "alarm", "note", "transect"]


@dataclass(frozen=True, slots=True)
class DayMark:
    """It stands for `count` marks that lie near each other, last `seconds` in all, and have these `texts`.

    Only the first three texts are given. `partly lost` is of single pings, of one channel or in one format.
    """

    kind: Kind
    start: float
    end: float
    seconds: float
    texts: tuple[str, ...]
    count: int = 1
    under_way: bool = False


def mark(kind: Kind, start: float, end: float, text: str) -> DayMark:
    start = min(start, end)
    return DayMark(kind, start, end, end - start, (text[:MAX_TEXT] + "…" * (len(text) > MAX_TEXT),))


@dataclass(slots=True)
class _Downtime:
    """The time before the present run."""

    since: float
    until: float
    #: Those that were up when the last run died: since when, and their texts.
    alarms: list[tuple[float, str]]
    #: None until the journal has told of it.
    text: str | None = None

    def marks(self) -> Iterator[DayMark]:
        yield mark("lost", self.since, self.until, self.text or _UNTOLD)
        yield from (mark("alarm", since, max(since, self.since), text) for since, text in self.alarms)


_ByKind = dict[Kind, list[DayMark]]


class Marks:
    """Owns the marks that have ended, and the alarms that are up."""

    def __init__(self, formats: Iterable[str]) -> None:
        #: Nothing is known of the time before this.
        self.known_from: float | None = None
        #: From each time on, by how many seconds the sounder's clock was ahead of the host's.
        self.sounder_ahead: list[tuple[float, float]] = [(0.0, 0.0)]
        self._formats = set(formats)
        #: Only the present run's follow a step of the host's clock.
        self._earlier: _ByKind = defaultdict(list)
        self._present: _ByKind = defaultdict(list)
        self._alarms: dict[str, tuple[float, str]] = {}
        self._downtime: _Downtime | None = None
        self._last_event: float | None = None

    def take(self, time: float, event: Event, ahead_s: float | None = None) -> None:
        """`ahead_s` is the lead of the sounder's clock, where that is known better than from the journal."""
        if self.known_from is None:
            self.known_from = time
        match event:
            case Started():
                self._start(time)
            case Stopped():
                for name in list(self._alarms):
                    self._clear(name, time)
            case AlarmRaised():
                self._clear(event.name, time)
                self._alarms[event.name] = time, f"{event.name}: {event.text}"
            case AlarmCleared():
                self._clear(event.name, time)
            case NoteAdded():
                _add(self._present, mark("note", time, time, f"{event.who}: {event.text}"))
            case ClockShifted():
                self.sounder_ahead = [*self.sounder_ahead[1 - MAX_GIVEN :], (time, float(event.seconds))]
            case ClockStepped(clock="host"):
                self._move_run(float(event.seconds))
            case GapWithdrawn():
                self._withdraw(self._on_host(event.start_ticks, time, ahead_s))
            case _ if stretch := self._stretch(time, event, ahead_s):
                self._add_stretch(stretch, event)
        self._last_event = time

    def until(self, now: float, under_way: Iterable[Event], ahead_s: float | None) -> Iterator[DayMark]:
        """Those of the last day, with what is under way. `under_way` has the events that it will become."""
        open_marks = [
            *filter(None, (self._stretch(now, each, ahead_s) for each in under_way)),
            *(mark("alarm", since, now, text) for since, text in self._alarms.values()),
        ]
        marks = [each for kept in (*self._earlier.values(), *self._present.values()) for each in kept]
        marks += self._downtime.marks() if self._downtime else ()
        shown = sorted((each for each in marks if now - DAY_S < each.end), key=lambda each: each.kind)
        for _, alike in groupby(shown, lambda each: each.kind):
            yield from thinned(list(alike), MAX_GIVEN)
        yield from (replace(each, under_way=True) for each in open_marks)

    def _stretch(self, time: float, event: Event, ahead_s: float | None) -> DayMark | None:
        if isinstance(event, Outage | NotPinging):
            since, until = unix_time(event.since), unix_time(event.until)
            if isinstance(event, NotPinging):
                return mark("stopped", since, until, event.reason + f", by {event.who}" * bool(event.who))
            text = f"{event.cause}: {event.reason}" + f" ({event.channel})" * bool(event.channel)
            return mark("partly lost" if event.channel else "lost", since, until, text)
        if not isinstance(event, PingsLost):
            return None
        end = self._on_host(event.end_ticks, time, ahead_s)
        lacking = self._formats if event.formats is ABSENT else set(event.formats)
        some_formats = not self._formats <= lacking
        text = f"{event.cause}: {event.reason}" + f" (in {', '.join(sorted(lacking))})" * some_formats
        whole = event.cause == "disk" and event.kind == "outage" and not some_formats
        start = end - times.seconds(event.end_ticks - event.start_ticks)
        return mark("lost" if whole else "partly lost", start, end, text)

    def _on_host(self, ping_time: int, journalled: float, ahead_s: float | None) -> float:
        lead = self.sounder_ahead[-1][1] if ahead_s is None else ahead_s
        moment = min(unix_seconds(ping_time) - lead, journalled)
        # No loss is told an hour late, so the sounder's clock is then further off than is known.
        return moment if journalled - moment < 3600 else journalled

    def _add_stretch(self, stretch: DayMark, event: Event) -> None:
        downtime = self._downtime
        if downtime is None or downtime.text or not isinstance(event, Outage | NotPinging):
            _add(self._present, stretch)
        elif event.cause == _DOWN:
            downtime.since, downtime.until, downtime.text = (
                unix_time(event.since),
                stretch.end,
                stretch.texts[0],
            )
        else:
            # What the last run left unfinished is told first.
            _add(self._earlier, stretch)

    def _start(self, time: float) -> None:
        ended = [each for kept in self._present.values() for each in kept]
        _add(self._earlier, *ended, *(self._downtime.marks() if self._downtime else ()))
        if self._last_event is not None:
            self._downtime = _Downtime(self._last_event, time, list(self._alarms.values()))
        self._present, self._alarms = defaultdict(list), {}
        if self.sounder_ahead[-1][1]:
            self.sounder_ahead.append((time, 0.0))

    def _clear(self, name: str, time: float) -> None:
        if name in self._alarms:
            since, text = self._alarms.pop(name)
            _add(self._present, mark("alarm", since, time, text))

    def _withdraw(self, moment: float) -> None:
        kept = self._present["partly lost"]
        for place in reversed(range(len(kept))):
            # The sounder's lead may have been estimated anew meanwhile.
            if (each := kept[place]).start - 1 <= moment <= each.end + 1 and not each.seconds:
                kept[place : place + 1] = [replace(each, count=each.count - 1)] * (each.count > 1)
                return

    def _move_run(self, step_s: float) -> None:
        """The host's clock was wrong until now, and the hours that it has jumped were not recorded."""
        for kept in self._present.values():
            kept[:] = [replace(each, start=each.start + step_s, end=each.end + step_s) for each in kept]
        self._alarms = {name: (since + step_s, text) for name, (since, text) in self._alarms.items()}
        if self._downtime:
            self._downtime.until += step_s
        elif self.known_from is not None:
            self.known_from += step_s


def unix_time(time: str) -> float:
    return unix_seconds(times.from_iso(time))


def _add(marks: _ByKind, *more: DayMark) -> None:
    for new in more:
        kept = marks[new.kind]
        kept.append(new)
        if len(kept) > MAX_KEPT:
            kept[:] = thinned([each for each in kept if new.end - DAY_S < each.end], MAX_KEPT // 2)


def thinned(marks: list[DayMark], most: int) -> list[DayMark]:
    """Short marks that begin in the same period become one. The period doubles until few enough are left."""
    marks, period_s = sorted(marks, key=lambda each: each.start), 60
    while len(marks) > most:
        groups: dict[object, list[DayMark]] = defaultdict(list)
        for each in marks:
            is_long = each.seconds > period_s and each.count == 1
            groups[each if is_long else each.start // period_s].append(each)
        marks = list(map(_as_one, groups.values()))
        period_s *= 2
    return marks


def _as_one(marks: list[DayMark]) -> DayMark:
    if len(marks) == 1:
        return marks[0]
    start, end = marks[0].start, max(each.end for each in marks)
    texts = tuple(dict.fromkeys(text for each in marks for text in each.texts))[:MAX_TEXTS]
    seconds = min(end - start, sum(each.seconds for each in marks))
    return DayMark(marks[0].kind, start, end, seconds, texts, sum(each.count for each in marks))
