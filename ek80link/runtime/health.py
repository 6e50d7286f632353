"""The one registry of alarms, warnings and drops.

No part raises or clears anything. Each says what is true of it now, whenever it is asked, so an alarm cannot
outlive its cause or be forgotten on some path. The registry asks them all, and journals what has changed.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import structlog

from ek80link.runtime.alarms import Alarm
from ek80link.runtime.events import Journal
from ek80link.runtime.events.service import AlarmCleared, AlarmRaised
from ek80link.runtime.warnings import HealthWarning

#: While an alarm stays up, the journal gets at most this many different causes of it.
MAX_CAUSES = 8

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Source:
    """How to ask one part. None of these may block."""

    alarms: Callable[[], Mapping[str, Alarm]] = dict
    warnings: Callable[[], Iterable[HealthWarning]] = tuple
    #: Counts since the start, by reason. None for a part that drops nothing.
    drops: Callable[[], Mapping[str, int]] | None = None


@dataclass(frozen=True, slots=True)
class Review:
    alarms: Mapping[str, Alarm]
    warnings: tuple[HealthWarning, ...]

    @property
    def healthy(self) -> bool:
        return not self.alarms


class Health:
    """Owns the memory of what has been journalled and logged. It is used on the event loop."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._sources: dict[str, Source] = {}
        #: Each alarm that is up, with the causes that the journal has had.
        self._told: dict[str, set[Alarm]] = {}
        self._warned: tuple[HealthWarning, ...] = ()
        self._last: Review | None = None

    def register(self, part: str, source: Source) -> None:
        """Drops are shown under the part's name. A part that is made again takes its earlier place."""
        self._sources[part] = source

    def review(self) -> Review:
        """What is wrong now. There is no other way to ask, so every alarm that is seen is journalled."""
        if self._last:
            return self._last
        sources = self._sources.values()
        alarms = {name: alarm for source in sources for name, alarm in source.alarms().items()}
        warnings = tuple(warning for source in sources for warning in source.warnings())
        self._tell_alarms(alarms)
        for warning in warnings:
            if warning not in self._warned:
                log.warning("warning", text=str(warning))
        self._warned = warnings
        return Review(alarms, warnings)

    def review_last(self) -> None:
        """This review stands from now on, because parts that are being stopped would look like faults."""
        self._last = self.review()

    def losses(self) -> dict[str, dict[str, int]]:
        """Everything dropped, refused or not understood, by part and reason."""
        return {
            part: {str(reason): count for reason, count in source.drops().items() if count}
            for part, source in self._sources.items()
            if source.drops
        }

    def _tell_alarms(self, alarms: Mapping[str, Alarm]) -> None:
        for name in [name for name in self._told if name not in alarms]:
            del self._told[name]
            self._journal(AlarmCleared(name))
        for name, alarm in alarms.items():
            causes = self._told.setdefault(name, set())
            if alarm not in causes and len(causes) < MAX_CAUSES:
                causes.add(alarm)
                self._journal(AlarmRaised(name, str(alarm)))
