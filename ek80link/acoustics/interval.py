"""The ping interval that keeps false bottoms out of the water column.

An echo that returns after a later ping shows in that ping's data. With seabed range D, sound speed c and
interval I, multiple m of the ping k pings back appears at m D - k c I / 2 (Renfree and Demer 2016).

At 1,500 m/s, with the default settings and a depth from a feed, seabeds at 100, 200, 300, 500, 1,000, 1,200
and 1,800 m give 0.374, 0.614, 0.880, 0.907, 1.374, 1.160 and 1.220 s.
"""

import math
from dataclasses import dataclass

#: Metres. An alias this near the edge of the clean range is on the edge: rounding must not move it.
_EDGE = 1e-6


@dataclass(frozen=True, slots=True, kw_only=True)
class AliasRule:
    """Which false bottoms to avoid. Lengths are metres from the transducer."""

    sound_speed: float = 1500.0
    #: The range to keep clean, which also ends at the seabed.
    clean_range: float = 250.0
    multiples: int = 2
    #: How wrong the seabed range may be, either way.
    margin: float = 0.0

    def is_clean(self, seabed: float, interval: float) -> bool:
        return self._escape(seabed, interval * self.sound_speed / 2) is None

    def first_clean(self, seabed: float, fastest: float) -> float:
        """The shortest clean interval that is not under `fastest`, in seconds."""
        reach = fastest * self.sound_speed / 2
        while (further := self._escape(seabed, reach)) is not None:
            reach = further
        return 2 * reach / self.sound_speed

    def _escape(self, seabed: float, reach: float) -> float | None:
        """If an alias can be in the clean range at this c I / 2, the reach that moves it to range 0."""
        shallowest, deepest = max(seabed - self.margin, 0.0), seabed + self.margin
        for multiple in range(1, self.multiples + 1):
            # Of the pings whose echo may still be out, the oldest gives the nearest alias.
            back = math.floor((multiple * deepest - _EDGE) / reach)
            nearest = multiple * shallowest - back * reach
            if back >= 1 and nearest < min(self.clean_range, shallowest) - _EDGE:
                return multiple * deepest / back
        return None


def listening_interval(range_m: float, sound_speed: float, processing: float) -> float:
    """The seconds that a ping needs to hear to `range_m` and be processed."""
    return processing + 2 * range_m / sound_speed
