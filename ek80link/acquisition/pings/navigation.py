"""Position and motion from the sounder's own parameters."""

import math
from typing import TypeVar

from ek80link.acquisition.settings.names import SHIP
from ek80link.navigation.sources import SOUNDER
from ek80link.records import Attitude, Distance, Fix, Record, Speed
from ek80link.records.times import seconds

MAX_PINGS = 512
#: After this many pings of which none was announced, the newest values are taken for each ping's.
UNANNOUNCED_PINGS = 2
#: A position that stands still for this long, at a speed that should have moved it, is from a dead receiver.
FROZEN_S = 5.0
UNDER_WAY_M_S = 1.0

_FIELDS = {name: field for field, name in SHIP.items()}
_T = TypeVar("_T")


class SounderNavigation:
    """Owns the values that stood at each announced ping, until that ping is passed on."""

    def __init__(self, *, heave_up: bool = False) -> None:
        # No document gives this parameter's sign, but the sounder logs heave positive down.
        self._heave_sign = 1.0 if heave_up else -1.0
        self._now: dict[str, float] = {}
        self._at_ping: dict[int, dict[str, float]] = {}
        #: Pings that were recorded before their announcement, and whether they still lack their records.
        self._early: dict[int, bool] = {}
        self._announces = False
        self._position: tuple[float, float] | None = None
        self._moved = 0

    def change(self, name: str, value: object, stamp: int) -> None:
        # A value can follow the announcement of the ping whose stamp it bears.
        for values in (self._now, self._at_ping.get(stamp, {})):
            if isinstance(value, int | float) and math.isfinite(value):
                values[_FIELDS[name]] = float(value)
            else:
                values.pop(_FIELDS[name], None)

    def ping(self, time: int) -> list[Record]:
        """A ping is announced. Gives its records if the ping itself has gone ahead."""
        if time not in self._early:
            _remember(self._at_ping, time, self._now.copy())
            return []
        self._announces = True
        return self._records(time, self._now) if self._early.pop(time) else []

    def records(self, time: int) -> list[Record]:
        """What the sounder said of the ship at this ping. Older values are not passed off as its."""
        if (values := self._at_ping.pop(time, None)) is not None:
            self._announces = True
            return self._records(time, values)
        if time in self._early:
            return []
        waits = self._announces or len(self._early) < UNANNOUNCED_PINGS
        _remember(self._early, time, waits)
        return [] if waits else self._records(time, self._now)

    def _records(self, time: int, values: dict[str, float]) -> list[Record]:
        if not values:
            return []
        records: list[Record] = []
        latitude, longitude = values.get("latitude", -90), values.get("longitude", math.inf)
        if (latitude, longitude) != self._position or time < self._moved:
            self._position, self._moved = (latitude, longitude), time
        frozen = seconds(time - self._moved) > FROZEN_S and values.get("speed", 0) > UNDER_WAY_M_S
        # With no fix the sounder gives the South Pole or 0, 0.
        if abs(latitude) < 90 and abs(longitude) <= 180 and (latitude or longitude) and not frozen:
            records.append(Fix(time, SOUNDER, latitude, longitude))
        heading, course = (values[key] % 360 if key in values else None for key in ("heading", "course"))
        heave = 0.0 + self._heave_sign * values["heave"] if "heave" in values else None
        records.append(Attitude(time, SOUNDER, values.get("roll"), values.get("pitch"), heave, heading))
        if "speed" in values:
            records.append(Speed(time, SOUNDER, values["speed"], course))
        if "distance" in values:
            records.append(Distance(time, SOUNDER, values["distance"]))
        return records


def _remember(pings: dict[int, _T], time: int, value: _T) -> None:
    pings[time] = value
    if len(pings) > MAX_PINGS:
        del pings[next(iter(pings))]
