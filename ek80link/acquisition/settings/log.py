"""The journal's record of the sounder's settings: those at the start, and every change, whoever made it."""

import math
from dataclasses import dataclass, field

from ek80link.acquisition.settings import names
from ek80link.runtime import events
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Journal

#: A change too small to matter is journalled once it has stood for this long, which a sensor's noise never
#: does.
SETTLE_S = 10.0
#: A value that a sensor can drive gets this many lines at once, and then one in each period.
BURST, PERIOD_S = 6, 600.0
#: Noise can use those up, so these are kept for a change that matters and has stood.
SPARE_BURST = 3


@dataclass(slots=True)
class _Allowance:
    burst: int
    #: When it is whole again.
    rested_at: float = -math.inf

    def take(self, now: float) -> bool:
        if now < self.rested_at - (self.burst - 1) * PERIOD_S:
            return False
        self.rested_at = max(self.rested_at, now) + PERIOD_S
        return True


@dataclass(slots=True)
class _Setting:
    journalled: object
    latest: object
    changed_at: float = -math.inf
    lines: _Allowance = field(default_factory=lambda: _Allowance(BURST))
    spare_lines: _Allowance = field(default_factory=lambda: _Allowance(SPARE_BURST))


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

    def finish(self) -> None:
        """The service stops, so no change can wait any longer."""
        for name in sorted(self._waiting):
            self._tell(name, math.inf)

    def _tell(self, name: str, now: float) -> None:
        setting = self._settings[name]
        stood = now >= setting.changed_at + SETTLE_S
        small = names.alike(name, setting.journalled, setting.latest)
        follows = names.follows_water(name)
        if names.same(setting.journalled, setting.latest) or (follows and small):
            self._waiting.discard(name)
            return
        if names.sensor_driven(name):
            if (small or follows) and not stood:
                return
            if self._repeats_water(name):
                setting.journalled = setting.latest
                self._waiting.discard(name)
                return
            if not (setting.lines.take(now) or (stood and not small and setting.spare_lines.take(now))):
                return
        self._journal(events.acquisition.SettingChanged(name, setting.journalled, setting.latest))
        setting.journalled = setting.latest
        self._waiting.discard(name)

    def _repeats_water(self, name: str) -> bool:
        """Each channel shows the water's sound speed again, which has its own line."""
        water = self._settings.get(names.WATER["sound_speed"])
        if water is None or not names.follows_water(name):
            return False
        return names.same(self._settings[name].latest, water.latest)
