"""Where the ship is, as it is placed and steered."""

import math
from dataclasses import dataclass, replace
from typing import Self

SPEED, COURSE = 5.0, 70.0
START = 60.0, 3.0

_METRES_PER_DEGREE = 1852 * 60
#: A rhumb line winds round the pole without end, so the ship goes no nearer than this.
MAX_LATITUDE = 89.9


@dataclass(frozen=True, slots=True)
class Leg:
    """A steady course and speed. Times are seconds since the simulator started."""

    speed: float
    course: float = COURSE
    #: Latitude and longitude at its beginning; None for the default voyage, which nobody has touched.
    origin: tuple[float, float] | None = None
    #: The course along which the scene is laid out: the one that the ship started on.
    axis: float = COURSE
    began: float = 0.0
    track_before: float = 0.0
    sailed_before: float = 0.0

    def sailed(self, seconds: float) -> float:
        """Metres on the log."""
        return self.sailed_before + self._run(seconds)

    def track(self, seconds: float) -> float:
        """Metres into the scene. It falls when the ship steers back."""
        return self.track_before + self._run(seconds) * math.cos(math.radians(self.course - self.axis))

    def position(self, seconds: float) -> tuple[float, float]:
        run, course = self._run(seconds), math.radians(self.course)
        north, east = (run * part(course) / _METRES_PER_DEGREE for part in (math.cos, math.sin))
        start, longitude = self.origin or START
        if self.origin is None:
            # The sine keeps a run of months off the pole.
            latitude, scale = start + 15 * math.sin(north / 15), math.cos(math.radians(start))
        else:
            latitude = min(max(start + north, -MAX_LATITUDE), MAX_LATITUDE)
            scale = _mean_cosine(math.radians(start), math.radians(latitude))
        return latitude, (longitude + east / scale + 180) % 360 - 180

    def continued(self, seconds: float) -> Self:
        """The same leg, begun anew from where the ship is then."""
        return replace(
            self,
            origin=self.position(seconds),
            began=seconds,
            track_before=self.track(seconds),
            sailed_before=self.sailed(seconds),
        )

    def _run(self, seconds: float) -> float:
        return self.speed * (seconds - self.began)


def _mean_cosine(start: float, end: float) -> float:
    """What a degree of longitude is worth, in degrees of latitude, along a rhumb line between these."""
    if abs(end - start) < 1e-7:
        return math.cos(start)
    return (end - start) / (math.asinh(math.tan(end)) - math.asinh(math.tan(start)))
