"""Position and motion from the sounder's own parameters."""

import math

from ek80link.acquisition.merge import SOUNDER
from ek80link.acquisition.names import SHIP
from ek80link.records import Attitude, Distance, Fix, Record, Speed

MAX_PINGS = 512

_FIELDS = {name: field for field, name in SHIP.items()}


class Ship:
    def __init__(self) -> None:
        self._now: dict[str, float] = {}
        self._at_ping: dict[int, dict[str, float]] = {}

    def change(self, name: str, value: object, stamp: int) -> None:
        # A value can follow the announcement of the ping whose stamp it bears.
        for values in (self._now, self._at_ping.get(stamp, {})):
            if isinstance(value, int | float) and math.isfinite(value):
                values[_FIELDS[name]] = float(value)
            else:
                values.pop(_FIELDS[name], None)

    def ping(self, time: int) -> None:
        self._at_ping[time] = self._now.copy()
        if len(self._at_ping) > MAX_PINGS:
            del self._at_ping[next(iter(self._at_ping))]

    def records(self, time: int) -> list[Record]:
        """What the sounder said of the ship at this ping. Older values are not passed off as its."""
        values = self._at_ping.pop(time, None)
        if not values:
            return []
        records: list[Record] = []
        latitude, longitude = values.get("latitude", -90), values.get("longitude", math.inf)
        # With no fix the sounder gives the South Pole or 0, 0.
        if abs(latitude) < 90 and abs(longitude) <= 180 and (latitude or longitude):
            records.append(Fix(time, SOUNDER, latitude, longitude))
        heading, course = (values[key] % 360 if key in values else None for key in ("heading", "course"))
        records.append(
            Attitude(time, SOUNDER, values.get("roll"), values.get("pitch"), values.get("heave"), heading)
        )
        if "speed" in values:
            records.append(Speed(time, SOUNDER, values["speed"], course))
        if "distance" in values:
            records.append(Distance(time, SOUNDER, values["distance"]))
        return records
