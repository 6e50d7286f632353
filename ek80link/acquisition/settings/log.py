"""The journal's record of the sounder's settings: those at the start, and every change, whoever made it."""

import math
from dataclasses import dataclass

from ek80link.acquisition.settings import names
from ek80link.runtime import events
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Journal

#: A change too small to matter is journalled once it has stood for this long, which a sensor's noise never
#: does.
SETTLE_S = 10.0
#: A value that a sensor can drive gets this many lines at once, and then one in each period.
BURST, PERIOD_S = 6, 600.0


@dataclass(slots=True)
class _Setting:
    journalled: object
    latest: object
    changed_at: float = -math.inf
    #: When its allowance of lines is whole again.
    rested_at: float = -math.inf


class SettingsLog:
    """Owns the last journalled value of each setting. It outlives a connection, to see what changed between
    two.
    """

    def __init__(self, clock: Clock, journal: Journal) -> None:
        self._clock, self._journal = clock, journal
        self._settings: dict[str, _Setting] = {}
        self._new: dict[str, object] = {}
        self._waiting: set[str] = set()

    def take(self, name: str, value: object) -> None:
        setting = self._settings.get(name)
        if setting is None:
            self._new[name] = value
        elif value != setting.latest:
            setting.latest, setting.changed_at = value, self._clock.monotonic()
            self._waiting.add(name)
            self._tell(name, setting.changed_at)

    def tell_new(self) -> None:
        """All of a connection's settings have been taken."""
        if self._new:
            self._journal(events.acquisition.StartingSettings(self._new))
            self._settings |= {name: _Setting(value, value) for name, value in self._new.items()}
            self._new = {}

    def advance(self) -> None:
        for name in sorted(self._waiting):
            self._tell(name, self._clock.monotonic())

    def _tell(self, name: str, now: float) -> None:
        setting = self._settings[name]
        if names.same(setting.journalled, setting.latest):
            self._waiting.discard(name)
            return
        if names.sensor_driven(name):
            small = names.alike(name, setting.journalled, setting.latest)
            if (small and now < setting.changed_at + SETTLE_S) or now < setting.rested_at - (
                BURST - 1
            ) * PERIOD_S:
                return
            setting.rested_at = max(setting.rested_at, now) + PERIOD_S
        self._journal(events.acquisition.SettingChanged(name, setting.journalled, setting.latest))
        setting.journalled = setting.latest
        self._waiting.discard(name)
