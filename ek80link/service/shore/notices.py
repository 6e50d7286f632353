"""Which changes of the alarms are sent ashore, and when. It is handed the monotonic time.

An alarm goes at once. One that has changed six times in an hour then waits up to ten minutes, to share a
message.
"""

import math
from collections import deque
from collections.abc import Iterable

from ek80link.service.shore.digest import clipped
from ek80link.service.shore.gaps import Json

#: An alarm's changes go at once, up to this many an hour. Further ones wait, to go with others.
AT_ONCE, HOUR_S, WAIT_S = 6, 3600.0, 600.0
#: An alarm that the last run left up is taken to have ended, if this run has not raised it by then.
SETTLE_S = 30.0


class Notices:
    """Owns the alarms that are up, and the changes that shore has not been told of."""

    def __init__(self) -> None:
        #: When the next notice is to be made.
        self.due = math.inf
        self._up: set[str] = set()
        self._raised: dict[str, str] = {}
        self._cleared: set[str] = set()
        self._left_up: set[str] = set()
        self._settled_at = math.inf
        self._changed: dict[str, deque[float]] = {}

    def raised(self, name: str, text: str, now: float) -> None:
        self._up.add(name)
        self._raised[name] = clipped(text)
        self._change(name, now)

    def cleared(self, name: str, now: float) -> None:
        self._up.discard(name)
        self._cleared.add(name)
        self._change(name, now)

    def left_up(self, names: Iterable[str], now: float) -> None:
        self._left_up, self._settled_at = set(names), now + SETTLE_S
        self.due = min(self.due, self._settled_at)

    def take(self, now: float) -> Json | None:
        """The changes since the last notice, if there are any. `up` says how they have come out."""
        if now >= self._settled_at:
            self._cleared |= self._left_up - self._up - self._changed.keys()
            self._settled_at = math.inf
        notice = {"raised": self._raised, "cleared": sorted(self._cleared), "up": sorted(self._up)}
        self._raised, self._cleared, self.due = {}, set(), self._settled_at
        return notice if notice["raised"] or notice["cleared"] else None

    def _change(self, name: str, now: float) -> None:
        earlier = self._changed.setdefault(name, deque(maxlen=AT_ONCE))
        is_restless = len(earlier) == AT_ONCE and now - earlier[0] < HOUR_S
        earlier.append(now)
        self.due = min(self.due, now + WAIT_S * is_restless)
