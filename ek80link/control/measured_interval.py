"""The interval that the sounder really keeps, from its ping times."""

import statistics
from collections import deque

from ek80link.records import times

#: The median of this many spacings outvotes a lost update or a clock step.
SPACINGS = 5
#: An announcement that comes before this share of the interval has passed is not of the next ping.
EARLIEST_SHARE = 0.75


class MeasuredInterval:
    def __init__(self) -> None:
        self._last: int | None = None
        self._spacings: deque[float] = deque(maxlen=SPACINGS)

    def add(self, time: int) -> None:
        if self._last is not None and time > self._last:
            self._spacings.append(times.seconds(time - self._last))
        self._last = time

    def is_early(self, time: int) -> bool:
        """Whether it is too soon after the latest ping to be the next."""
        return 0 < times.seconds(time - (self._last or time)) < EARLIEST_SHARE * (self.seconds or 0.0)

    def clear(self) -> None:
        self._last = None
        self._spacings.clear()

    @property
    def seconds(self) -> float | None:
        return round(statistics.median_low(self._spacings), 4) if self._spacings else None

    def slower_than(self, interval: float) -> bool:
        """Every recent spacing was over a tenth longer."""
        return len(self._spacings) == SPACINGS and min(self._spacings) > 1.1 * interval
