"""What is usual, out of recent spacings between pings."""

from collections import deque

REMEMBERED = 16
#: With fewer spacings than this, a long one has had no chance to come twice.
ENOUGH = 6


class Habit:
    """A spacing that has come twice lately is the sounder's own doing. One alone may have been a fault."""

    def __init__(self) -> None:
        self._spacings: deque[float] = deque(maxlen=REMEMBERED)
        #: None until two spacings are known.
        self.longest: float | None = None

    def add(self, spacing: float) -> None:
        self._spacings.append(spacing)
        if len(self._spacings) > 1:
            self.longest = sorted(self._spacings)[-2 if len(self._spacings) >= ENOUGH else -1]
