"""When a feed that has failed is opened again, and when it counts as mended."""

import math

FIRST_WAIT_S = 1.0
LONGEST_WAIT_S = 15.0
#: A connection that ends sooner than this doubles the wait before the next.
AT_ONCE_S = 5.0
#: A feed that keeps hanging up is one fault, which ends when a connection has lasted this long.
STEADY_S = 60.0


class Retries:
    """Times are on the monotonic clock."""

    def __init__(self) -> None:
        #: Why the feed is down; None if it is not.
        self.failure: str | None = None
        self.wait_s = FIRST_WAIT_S
        #: When the open connection will have lasted long enough to end the failure.
        self.steady_at = math.inf
        self._opened_at = 0.0
        #: Connections in a row that ended before they were steady.
        self._hang_ups = 0

    @property
    def unsteady(self) -> bool:
        return self._hang_ups > 1

    def refused(self, reason: str) -> None:
        self.failure = reason

    def opened(self, now: float) -> None:
        self._opened_at, self.steady_at = now, now + STEADY_S
        if not self.unsteady:
            self.failure = None

    def lasted(self) -> None:
        """The connection has reached `steady_at`, or stayed up until we ended it."""
        self.failure, self._hang_ups, self.steady_at = None, 0, math.inf

    def hung_up(self, reason: str, now: float) -> None:
        self.failure, self.steady_at = reason, math.inf
        self._hang_ups += 1
        at_once = self.unsteady and now - self._opened_at < AT_ONCE_S
        self.wait_s = min(2 * self.wait_s, LONGEST_WAIT_S) if at_once else FIRST_WAIT_S
