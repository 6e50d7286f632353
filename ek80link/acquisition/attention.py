"""A clock that stands still while the process is held up, so that nothing times out unread in its socket."""

import math
from time import monotonic

#: The clock is read far more often than this, unless the process is not running.
MAX_STEP_S = 0.25
#: A longer step is a hold-up worth telling of.
HELD_S = 1.5


class Attention:
    def __init__(self) -> None:
        self._real = self._now = monotonic()
        #: The latest hold-up's start and end on the monotonic clock.
        self.held: tuple[float, float] | None = None
        self._resumed = -math.inf

    def now(self) -> float:
        real = monotonic()
        step = real - self._real
        self._now += min(step, MAX_STEP_S)
        if step > HELD_S:
            self.held, self._resumed = (self._real, real), self._now
        self._real = real
        return self._now

    def since_held(self) -> float:
        return self.now() - self._resumed
