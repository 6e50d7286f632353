"""Where the ship is and was, and how it lay."""

import math
from array import array
from bisect import bisect_left, bisect_right
from typing import NamedTuple

from ek80link.navigation.geodesy import METRES_A_DEGREE
from ek80link.navigation.sources import Reading
from ek80link.records import Attitude, Distance, Fix, Record, Speed
from ek80link.records.times import LATEST, seconds, ticks

#: Readings kept of each quantity: at 200 Hz, twenty seconds.
MAX_READINGS = 4096
#: A reading says nothing about a time further away than this.
STALE = ticks(5)
#: Positions are not interpolated over a longer silence.
LONGEST_GAP = ticks(60)
KNOTS_PER_M_S = 3600 / 1852
#: 60 knots. No ship that carries an echo sounder is faster.
MAX_SPEED_M_S = 31.0
#: Noise and rounding may add this much to the step between two positions.
WANDER_M = 60.0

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


def could_sail(metres: float, duration: int) -> bool:
    """Whether a ship can get so far in so many ticks. A longer step is a jump: one of its ends is wrong."""
    return metres <= WANDER_M + MAX_SPEED_M_S * seconds(abs(duration))


class _Series:
    """One quantity in time order."""

    def __init__(self, *, wraps: bool = False) -> None:
        # Arrays, since a list of this many numbers takes five times the memory.
        self.times, self.values = array("q"), array("d")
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
            if time and times[-1] - time <= STALE:
                return
            # The clock was set back. Or the readings have no time, and the latest stands for them all.
            del times[:], self.values[:]
        if not times or reading.source != self.source or reading.origin != self._origin:
            self._changed, self.source, self._origin = time, reading.source, reading.origin
        self.heard = now
        times.append(time)
        self.values.append(value)
        if len(times) > 2 * MAX_READINGS:
            del times[:MAX_READINGS], self.values[:MAX_READINGS]

    def newest(self, since: float = -math.inf) -> float | None:
        return self.values[-1] if self.values and self.heard >= since else None

    def shift(self, by: int) -> None:
        self.times = array("q", (time + by for time in self.times))
        self._changed += by

    def before(self, time: int, stale: int) -> float | None:
        place = bisect_right(self.times, time) - 1
        return self.values[place] if place >= 0 and time - self.times[place] <= stale else None

    def at(self, time: int) -> float | None:
        """Interpolated, or else the nearest reading."""
        times, values = self.times, self.values
        if not times:
            return None
        if (pair := self.either_side(time)) is None:
            near = self.nearest(time)
            return None if near is None else values[near]
        after, before = pair
        change = values[before] - values[after]
        if self._wraps:
            change = math.remainder(change, 360.0)
        return values[after] + change * (time - times[after]) / (times[before] - times[after])

    def either_side(self, time: int) -> tuple[int, int] | None:
        """The places of the readings after and before this time, unless it lies in a long gap."""
        times = self.times
        after = bisect_left(times, time)
        if 0 < after < len(times) and times[after] - times[after - 1] <= LONGEST_GAP:
            return after, after - 1
        return None

    def nearest(self, time: int) -> int | None:
        """The place of the nearest reading, unless that is stale."""
        times = self.times
        near = bisect_left(times, time)
        if near == len(times) or (near and time - times[near - 1] <= times[near] - time):
            near -= 1
        return near if times and abs(times[near] - time) <= STALE else None

    def beyond(self, near: int, time: int) -> int | None:
        """The place of a reading on the far side of the nearest one, which gives that one's rate."""
        times = self.times
        if times[near] < time:
            other = bisect_left(times, times[near] - _BASELINE) - 1
        else:
            other = bisect_left(times, times[near] + _BASELINE)
        if 0 <= other < len(times) and abs(times[other] - times[near]) <= LONGEST_GAP:
            # The step from one antenna to another is no velocity.
            same_source = (times[other] < self._changed) == (times[near] < self._changed)
            if same_source:
                return other
        return None


class Track:
    """Recent navigation that has passed a Selector, to be asked about any time within it.

    The service has one, which control and the page share. A writer that puts a position beside each ping
    runs in another thread, or over a file, so it feeds one of its own with the same records.
    """

    def __init__(self) -> None:
        self._latitude, self._longitude = _Series(), _Series()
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
        """Interpolated, or else reckoned from the nearest fix. Neither is done across a jump."""
        fixes = self._latitude
        if (pair := fixes.either_side(time)) and (between := self._on_line(*pair, time)):
            return between
        if (near := fixes.nearest(time)) is None:
            return None
        if (other := fixes.beyond(near, time)) is not None and (reckoned := self._on_line(near, other, time)):
            return reckoned
        return Position(fixes.values[near], self._longitude.values[near])

    def _on_line(self, start: int, end: int, time: int) -> Position | None:
        """Through the fixes at these two places. None if the step between them is a jump."""
        times, latitudes, longitudes = self._latitude.times, self._latitude.values, self._longitude.values
        latitude, longitude, duration = latitudes[start], longitudes[start], times[end] - times[start]
        north, east = latitudes[end] - latitude, math.remainder(longitudes[end] - longitude, 360)
        # Every ping asks, and a flat Earth is near enough for this.
        degrees = math.hypot(north, east * math.cos(math.radians(latitude)))
        if not could_sail(degrees * METRES_A_DEGREE, duration):
            return None
        share = (time - times[start]) / duration
        latitude, longitude = latitude + north * share, longitude + east * share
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
