"""Makes one stream out of sources that have their own clocks and overlapping news."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ek80link.acquisition.clock_offset import ClockOffset
from ek80link.navigation.track import Track
from ek80link.records import (
    Attitude,
    ClockShift,
    Distance,
    Fix,
    MultibeamDatagram,
    Note,
    Ping,
    Received,
    Record,
    Sentence,
    Speed,
)
from ek80link.runtime import events, warnings
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Journal
from ek80link.runtime.warnings import HealthWarning

#: A feed that has said nothing of a quantity for this long leaves it to the sounder.
FEED_STALE_S = 5.0
#: Pings that go on for this long after the last fix have no position.
NO_FIX_S = 10.0

_MOTION = ("roll", "pitch", "heave", "heading")


class Merger:
    """Owns the outlet and the track. It never holds a record back, so everyone sees each one at once."""

    def __init__(
        self, offset: ClockOffset, clock: Clock, outlet: Callable[[Record], None], journal: Journal
    ) -> None:
        self.track = Track()
        self._offset, self._clock = offset, clock
        self._outlet, self._journal = outlet, journal
        #: When a feed last gave each quantity.
        self._fed: dict[object, float] = {}
        self._shift_told = False
        #: When the first ping since the last fix came.
        self._unplaced_since: float | None = None
        self._no_position = False

    def from_host(self, record: Record) -> None:
        """A record that the host has stamped, as a feed's or a note. It goes onto the sounder's clock."""
        if isinstance(record, MultibeamDatagram):
            self._outlet(record)
            return
        if isinstance(record, Sentence):
            self._outlet(Received(record.time, record))
        now = self._clock.monotonic()
        # A step of the host's clock must be known before the first record that follows it is shifted.
        if self._offset.stepped(time := self._clock.utc(), now):
            self._offset.host(time, now)
        if isinstance(record, Attitude):
            self._fed.update((name, now) for name in _MOTION if getattr(record, name) is not None)
        elif isinstance(record, Fix | Distance) or (isinstance(record, Speed) and not record.through_water):
            self._fed[type(record)] = now
        shift = self._offset.shift
        self._pass_on(replace(record, time=record.time + shift) if shift else record, now)

    def from_sounder(self, record: Record) -> None:
        """Of the sounder's own navigation, only what no feed gives goes on."""
        now = self._clock.monotonic()
        if isinstance(record, Ping):
            self._look_for_position(record, now)
        elif isinstance(record, Attitude):
            own: dict[str, Any] = {
                name: None if self._is_fed(name, now) else getattr(record, name) for name in _MOTION
            }
            if all(value is None for value in own.values()):
                return
            record = replace(record, **own)
        elif isinstance(record, Fix | Speed | Distance) and self._is_fed(type(record), now):
            return
        self._pass_on(record, now)

    def warnings(self) -> list[HealthWarning]:
        return [warnings.NoPosition()] if self._no_position else []

    def _pass_on(self, record: Record, now: float) -> None:
        if not self._shift_told and self._offset.offset_s is not None:
            self._shift_told = True
            self.track.shift(self._offset.shift)
            self._outlet(ClockShift(record.time, self._offset.shift))
        if isinstance(record, Fix):
            self._placed()
        self.track.observe(record, now)
        self._outlet(record)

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
            self._outlet(Note(ping.time, str(warnings.NoPosition())))

    def _is_fed(self, quantity: object, now: float) -> bool:
        return now - self._fed.get(quantity, -math.inf) < FEED_STALE_S
