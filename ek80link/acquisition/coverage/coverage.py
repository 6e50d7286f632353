"""The part of the check that outlives a connection, so that a new login cannot clear an alarm."""

import math
from collections.abc import Callable, Iterator

from ek80link.acquisition.coverage.due import PingsDue
from ek80link.acquisition.coverage.outages import Outages
from ek80link.acquisition.coverage.turns import ChannelTurns
from ek80link.runtime import alarms
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock

#: How long the alarm for a lost ping stays up.
LOSS_ALARM_S = 60.0


class Coverage:
    """Owns the channels' turns, the newest connection's `PingsDue`, and the time of the latest loss."""

    def __init__(self, outages: Outages, clock: Clock, stopped_by: Callable[[], str | None]) -> None:
        """`stopped_by` names whoever has just stopped the sounder, as soon as that is known."""
        self.outages, self.stopped_by = outages, stopped_by
        self.turns = ChannelTurns(outages, self.lost)
        self._clock = clock
        self._due: PingsDue | None = None
        self._lost_at = -math.inf

    def connected(self, now: float) -> PingsDue:
        self._due = PingsDue(now, self._due)
        return self._due

    def lost(self) -> None:
        """A ping has been found missing."""
        self._lost_at = self._clock.monotonic()

    def alarms(self) -> Iterator[Alarm]:
        due, turns = self._due, self.turns
        pinging = due is not None and due.may_ping and not due.overdue
        if due and due.overdue:
            yield due.overdue
        if self._clock.monotonic() - self._lost_at < LOSS_ALARM_S or (pinging and turns.behind()):
            yield alarms.acquisition.PingsMissing()
        if pinging and (silent := turns.silent()):
            yield alarms.acquisition.ChannelSilent(silent)
