"""A clock that stands still while the process is held up, so that nothing times out unread in its socket."""

import math

from ek80link.runtime.clock import Clock

#: A reading that comes this much later than it was due shows that the process was not running.
LATE_S = 0.05
#: When such a hold-up began is not known, so no more than this of the time since the last reading counts.
MAX_STEP_S = 0.25
#: A longer hold-up is worth telling of.
HELD_S = 1.5


class PausingClock:
    def __init__(self, clock: Clock) -> None:
        self._monotonic = clock.monotonic
        self._real = self._now = self._due = clock.monotonic()
        #: The latest hold-up's start and end on the monotonic clock.
        self.held: tuple[float, float] | None = None
        self._resumed = -math.inf

    def now(self) -> float:
        real = self._monotonic()
        step = real - self._real
        if real > self._due + LATE_S:
            self._now += min(step, MAX_STEP_S)
            if step > HELD_S:
                self.held, self._resumed = (self._real, real), self._now
        else:
            self._now += step
        self._real = real
        return self._now

    def on_monotonic(self, moment: float) -> float:
        """When this clock will show that moment, unless the process is held up."""
        return self._real + moment - self._now

    def when(self, moment: float) -> float:
        """When this clock showed that moment, on the monotonic clock."""
        if self.held and moment < self._resumed:
            return self.held[0] + moment - (self._resumed - MAX_STEP_S)
        return self.on_monotonic(moment)

    def due_at(self, moment: float) -> float:
        """Promise to read the clock again by that moment. Gives it on the monotonic clock."""
        self._due = self.on_monotonic(moment)
        return self._due

    def due_by(self, moment: float) -> float:
        """As `due_at`, but an earlier promise stands."""
        self._due = min(self._due, self.on_monotonic(moment))
        return self._due

    def since_held(self) -> float:
        return self.now() - self._resumed
