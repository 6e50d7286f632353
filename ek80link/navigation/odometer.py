"""Distance along the one track."""

from ek80link.navigation.geodesy import distance_m
from ek80link.navigation.track import LONGEST_GAP, Position, could_sail

METRES_PER_NMI = 1852.0
#: The track is measured in straight legs of at least this length. It is more than a still ship's fixes
#: wander, even those that move in steps of a hundredth of a minute.
LEG_M = 30.0


class Odometer:
    """Metres over the ground since the first position. The reading never falls.

    Adding up every step would make a ship at the quay sail miles. So the reading is the finished legs plus
    the distance from the last leg's end, and jitter around one spot counts once. A gap in the positions
    counts as the straight line across it.
    """

    def __init__(self) -> None:
        self.metres = 0.0
        self._leg_start: Position | None = None
        self._legs_m = 0.0
        self._time = 0
        #: The time and the first of the positions that are being refused.
        self._jump: tuple[int, Position] | None = None

    def advance(self, time: int, position: Position) -> float | None:
        """The reading at this position. None if no ship could have got there, until that has lasted."""
        leg = distance_m(self._leg_start, position) if self._leg_start else 0.0
        is_too_far = not could_sail(leg, time - self._time)
        if is_too_far and self._jump is None:
            self._jump = time, position
        if self._jump:
            jump_time, jump_position = self._jump
            if is_too_far and abs(time - jump_time) <= LONGEST_GAP:
                return None
            since = distance_m(jump_position, position)
            if is_too_far or since < leg:
                # The positions have not come back. What was sailed since the jump counts, but not the jump.
                self._legs_m = self.metres + (since if could_sail(since, time - jump_time) else 0.0)
                self._leg_start, leg = None, 0.0
        self._time, self._jump = time, None
        self.metres = max(self.metres, self._legs_m + leg)
        if self._leg_start is None or leg >= LEG_M:
            self._leg_start, self._legs_m = position, self._legs_m + leg
        return self.metres
