"""Tells apart two receivers that send the same sentence, in the same form, on one feed.

Two receivers under one talker are named by their decimals (`GPGGA/8`), or by order (`GPGGA#2`) if they report
two places at one moment, or swing evenly between two a metre or more apart. Noisy ones close together need a
feed each.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from ek80link.navigation.geodesy import METRES_A_DEGREE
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
#: Receivers that take turns are known by this many fixes that swing to and fro, each time by at least
#: this much, and by the same amount to within this share.
TURNS, LEAST_SWING_M, SWING_SPREAD = 6, 1.0, 0.3
#: Noise can swing like that by chance, so they are one again after this many fixes that have not.
UNCONFIRMED_FIXES = 12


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
    """One receiver cannot be in two places at once, nor swing evenly between two.

    Once there are two, a fix is the nearer one's.
    """

    def __init__(self) -> None:
        self._antennas: dict[int, _Antenna] = {}
        self._recent: deque[Fix] = deque(maxlen=TURNS)
        #: Where two that take turns were first found.
        self._first_turns: dict[int, _Antenna] = {}
        #: While two are known only by their turns: the fixes since those were last seen.
        self._unconfirmed: int | None = None

    def start_like(self, survey: "Receivers") -> None:
        """Know from the first fix what the survey needed several to find."""
        self._antennas = {number: replace(each) for number, each in survey._first_turns.items()}
        self._unconfirmed = 0 if self._antennas else None

    def number(self, fix: Fix) -> int:
        """1, or 2 for the receiver that was heard second."""
        self._watch_turns(fix)
        antennas = self._antennas
        if len(antennas) == 1:
            (number,) = antennas
            if _is_another_antenna(antennas[number].last, fix):
                number = _other(number)
        else:
            number = min(antennas, key=lambda each: antennas[each].miss_m(fix), default=1)
        if number in antennas:
            antennas[number].move_to(fix)
        else:
            antennas[number] = _Antenna(fix)
        other = antennas.get(_other(number))
        if other and abs(seconds(fix.time - other.last.time)) > SILENT_S:
            del antennas[_other(number)]
        return number

    def _watch_turns(self, fix: Fix) -> None:
        self._recent.append(fix)
        if len(self._antennas) < 2:
            self._unconfirmed = None
        elif self._unconfirmed is None:
            return
        if self._antennas and _take_turns(self._recent):
            self._unconfirmed = 0
            if len(self._antennas) == 1:
                self._part(*self._antennas)
        elif self._unconfirmed is not None:
            self._unconfirmed += 1
            if self._unconfirmed >= UNCONFIRMED_FIXES:
                del self._antennas[2]

    def _part(self, known: int) -> None:
        recent = list(self._recent)
        for number, own in ((known, recent[::2]), (_other(known), recent[1::2])):
            velocity = _step_m(own[0], own[-1]) / seconds(own[-1].time - own[0].time)
            self._antennas[number] = _Antenna(own[-1], velocity)
            self._first_turns.setdefault(number, _Antenna(own[0], velocity))


def _other(number: int) -> int:
    return 2 if number == 1 else 1


def _take_turns(fixes: Sequence[Fix]) -> bool:
    """By both clocks, since either may be too coarse to put one receiver's fixes on a line."""
    start, last = fixes[0].time, fixes[-1]
    if len(fixes) < TURNS or last.utc_s is None or seconds(last.time - start) > TURNS * SILENT_S / 2:
        return False
    return (
        _swings(fixes, lambda each: each.utc_s or 0.0)
        and all(each.utc_s is not None for each in fixes)
        and _swings(fixes, lambda each: seconds(each.time - start))
    )


def _swings(fixes: Sequence[Fix], time_s: Callable[[Fix], float]) -> bool:
    """Whether each fix lies off the line between its neighbours, as far as the last did on the other side."""
    least_m, first = LEAST_SWING_M + _rounding_m(fixes[0]), 0j
    for at in range(len(fixes) - 2):
        before, middle, after = fixes[at], fixes[at + 1], fixes[at + 2]
        began = time_s(before)
        if (span := time_s(after) - began) <= 0:
            return False
        on_line = _step_m(before, after) * (time_s(middle) - began) / span
        swing = (_step_m(before, middle) - on_line) * (-1) ** at
        first = first or swing
        if not least_m < abs(swing) <= LONGEST_SHIP_M or abs(swing - first) > SWING_SPREAD * abs(first):
            return False
    return True


def _rounding_m(fix: Fix) -> float:
    return 0.0 if fix.decimals is None else 2 * METRES_A_DEGREE / 60 * 0.1**fix.decimals


def _is_another_antenna(last: Fix, fix: Fix) -> bool:
    if last.utc_s is None or fix.utc_s is None or fix.decimals is None:
        return False
    apart_s = max(abs(fix.utc_s - last.utc_s), abs(seconds(fix.time - last.time)))
    # One receiver's own time does not step back, but a slower one's fix comes after a newer one.
    overtaken = fix.utc_s < last.utc_s and apart_s <= SILENT_S
    if not (apart_s <= SAME_MOMENT_S or overtaken):
        return False
    reach_m = NOISE_M + _rounding_m(fix) + FASTEST_M_S * apart_s
    return reach_m < abs(_step_m(last, fix)) <= LONGEST_SHIP_M


def _step_m(start: Fix, end: Fix) -> complex:
    east = math.remainder(end.longitude - start.longitude, 360) * math.cos(math.radians(start.latitude))
    return complex(end.latitude - start.latitude, east) * METRES_A_DEGREE
