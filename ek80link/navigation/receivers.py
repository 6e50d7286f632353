"""Tells apart two receivers that send the same sentence, in the same form, on one feed."""

import math
from dataclasses import dataclass

from ek80link.records import Fix
from ek80link.records.times import seconds

#: Fixes are of one moment if they are no further apart than this, by their own times and by their arrival.
SAME_MOMENT_S = 0.5
#: One antenna's fixes differ by no more than its noise and the fastest ship's speed allow.
NOISE_M, FASTEST_M_S = 2.0, 25.0
#: Two antennas of one ship are no further apart.
LONGEST_SHIP_M = 150.0
#: A receiver that has been silent for this long no longer claims the fixes near it.
SILENT_S = 5.0

_M_PER_MINUTE = 1852.0


@dataclass(slots=True)
class _Antenna:
    last: Fix
    #: Metres a second, north and east.
    velocity: complex = 0j

    def miss_m(self, fix: Fix) -> float:
        return abs(_step_m(self.last, fix) - self.velocity * seconds(fix.time - self.last.time))

    def move_to(self, fix: Fix) -> None:
        if (elapsed := seconds(fix.time - self.last.time)) >= SAME_MOMENT_S:
            self.velocity = _step_m(self.last, fix) / elapsed
        self.last = fix


class Receivers:
    """One receiver cannot be in two places at once. Once there are two, a fix is the nearer one's."""

    def __init__(self) -> None:
        self._antennas: dict[int, _Antenna] = {}

    def number(self, fix: Fix) -> int:
        """1, or 2 for the receiver that was heard second."""
        antennas = self._antennas
        number = min(antennas, key=lambda each: antennas[each].miss_m(fix), default=1)
        if len(antennas) == 1 and _is_another_antenna(antennas[number].last, fix):
            number = 2 if number == 1 else 1
        antennas.setdefault(number, _Antenna(fix)).move_to(fix)
        self._antennas = {
            n: each for n, each in antennas.items() if abs(seconds(fix.time - each.last.time)) <= SILENT_S
        }
        return number


def _is_another_antenna(last: Fix, fix: Fix) -> bool:
    if last.utc_s is None or fix.utc_s is None or fix.decimals is None:
        return False
    apart_s = max(abs(fix.utc_s - last.utc_s), abs(seconds(fix.time - last.time)))
    rounding_m = 2 * _M_PER_MINUTE * 0.1**fix.decimals
    reach_m = NOISE_M + rounding_m + FASTEST_M_S * apart_s
    return apart_s <= SAME_MOMENT_S and reach_m < abs(_step_m(last, fix)) <= LONGEST_SHIP_M


def _step_m(start: Fix, end: Fix) -> complex:
    east = math.remainder(end.longitude - start.longitude, 360) * math.cos(math.radians(start.latitude))
    return complex(end.latitude - start.latitude, east) * 60 * _M_PER_MINUTE
