"""Pairs each ping with the settings in force for it, and owns up when that proves wrong."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

from ek80link.acquisition.config import SounderConfig
from ek80link.acquisition.settings import names
from ek80link.acquisition.settings.describe import Description, describe, same_configuration
from ek80link.acquisition.settings.history import SettingsHistory, Values
from ek80link.acquisition.settings.pulse_estimator import PulseEstimator
from ek80link.records import Note, Record
from ek80link.records.times import to_iso
from ek80link.runtime import events
from ek80link.runtime.events import Journal

#: How many recorded pings can still be found to have had other settings.
REMEMBERED_PINGS = 256
_CACHED = 4


class Pairing:
    """Owns the description that the open files began under, and what each recent ping was recorded with."""

    def __init__(
        self,
        channels: Sequence[str],
        config: SounderConfig,
        estimator: PulseEstimator,
        emit: Callable[[Record], None],
        journal: Journal,
    ) -> None:
        self.history = SettingsHistory()
        self.estimator = estimator
        #: The description that the newest recorded ping had.
        self.current: Description | None = None
        self._channels, self._config = channels, config
        self._emit, self._journal = emit, journal
        self._cache: deque[tuple[Values, int, Description]] = deque(maxlen=_CACHED)
        #: What the open files began under.
        self._filed: Description | None = None
        self._used: deque[tuple[int, Values]] = deque(maxlen=REMEMBERED_PINGS)
        self._audited = 0
        self._doubted: deque[int] = deque(maxlen=REMEMBERED_PINGS)
        self._heard: set[str] = set()

    def at(self, time: int) -> Description:
        values, revision = self.history.at(time), self.estimator.revision
        for cached, cached_revision, description in self._cache:
            if cached_revision == revision and (cached is values or cached == values):
                return description
        description = describe(self._channels, values, self._config, self.estimator)
        self._cache.appendleft((values, revision, description))
        return description

    def commit(self, time: int, channels: list[str]) -> Description:
        """The description to record these channels' ping under. A changed Configuration is emitted first."""
        description = self.at(time)
        if description is not self.current or not self._heard.issuperset(channels):
            self._heard.update(channels)
            self.current, whole = description, description.configuration
            # A channel that has not pinged cannot be measured. Listed, it would mark good files uncalibrated.
            listed = (c for c in whole.channels if c.id in self._heard or c.calibration != "uncalibrated")
            new = replace(whole, channels=tuple(listed))
            filed = replace(description, configuration=new)
            if self._filed is None or not same_configuration(self._filed, filed):
                self._filed = filed
                self._emit(replace(new, time=time))
                self._journal(
                    events.acquisition.ConfigurationChanged(
                        ping_time=to_iso(time),
                        calibration={channel.id: channel.calibration for channel in new.channels},
                        remarks=list(new.remarks),
                    )
                )
        self._used.append((time, self.history.at(time)))
        self.history.recorded(time)
        self._doubt(time)
        return description

    def _doubt(self, time: int) -> None:
        if time in self._doubted or not (changes := self.history.undated(time)):
            return
        self._doubted.append(time)
        possible = {change.name: change.value for change in changes}
        self._journal(events.acquisition.SettingsUncertain(ping_time=to_iso(time), possible=possible))
        self._emit(Note(time, f"The ping at {to_iso(time)} may already have had {_listed(possible)}"))

    def audit(self) -> None:
        """Say so if a change came too late for pings that are already recorded."""
        if self._audited == self.history.revision:
            return
        self._audited = self.history.revision
        for index, (time, used) in enumerate(list(self._used)):
            self._doubt(time)
            if not self.history.knows(time) or (actual := self.history.at(time)) is used:
                continue
            self._used[index] = time, actual
            changed = {name: value for name, value in actual.items() if used.get(name) != value}
            if wrong := {n: value for n, value in changed.items() if not names.alike(n, used.get(n), value)}:
                self._journal(events.acquisition.SettingsLate(ping_time=to_iso(time), actual=wrong))
                self._emit(
                    Note(
                        time,
                        f"Settings came too late for the ping at {to_iso(time)}. It had {_listed(wrong)}",
                    )
                )


def _listed(values: Values) -> str:
    return ", ".join(f"{name} = {value}" for name, value in values.items())
