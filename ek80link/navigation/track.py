"""Where the ship is and was, and how it lay."""

import math
from array import array
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link.navigation.sources import Reading
from ek80link.records import Attitude, Distance, Fix, Record, Speed
from ek80link.records.times import LATEST, ticks

#: Readings kept of each quantity: at 200 Hz, twenty seconds.
MAX_READINGS = 4096
#: A reading says nothing about a time further away than this.
STALE = ticks(5)
#: Positions are not interpolated over a longer silence.
LONGEST_GAP = ticks(60)
KNOTS_PER_M_S = 3600 / 1852
#: Of WGS 84.
EQUATOR_M, ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669437999014

#: Fixes closer than this say more about their own noise than about the ship's velocity.
_BASELINE = ticks(0.9)


class Position(NamedTuple):
    latitude: float
    longitude: float


class Latest(NamedTuple):
    """The newest position of the source in use."""

    position: Position
    source: str
    #: When it was observed, on the caller's clock.
    heard: float


class _Series:
    """One quantity in time order."""

    def __init__(self, *, wraps: bool = False) -> None:
        # Arrays, since a list of this many numbers takes five times the memory.
        self.times, self._values = array("q"), array("d")
        self._wraps = wraps
        self.source = ""
        self.heard = -math.inf
        self._origin = ""
        #: The time of the first reading from the present source.
        self._changed = 0

    def add(self, reading: Reading, value: float | None, now: float) -> None:
        if value is None or not math.isfinite(value) or not 0 <= (time := reading.time) <= LATEST:
            return
        times = self.times
        if times and time <= times[-1]:
            if times[-1] - time <= STALE:
                return
            del times[:], self._values[:]
        if not times or reading.source != self.source or reading.origin != self._origin:
            self._changed, self.source, self._origin = time, reading.source, reading.origin
        self.heard = now
        times.append(time)
        self._values.append(value)
        if len(times) > 2 * MAX_READINGS:
            del times[:MAX_READINGS], self._values[:MAX_READINGS]

    def newest(self, since: float = -math.inf) -> float | None:
        return self._values[-1] if self._values and self.heard >= since else None

    def shift(self, by: int) -> None:
        self.times = array("q", (time + by for time in self.times))
        self._changed += by

    def before(self, time: int, stale: int) -> float | None:
        place = bisect_right(self.times, time) - 1
        return self._values[place] if place >= 0 and time - self.times[place] <= stale else None

    def at(self, time: int, *, reckon: bool = False) -> float | None:
        """Interpolated, or else the nearest reading, carried on at its own rate if `reckon` is set."""
        times = self.times
        if not times:
            return None
        after = bisect_left(times, time)
        if after == len(times):
            near = after - 1
        elif after == 0:
            near = after
        elif times[after] - times[after - 1] <= LONGEST_GAP:
            return self._on_line(after, after - 1, time)
        else:
            near = after if times[after] - time < time - times[after - 1] else after - 1
        if abs(times[near] - time) > STALE:
            return None
        return self._reckoned(near, time) if reckon else self._values[near]

    def _reckoned(self, near: int, time: int) -> float:
        """The rate comes from a reading on the far side of the nearest one."""
        times = self.times
        if times[near] < time:
            other = bisect_left(times, times[near] - _BASELINE) - 1
        else:
            other = bisect_left(times, times[near] + _BASELINE)
        if 0 <= other < len(times) and abs(times[other] - times[near]) <= LONGEST_GAP:
            # The step from one antenna to another is no velocity.
            same_source = (times[other] < self._changed) == (times[near] < self._changed)
            if same_source:
                return self._on_line(near, other, time)
        return self._values[near]

    def _on_line(self, start: int, end: int, time: int) -> float:
        value, began = self._values[start], self.times[start]
        change = self._values[end] - value
        if self._wraps:
            change = math.remainder(change, 360.0)
        return value + change * (time - began) / (self.times[end] - began)


class Track:
    """Recent navigation that has passed a Selector, to be asked about any time within it.

    The service has one, which control and the page share. A writer that puts a position beside each ping
    runs in another thread, or over a file, so it feeds one of its own with the same records.
    """

    def __init__(self) -> None:
        self._latitude, self._longitude = _Series(), _Series(wraps=True)
        self._roll, self._pitch, self._heave = _Series(), _Series(), _Series()
        self._heading, self._speed = _Series(wraps=True), _Series()
        self._water_speed, self._distance = _Series(), _Series()

    def observe(self, record: Record, now: float = 0.0) -> None:
        """`now` is for the live questions, which go by arrival because sources have their own clocks."""
        if isinstance(record, Fix):
            if math.isfinite(record.latitude + record.longitude):
                self._latitude.add(record, record.latitude, now)
                self._longitude.add(record, record.longitude, now)
        elif isinstance(record, Attitude):
            self._roll.add(record, record.roll, now)
            self._pitch.add(record, record.pitch, now)
            self._heave.add(record, record.heave, now)
            self._heading.add(record, record.heading, now)
        elif isinstance(record, Speed):
            series = self._water_speed if record.through_water else self._speed
            series.add(record, record.speed, now)
        elif isinstance(record, Distance):
            self._distance.add(record, record.nautical_miles, now)

    def shift(self, by: int) -> None:
        """Move all that it holds onto another clock."""
        for series in vars(self).values():
            series.shift(by)

    def latest_fix(self) -> Latest | None:
        latitude, longitude = self._latitude.newest(), self._longitude.newest()
        if latitude is None or longitude is None:
            return None
        return Latest(Position(latitude, longitude), self._latitude.source, self._latitude.heard)

    def latest_heading(self, since: float) -> float | None:
        """None unless it was observed since then."""
        return self._heading.newest(since)

    def latest_speed(self, since: float, *, through_water: bool = False) -> float | None:
        """m/s. None unless it was observed since then."""
        return (self._water_speed if through_water else self._speed).newest(since)

    def is_settled(self, time: int) -> bool:
        """Whether further fixes would not change the position at this time."""
        times = self._latitude.times
        return bool(times) and time <= times[-1] and (times[0] <= time or times[-1] - times[0] >= _BASELINE)

    def position(self, time: int) -> Position | None:
        latitude, longitude = self._latitude.at(time, reckon=True), self._longitude.at(time, reckon=True)
        if latitude is None or longitude is None:
            return None
        return Position(min(max(latitude, -90), 90), math.remainder(longitude, 360))

    def attitude(self, time: int) -> Attitude:
        heading = self._heading.at(time)
        roll, pitch, heave = self._roll.at(time), self._pitch.at(time), self._heave.at(time)
        return Attitude(time, "", roll, pitch, heave, None if heading is None else heading % 360)

    def heave(self, time: int) -> float | None:
        return self._heave.at(time)

    def speed(self, time: int) -> float | None:
        """Over the ground, m/s."""
        return self._speed.at(time)

    def position_before(self, time: int, stale: int) -> Position | None:
        """As a sounder logs it: the last reading up to this time, unless it is over `stale` ticks old."""
        latitude, longitude = self._latitude.before(time, stale), self._longitude.before(time, stale)
        return None if latitude is None or longitude is None else Position(latitude, longitude)

    def attitude_before(self, time: int, stale: int) -> Attitude:
        series = self._roll, self._pitch, self._heave, self._heading
        roll, pitch, heave, heading = (each.before(time, stale) for each in series)
        return Attitude(time, "", roll, pitch, heave, heading)

    def distance_before(self, time: int, stale: int) -> float | None:
        return self._distance.before(time, stale)


def turned(x: NDArray[np.floating], y: NDArray[np.floating], heading: float) -> NDArray[np.float64]:
    """Forward and starboard as north and east; with the heading negated, the way back."""
    cos, sin = math.cos(math.radians(heading)), math.sin(math.radians(heading))
    return np.array([x * cos - y * sin, x * sin + y * cos], float)


def displaced(
    position: Position, north: NDArray[np.float64], east: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Latitudes and longitudes on WGS 84 of points within a few kilometres, given in metres."""
    latitude = math.radians(position.latitude)
    squashed = 1 - ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
    across_radius = EQUATOR_M / math.sqrt(squashed)
    meridian_radius = across_radius * (1 - ECCENTRICITY_SQUARED) / squashed
    longitudes = position.longitude + np.degrees(east / (across_radius * math.cos(latitude)))
    return np.array([position.latitude + np.degrees(north / meridian_radius), (longitudes + 180) % 360 - 180])
