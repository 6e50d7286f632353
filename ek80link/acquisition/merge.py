"""One stream for the ping files, from sources with their own clocks and overlapping news."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ek80link.acquisition.clock_offset import ClockOffset
from ek80link.records import Attitude, Distance, Fix, Note, Ping, Record, Speed, Swath
from ek80link.runtime import events, warnings
from ek80link.runtime.events import Journal
from ek80link.runtime.warnings import HealthWarning

#: A feed that has said nothing of a quantity for this long leaves it to the sounder.
FEED_STALE_S = 5.0
#: Before the first ping the clock offset is unknown, so the newest sensor records wait for it.
BACKLOG_S = 5.0
MAX_BACKLOG = 2000
#: Pings that go on for this long after the last fix have no position.
NO_FIX_S = 10.0


_MOTION = ("roll", "pitch", "heave", "heading")


class Merger:
    def __init__(self, clock: ClockOffset, emit: Callable[[Record], None], journal: Journal) -> None:
        self._clock = clock
        self._emit, self._journal = emit, journal
        self._fed: dict[object, float] = {}
        self._backlog: deque[tuple[float, Record]] = deque(maxlen=MAX_BACKLOG)
        self._notes: deque[Note] = deque(maxlen=MAX_BACKLOG)
        self._flowing = False
        #: When the first ping since the last fix came, on the monotonic clock.
        self._unplaced_since: float | None = None
        self._no_position = False

    def from_host(self, record: Record, now: float) -> None:
        """A record stamped by the host: a feed's, or a note."""
        if isinstance(record, Attitude):
            self._fed.update((name, now) for name in _MOTION if getattr(record, name) is not None)
        elif isinstance(record, Fix | Distance) or (isinstance(record, Speed) and not record.through_water):
            self._fed[type(record)] = now
            if isinstance(record, Fix):
                self._placed()
        elif isinstance(record, Swath):
            # A multibeam makes files without the sounder, and cannot wait for it.
            self._release(now)
        if self._flowing:
            self._emit(self._shifted(record))
        elif isinstance(record, Note):
            self._notes.append(record)
        else:
            self._backlog.append((now, record))

    def from_sounder(self, record: Record, now: float) -> None:
        if isinstance(record, Ping):
            self._release(now)
            self._look_for_position(record, now)
        elif isinstance(record, Attitude):
            own: dict[str, Any] = {
                name: None if self._is_fed(name, now) else getattr(record, name) for name in _MOTION
            }
            if all(value is None for value in own.values()):
                return
            record = replace(record, **own)
        elif isinstance(record, Fix | Speed | Distance):
            if self._is_fed(type(record), now):
                return
            if isinstance(record, Fix):
                self._placed()
        self._emit(record)

    def warnings(self) -> list[HealthWarning]:
        return [warnings.NoPosition()] if self._no_position else []

    def _placed(self) -> None:
        if self._no_position:
            self._journal(events.acquisition.PositionBack())
        self._unplaced_since, self._no_position = None, False

    def _look_for_position(self, ping: Ping, now: float) -> None:
        if self._unplaced_since is None:
            self._unplaced_since = now
        elif now - self._unplaced_since > NO_FIX_S and not self._no_position:
            self._no_position = True
            self._journal(events.acquisition.PositionLost())
            self._emit(Note(ping.time, str(warnings.NoPosition())))

    def _is_fed(self, quantity: object, now: float) -> bool:
        return now - self._fed.get(quantity, -math.inf) < FEED_STALE_S

    def _release(self, now: float) -> None:
        if self._flowing:
            return
        self._flowing = True
        for record in [*self._notes, *(each for at, each in self._backlog if now - at < BACKLOG_S)]:
            self._emit(self._shifted(record))
        self._notes.clear()
        self._backlog.clear()

    def _shifted(self, record: Record) -> Record:
        shift = self._clock.shift
        return replace(record, time=record.time + shift) if shift else record
