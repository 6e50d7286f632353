"""The journal's events of one period. It has no clock, and its memory is bounded whatever happens."""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from ek80link.records import times
from ek80link.runtime.events import Event
from ek80link.runtime.events.acquisition import GapWithdrawn, SettingChanged
from ek80link.runtime.events.control import Change
from ek80link.runtime.events.cruise import TransectMarked
from ek80link.runtime.events.quality import QualityWarning
from ek80link.runtime.events.service import (
    AlarmCleared,
    AlarmRaised,
    NoteAdded,
    PingsReceived,
    Started,
    Stopped,
)
from ek80link.service.shore import gaps
from ek80link.service.shore.gaps import GapEvent, Json, Parts, stamp
from ek80link.service.summary import Totals

#: Of each list, more than a digest has room for.
KEPT = 60


@dataclass(slots=True)
class Tally:
    """Its first three fields are what the period before has left."""

    parts: Parts
    #: The text of each alarm that is up.
    up: dict[str, str]
    #: Whether the service was running, so that a start shows it to have been killed.
    running: bool
    totals: Totals = field(default_factory=Totals)
    pings: Counter[str] = field(default_factory=Counter)
    #: Once the period is closed, the weightiest come first.
    gaps: list[Json] = field(default_factory=list)
    #: How many entries each list would have if it were not bounded.
    counts: Counter[str] = field(default_factory=Counter)
    alarms: dict[str, Json] = field(default_factory=dict)
    troubles: dict[tuple[str, str], Json] = field(default_factory=dict)
    changes: dict[str, Json] = field(default_factory=dict)
    transects: dict[str, Json] = field(default_factory=dict)
    notes: deque[Json] = field(default_factory=lambda: deque(maxlen=KEPT))
    #: Who last had the service change each parameter.
    changed_by: dict[str, str] = field(default_factory=dict)
    starts: int = 0
    kills: int = 0

    def __post_init__(self) -> None:
        self.alarms = {name: {"name": name, "text": text, "raised": 0} for name, text in self.up.items()}

    def add(self, event: Event, time: int, clock_step: int = 0) -> None:
        """An event that was journalled at this time, after the clock had stepped so far in the period."""
        if isinstance(event, GapEvent):
            self._add_gap(event, time, clock_step)
            return
        self.totals.add(event, time)
        match event:
            case PingsReceived():
                self.pings.update(event.pings)
            case GapWithdrawn():
                self._withdraw(event)
            case AlarmRaised():
                alarm = self.alarms.setdefault(event.name, {"name": event.name, "first": stamp(time)})
                alarm |= {"text": event.text, "raised": alarm.get("raised", 0) + (event.name not in self.up)}
                self.up[event.name] = event.text
            case AlarmCleared():
                self.up.pop(event.name, None)
            case QualityWarning():
                trouble = {"channel": event.channel, "trouble": event.trouble, "first": stamp(time)}
                self.troubles.setdefault((event.channel, event.trouble), trouble)
            case SettingChanged():
                change = self.changes.setdefault(event.name, {"name": event.name, "old": event.old})
                change |= {"new": event.new, "time": stamp(time), "count": change.get("count", 0) + 1}
            case Change():
                self.changed_by[event.name] = event.who
            case NoteAdded():
                self.notes.appendleft({"time": stamp(time), "who": event.who, "text": event.text})
                self.counts["notes"] += 1
            case TransectMarked():
                self._mark(event)
            case Started():
                self.starts, self.kills = self.starts + 1, self.kills + self.running
                self.running, self.up = True, {}
            case Stopped():
                self.running = False

    def close(self, under_way: Iterable[Event], time: int, clock_step: int) -> "Tally":
        """End the period with what the journal has not had yet. Gives the next period's tally."""
        ongoing = []
        for event in under_way:
            if isinstance(event, GapEvent):
                whole = gaps.entry(event)
                # The recorder's count may not have grown, but the next digest must still know of it.
                gap = self._add_gap(event, time, clock_step, listed=False) or whole | {
                    "start": whole["end"],
                    "seconds": 0.0,
                    "pings": 0,
                }
                so_far = {"pings_so_far": whole["pings"]} if "pings" in whole else {}
                ongoing.append(gap | {"ongoing": True} | so_far)
        self.counts["gaps"] += len(ongoing)
        self.gaps = [*ongoing, *sorted(self.gaps, key=_weight, reverse=True)]
        return Tally(Parts.after(ongoing), dict(self.up), self.running)

    def _add_gap(self, event: GapEvent, time: int, clock_step: int, *, listed: bool = True) -> Json | None:
        if (rest := self.parts.rest_of(event, clock_step)) is None:
            return None
        self.totals.add(rest, time)
        gap = gaps.entry(rest) | ({} if rest is event else {"continued": True})
        if listed:
            self.gaps.append(gap)
            self.counts["gaps"] += 1
            if len(self.gaps) > 2 * KEPT:
                self.gaps = sorted(self.gaps, key=_weight, reverse=True)[:KEPT]
        return gap

    def _withdraw(self, event: GapWithdrawn) -> None:
        start = stamp(event.start_ticks)
        for gap in self.gaps:
            if (gap["start"], gap["end"], gap.get("channel")) == (start, start, event.channel):
                self.gaps.remove(gap)
                self.counts["gaps"] -= 1
                return

    def _mark(self, event: TransectMarked) -> None:
        start, end = (mark and stamp(times.from_iso(mark.time)) for mark in (event.start, event.end))
        withdrawn = {"withdrawn": True} if event.action == "withdraw" else {}
        self.transects[event.id] = {"name": event.name, "start": start, "end": end, **withdrawn}


def _weight(gap: Json) -> tuple[bool, bool, float]:
    """That the service was down is never crowded out, and a fault counts for more than a pause."""
    return gap["cause"] == "service down", gap["cause"] != "stopped", gap["seconds"] or 0.0
