"""Keeps one source for each quantity, and lets only its records through.

The best is chosen in the first 2 s (5 s of a file): GGA before RMC and GLL, then RTK before differential
before plain. It is kept until it has been silent for 5 s and 2.5 of its intervals, which leaves a note in the
files. A source that still works gives way only if it is a poor one: dead reckoning, always zero, a magnetic
compass, the sounder's, or under four decimals of a minute. A reading whose time does not rise is left out,
unless the clock went back by over 5 s.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from ek80link.navigation import sources
from ek80link.navigation.receivers import Receivers
from ek80link.navigation.sources import Identity, Quantity, Reading, Source
from ek80link.navigation.track import STALE
from ek80link.records import Attitude, Distance, Fix, Record, Speed
from ek80link.records.times import seconds, ticks

#: For this long after the first reading, a better source takes over although nothing has failed.
SETTLING_S = 2.0
#: Of each quantity. Beyond it, the longest silent is forgotten.
MAX_SOURCES = 32
#: The least step in a series, which is the finest time that EVD and HAC hold.
LEAST_STEP = ticks(0.0001)
#: How much of a file is looked through before its sources are chosen.
SURVEY_S, SURVEY_RECORDS = 5.0, 2000
#: In a log with no times, each reading counts as this long, so that a source can still fail.
UNTIMED_READING_S = 0.05

#: The quantities that are named to people, and the setting that chooses each.
SETTINGS: dict[Quantity, str] = {
    "position": "position",
    "heading": "heading",
    "motion": "motion",
    "heave": "motion",
}
#: As a tuple, which `isinstance` goes through faster than a union.
_READINGS = (Fix, Attitude, Speed, Distance)
#: Looking one up costs a third of making it.
_identity = lru_cache(4 * MAX_SOURCES)(Identity)


class Change(NamedTuple):
    quantity: Quantity
    source: str
    #: None for the first choice.
    previous: str | None
    #: The previous source fell silent. Otherwise the new one is better.
    failed: bool


class _Choice:
    """One quantity: its sources, the one in use, and the time of the last reading that was passed on."""

    def __init__(self, quantity: Quantity, asked: str | None, on_change: Callable[[Change], None]) -> None:
        self.sources: dict[Identity, Source] = {}
        self.in_use: Source | None = None
        self._quantity, self._asked, self._on_change = quantity, asked, on_change
        self._settled_at = -math.inf
        self._last_time = 0
        #: What `origin` gave since the sources last changed.
        self._origins: dict[Identity, str] = {}

    def origin(self, source: Source) -> str:
        own = source.identity
        if own not in self._origins:
            shared = any(each[:2] == own[:2] and each.decimals != own.decimals for each in self.sources)
            self._origins[own] = sources.marked_origin(own, shared=shared)
        return self._origins[own]

    def name(self, source: Source) -> str:
        return sources.name(source.identity.feed, self.origin(source))

    def offer(self, identity: Identity, reading: Reading, now: float) -> Source | None:
        """The reading's source, if the reading belongs in the series."""
        source = self.sources.get(identity) or self._add(identity)
        source.hear(reading, now)
        if self.in_use is None:
            self._settled_at = now + SETTLING_S
            self._change_to(source, now)
        elif source is not self.in_use and self._takes_over(source, self.in_use, now):
            self._change_to(source, now)
        # A long step back is a clock that was set, and the series starts afresh.
        time = reading.time
        if source is not self.in_use or (time and LEAST_STEP > time - self._last_time >= -STALE):
            return None
        self._last_time = time
        source.used += 1
        return source

    def start_like(self, survey: "_Choice") -> None:
        """Begin with the best source that another choice has heard."""
        most = max(each.readings for each in survey.sources.values())
        # Among equals the name decides, so that each file of a cruise gets the same one.
        by_name = sorted(survey.sources.values(), key=survey.name)
        best = max(by_name, key=lambda each: (each.rank(), 2 * each.readings >= most))
        self.sources = {key: replace(each, readings=0, used=0) for key, each in survey.sources.items()}
        self.in_use = self.sources[best.identity]
        self._origins.clear()

    def ask(self, asked: str | None) -> None:
        self._asked = asked
        for source in self.sources.values():
            source.wanted = self._is_wanted(source.identity)

    def _is_wanted(self, identity: Identity) -> bool:
        return self._asked is not None and sources.is_named(identity, self._asked)

    def shift(self, by: int) -> None:
        self._last_time += by

    def _add(self, identity: Identity) -> Source:
        if len(self.sources) >= MAX_SOURCES:
            spare = (each for each in self.sources.values() if each is not self.in_use)
            del self.sources[min(spare, key=lambda each: each.heard).identity]
        source = self.sources[identity] = Source(self._quantity, identity, self._is_wanted(identity))
        self._origins.clear()
        return source

    def _takes_over(self, source: Source, in_use: Source, now: float) -> bool:
        if now < self._settled_at:
            return source.rank() > in_use.rank()
        if source.grade() > in_use.grade() and (source.is_steady or source.readings == 1):
            return True
        if not in_use.has_failed(now):
            return False
        # When a whole feed has been silent, whichever of its sentences comes back first is no better.
        if source.identity.feed == in_use.identity.feed and source.heard_before < in_use.heard + 1:
            return False
        return all(each.has_failed(now) or each.rank() <= source.rank() for each in self.sources.values())

    def _change_to(self, source: Source, now: float) -> None:
        old, self.in_use = self.in_use, source
        previous, failed = (self.name(old), old.has_failed(now)) if old else (None, False)
        self._on_change(Change(self._quantity, self.name(source), previous, failed))


class Selector:
    """`asked` names the user's source for "position", "heading" or "motion". Others stand in if it fails."""

    def __init__(
        self, asked: Mapping[str, str | None], on_change: Callable[[Change], None] = lambda change: None
    ) -> None:
        self._asked, self._on_change = asked, on_change
        self._choices: dict[Quantity, _Choice] = {}
        self._receivers: dict[Identity, Receivers] = defaultdict(Receivers)

    def select(self, record: Record, now: float) -> Record | None:
        """The record as far as it is chosen. Any that is not navigation passes. `now` never steps back."""
        if not isinstance(record, _READINGS):
            return record
        if isinstance(record, Fix):
            return self._fix(record, now)
        identity = _identity(record.source, record.origin)
        if isinstance(record, Attitude):
            return self._attitude(record, identity, now)
        quantity: Quantity = "distance"
        if isinstance(record, Speed):
            quantity = "water speed" if record.through_water else "speed"
        return record if self._choice(quantity).offer(identity, record, now) else None

    def ask(self, asked: Mapping[str, str | None]) -> None:
        """The user names other sources. Each takes over at its next reading."""
        self._asked = asked
        for quantity, choice in self._choices.items():
            choice.ask(asked.get(SETTINGS.get(quantity, "")) or None)

    def shift(self, by: int) -> None:
        """The records that follow are on another clock."""
        for choice in self._choices.values():
            choice.shift(by)

    def start_like(self, survey: "Selector") -> None:
        for quantity, choice in survey._choices.items():
            self._choice(quantity).start_like(choice)
        for identity, receivers in survey._receivers.items():
            self._receivers[identity].start_like(receivers)

    def in_use(self, quantity: Quantity, now: float) -> str | None:
        """The name of its source. None if that has failed, and nothing stands in."""
        choice = self._choices.get(quantity)
        if choice is None or choice.in_use is None or choice.in_use.has_failed(now):
            return None
        return choice.name(choice.in_use)

    def heard(self, quantity: Quantity) -> dict[str, Source]:
        """By name."""
        choice = self._choices.get(quantity)
        return {choice.name(each): each for each in choice.sources.values()} if choice else {}

    def unmet(self, now: float | None = None) -> dict[str, list[str]]:
        """Each setting whose source was never heard, or has failed by `now`, and the other sources."""
        unmet = {}
        for setting in filter(self._asked.get, self._asked):
            working = {
                name: source
                for quantity in SETTINGS
                if SETTINGS[quantity] == setting
                for name, source in self.heard(quantity).items()
                if now is None or not source.has_failed(now)
            }
            if not any(source.wanted for source in working.values()):
                unmet[setting] = [name or sources.SOUNDER for name in working]
        return unmet

    def _choice(self, quantity: Quantity) -> _Choice:
        if quantity not in self._choices:
            asked = self._asked.get(SETTINGS.get(quantity, ""))
            self._choices[quantity] = _Choice(quantity, asked or None, self._on_change)
        return self._choices[quantity]

    def _fix(self, fix: Fix, now: float) -> Fix | None:
        if not math.isfinite(fix.latitude + fix.longitude):
            return None
        if len(self._receivers) > MAX_SOURCES:
            self._receivers.clear()
        choice = self._choice("position")
        receiver = self._receivers[_identity(fix.source, fix.origin, fix.decimals)].number(fix)
        source = choice.offer(_identity(fix.source, fix.origin, fix.decimals, receiver), fix, now)
        if source is None:
            return None
        origin = choice.origin(source)
        return fix if origin == fix.origin else replace(fix, origin=origin)

    def _attitude(self, attitude: Attitude, identity: Identity, now: float) -> Attitude | None:
        """Heading, tilt and heave each have a source of their own. What is another's is taken out."""
        roll, pitch, heave, heading = given = attitude.roll, attitude.pitch, attitude.heave, attitude.heading
        if heading is not None and not self._choice("heading").offer(identity, attitude, now):
            heading = None
        has_tilt = roll is not None or pitch is not None
        if has_tilt and not self._choice("motion").offer(identity, attitude, now):
            roll = pitch = None
        if heave is not None and not self._choice("heave").offer(identity, attitude, now):
            heave = None
        kept = roll, pitch, heave, heading
        if kept == (None, None, None, None):
            return None
        if kept == given:
            return attitude
        return Attitude(attitude.time, attitude.source, *kept, attitude.from_sentence, attitude.origin)


class FileSelector:
    """Goes by the records' own times, and looks through the file's start so as to begin with the best."""

    def __init__(self, asked: Mapping[str, str | None], start: Iterable[Record]) -> None:
        self._now, self._latest = 0.0, 0
        survey = Selector(asked)
        for record in islice(start, SURVEY_RECORDS):
            survey.select(record, self._time_of(record))
            if self._now > SURVEY_S:
                break
        self._now, self._latest = 0.0, 0
        self.selector = Selector(asked)
        self.selector.start_like(survey)

    def select(self, record: Record) -> Record | None:
        if not isinstance(record, _READINGS):
            return record
        return self.selector.select(record, self._time_of(record))

    def _time_of(self, record: Record) -> float:
        """Seconds since the first reading, less any steps back."""
        if isinstance(record, _READINGS):
            ahead = record.time - self._latest
            if not record.time:
                self._now += UNTIMED_READING_S
            elif not self._latest or ahead < -STALE:
                self._latest = record.time
            elif ahead > 0:
                self._now, self._latest = self._now + seconds(ahead), record.time
        return self._now
