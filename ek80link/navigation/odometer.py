"""Distance along the one track."""

from ek80link.navigation.geodesy import distance_m
from ek80link.navigation.track import LONGEST_GAP, Position
from ek80link.records.times import seconds

METRES_PER_NMI = 1852.0
#: The track is measured in straight legs of at least this length. It is more than a still ship's fixes
#: wander, even those that move in steps of a hundredth of a minute.
LEG_M = 30.0
#: 60 knots. No ship that carries an echo sounder is faster.
MAX_SPEED_M_S = 31.0


class Odometer:
    """Metres over the ground since the first position. The reading never falls.

    Adding up every step would make a ship at the quay sail miles. So the reading is the finished legs plus
    the distance from the last leg's end, and jitter around one spot counts once. A gap in the positions
    counts as the straight line across it.
    """

    def __init__(self) -> None:
        self.metres = 0.0
        #: How many positions were refused, because no ship could have got there in the time.
        self.refused = 0
        self._leg_start: Position | None = None
        self._legs_m = 0.0
        self._time = 0
        self._refused_since: int | None = None

    def advance(self, time: int, position: Position) -> float | None:
        """The reading at this position. None if the position is refused."""
        leg = distance_m(self._leg_start, position) if self._leg_start else 0.0
        if leg > 2 * LEG_M + MAX_SPEED_M_S * seconds(abs(time - self._time)):
            if self._refused_since is None:
                self._refused_since = time
            if abs(time - self._refused_since) <= LONGEST_GAP:
                self.refused += 1
                return None
            # The jump has lasted, so it is the earlier positions that were wrong. It adds no distance.
            self._leg_start, self._legs_m, leg = None, self.metres, 0.0
        self._time, self._refused_since = time, None
        self.metres = max(self.metres, self._legs_m + leg)
        if self._leg_start is None or leg >= LEG_M:
            self._leg_start, self._legs_m = position, self._legs_m + leg
        return self.metres
