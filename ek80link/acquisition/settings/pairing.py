"""Pairs each ping with the settings in force for it, and owns up when that proves wrong."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ek80link.acquisition.config import SounderConfig
from ek80link.acquisition.settings import names
from ek80link.acquisition.settings.describe import Description, describe, same_installation
from ek80link.acquisition.settings.history import SettingsHistory, Values
from ek80link.acquisition.settings.learned import Learned
from ek80link.records import Environment, Note, Record
from ek80link.records.times import to_iso
from ek80link.runtime import events
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.events import Journal
from ek80link.runtime.warnings import HealthWarning

#: How many recorded pings can still be found to have had other settings.
REMEMBERED_PINGS = 256
_CACHED = 4


class Pairing:
    """Owns the description that the open files began under, and what each recent ping was recorded with."""

    def __init__(
        self,
        channels: Sequence[str],
        config: SounderConfig,
        learned: Learned,
        emit: Callable[[Record], None],
        journal: Journal,
    ) -> None:
        self.history = SettingsHistory()
        self.learned = learned
        #: The description that the newest recorded ping had.
        self.current: Description | None = None
        self._channels, self._numbers, self._config = channels, learned.numbers(channels), config
        self._emit, self._journal = emit, journal
        self._cache: deque[tuple[Values, int, Description]] = deque(maxlen=_CACHED)
        #: What the open files began under.
        self._filed: Description | None = None
        #: That of the newest recorded ping.
        self._water: Environment | None = None
        self._remarks: tuple[Alarm | HealthWarning, ...] = ()
        self._used: deque[tuple[int, Values]] = deque(maxlen=REMEMBERED_PINGS)
        self._audited = 0
        self._doubted: deque[int] = deque(maxlen=REMEMBERED_PINGS)

    def at(self, time: int) -> Description:
        values, revision = self.history.at(time), self.learned.estimator.revision
        for cached, cached_revision, description in self._cache:
            if cached_revision == revision and (cached is values or cached == values):
                return description
        description = describe(self._numbers, values, self._config, self.learned.estimator)
        self._cache.appendleft((values, revision, description))
        return description

    def commit(self, time: int) -> Description:
        """The description to record this ping under. If new files must begin, a Configuration goes first."""
        description, learned, filed = self.at(time), self.learned, self._filed
        changed = description is not self.current
        if filed is None:
            learned.keep_numbers(self._channels)
        if changed:
            self.current = description
            learned.watch_keel(description)
        must_file = (
            filed is None
            or (changed and not same_installation(filed, description))
            or learned.remarks() != self._remarks
        )
        if learned.water_change.is_under_way(time, self.history.at(time)) and not must_file:
            self._tell_water(time, description)
        else:
            learned.drift.take(time, description.drifting)
            if must_file or learned.drift.moved(time):
                self._file(time, description)
        self._water = description.configuration.environment
        self._used.append((time, self.history.at(time)))
        self.history.recorded(time)
        self._doubt(time, self.history.before_reading(time))
        return description

    def _tell_water(self, time: int, description: Description) -> None:
        """A .raw states the water once, so pings that stay in it with another need a note."""
        if (water := description.configuration.environment) == self._water:
            return
        told = {
            name: value for field, name in names.WATER.items() if (value := getattr(water, field)) is not None
        }
        self._emit(
            Note(time, f"The water is being changed. From {to_iso(time)} the pings have {_listed(told)}")
        )

    def _file(self, time: int, description: Description) -> None:
        """Every channel is listed, pinged or not, because readers number them by their place in the list."""
        earlier, self._remarks, self._filed = self._remarks, self.learned.remarks(), description
        levels, whole = self.learned.drift.file(time), description.configuration
        water: dict[str, Any] = {field: levels.get(name) for field, name in names.WATER.items()}
        remarks = (*map(str, self._remarks), *whole.remarks, *self._config.in_force.remarks())
        self._emit(
            replace(whole, time=time, environment=replace(whole.environment, **water), remarks=remarks)
        )
        for remark in self._remarks:
            if isinstance(remark, Alarm) and remark not in earlier:
                self._emit(Note(time, str(remark)))
        self._journal(
            events.acquisition.ConfigurationChanged(
                ping_time=to_iso(time),
                calibration={channel.id: channel.calibration for channel in whole.channels},
                remarks=list(remarks),
            )
        )

    def _doubt(self, time: int, earlier: Values) -> None:
        others = {**earlier, **{each.name: each.value for each in self.history.undated(time)}}
        if time in self._doubted or not others:
            return
        self._doubted.append(time)
        if not (possible := self._unlike(self.history.at(time), others)):
            return
        self._journal(events.acquisition.SettingsUncertain(ping_time=to_iso(time), possible=possible))
        self._emit(Note(time, f"The ping at {to_iso(time)} may instead have had {_listed(possible)}"))

    def audit(self) -> None:
        """Say so if a change came too late for pings that are already recorded."""
        if self._audited == self.history.revision:
            return
        self._audited = self.history.revision
        for index, (time, used) in enumerate(list(self._used)):
            self._doubt(time, {})
            if not self.history.knows(time) or (actual := self.history.at(time)) is used:
                continue
            self._used[index] = time, actual
            if wrong := self._unlike(used, actual):
                self._journal(events.acquisition.SettingsLate(ping_time=to_iso(time), actual=wrong))
                self._emit(
                    Note(
                        time,
                        f"Settings came too late for the ping at {to_iso(time)}. It had {_listed(wrong)}",
                    )
                )

    def _unlike(self, used: Values, other: Values) -> dict[str, object]:
        """Those of the other values that would have made a difference."""
        changed = ((name, value) for name, value in other.items() if used.get(name) != value)
        return {name: new for name, new in changed if not self.learned.drift.alike(name, used.get(name), new)}


def _listed(values: Values) -> str:
    return ", ".join(f"{name} = {value}" for name, value in values.items())
