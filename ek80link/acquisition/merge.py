"""Makes one stream out of sources that have their own clocks and overlapping news."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from ek80link.acquisition.clock_offset import ClockOffset
from ek80link.acquisition.status import NavigationStatus
from ek80link.navigation.selector import SETTINGS, Change, Selector
from ek80link.navigation.sources import SILENT_S
from ek80link.navigation.track import Track
from ek80link.records import (
    AdcpDatagram,
    ClockShift,
    Fix,
    MultibeamDatagram,
    Note,
    Ping,
    Received,
    Record,
    Sentence,
)
from ek80link.runtime import events, warnings
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Journal
from ek80link.runtime.warnings import HealthWarning

#: Pings that go on for this long after the last fix have no position.
NO_FIX_S = 10.0


class Merger:
    """Owns the outlet, the choice of sources and the track.

    It never holds a record back, so everyone sees each one at once.
    """

    def __init__(
        self,
        offset: ClockOffset,
        clock: Clock,
        outlet: Callable[[Record], None],
        journal: Journal,
        asked: Mapping[str, str | None] | None = None,
    ) -> None:
        """`asked` is the config file's [navigation] table."""
        self.track = Track()
        self._offset, self._clock = offset, clock
        self._outlet, self._journal = outlet, journal
        self._asked = asked or {}
        self._selector = Selector(self._asked, self._tell_change)
        self._asked_at = clock.monotonic()
        self._shift_told = False
        #: When the first ping since the last fix came.
        self._unplaced_since: float | None = None
        self._no_position = False

    def from_host(self, record: Record) -> None:
        """A record that the host has stamped, as a feed's or a note. It goes onto the sounder's clock."""
        if isinstance(record, MultibeamDatagram | AdcpDatagram):
            self._outlet(record)
            return
        if isinstance(record, Sentence):
            self._outlet(Received(record.time, record))
        now = self._clock.monotonic()
        # A step of the host's clock must be known before the first record that follows it is shifted.
        if self._offset.stepped(time := self._clock.utc(), now):
            self._offset.host(time, now)
        shift = self._offset.shift
        self._pass_on(replace(record, time=record.time + shift) if shift else record, now)

    def from_sounder(self, record: Record) -> None:
        now = self._clock.monotonic()
        if isinstance(record, Ping):
            self._look_for_position(record, now)
        self._pass_on(record, now)

    def ask(self, asked: Mapping[str, str | None]) -> None:
        """The [navigation] table after a reload. A new source gets time to be heard, as at the start."""
        if asked != self._asked:
            self._asked, self._asked_at = asked, self._clock.monotonic()
            self._selector.ask(asked)

    def status(self) -> NavigationStatus:
        now = self._clock.monotonic()
        return NavigationStatus(**{each: self._selector.in_use(each, now) for each in SETTINGS})

    def warnings(self) -> Iterator[HealthWarning]:
        if self._no_position:
            yield warnings.acquisition.NoPosition()
        if (now := self._clock.monotonic()) - self._asked_at > SILENT_S:
            for setting, heard in self._selector.unmet(now).items():
                yield warnings.acquisition.SourceNotHeard(setting, self._asked[setting] or "", tuple(heard))

    def _pass_on(self, record: Record, now: float) -> None:
        if not self._shift_told and self._offset.offset_s is not None:
            self._shift_told = True
            self.track.shift(self._offset.shift)
            self._selector.shift(self._offset.shift)
            self._outlet(ClockShift(record.time, self._offset.shift))
        if (chosen := self._selector.select(record, now)) is None:
            return
        if isinstance(chosen, Fix):
            self._placed()
        self.track.observe(chosen, now)
        self._outlet(chosen)

    def _tell_change(self, change: Change) -> None:
        if change.quantity not in SETTINGS:
            return
        self._journal(events.acquisition.SourceChosen(*change))
        if change.failed:
            # A .raw has no other place to say why its track or its motion steps here.
            text = f"The {change.quantity} now comes from {change.source}: {change.previous} fell silent."
            self._outlet(Note(self._clock.utc() + self._offset.shift, text))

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
            self._outlet(Note(ping.time, str(warnings.acquisition.NoPosition())))
