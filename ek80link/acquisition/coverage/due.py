"""Holds the age of the newest data against what the sounder says it is doing. No sockets and no clock."""

import math

from ek80link.acquisition.coverage.activity import Activity
from ek80link.acquisition.coverage.habit import Habit
from ek80link.acquisition.pings.missing import LAST_PING_PATIENCE_S, MAX_LISTENING_S
from ek80link.acquisition.status import Stretch
from ek80link.runtime import alarms
from ek80link.runtime.alarms import Alarm

#: Pings this many spacings apart have room for one between them.
HOLE_SPACINGS = 1.5
#: Data is overdue after this many spacings and the slack, so that one lost ping is not enough.
OVERDUE_SPACINGS = 2.5
#: The slack is longer until pings have shown how long they take to come.
SLACK_S, FIRST_SLACK_S = 3.0, 8.0
#: When data has been overdue for this long, the service logs in again. Each try in vain doubles the wait.
MEND_S, LONGEST_MEND_S = 12.0, 300.0


class PingsDue:
    """Owns one connection's idea of when the next ping is due. Its times are on the pausing clock."""

    def __init__(self, now: float, earlier: "PingsDue | None") -> None:
        """What was overdue on the `earlier` connection stays so until data comes."""
        self.overdue: Alarm | None = earlier.overdue if earlier else None
        self.activity = Activity()
        self.habit = Habit()
        #: When the activity last changed, and when a ping last left a trace that will get a verdict.
        self.changed_at = self.traced_at = now
        #: How long a ping takes to come in full.
        self.listening_s = 0.0
        self._mend_s: float = min(2 * earlier._mend_s, LONGEST_MEND_S) if earlier and self.overdue else MEND_S
        self._overdue_at = self._due_since = self._data_at = now
        #: When the sounder showed its first two pings since the newest data.
        self._unanswered: list[float] = []
        self._shown_time: int | None = None
        self._data_time = 0
        #: A longer spacing that held until the activity changed. The next ping may still keep to it.
        self._earlier_spacing_s = 0.0

    @property
    def may_ping(self) -> bool:
        """A sounder that goes on pinging although it says that it has stopped is believed no longer."""
        belied = self.traced_at > self.changed_at + self.listening_s + LAST_PING_PATIENCE_S
        return not self.activity.idle or self.activity.on_demand or belied

    @property
    def known_spacing_s(self) -> float | None:
        return max(self.activity.interval_s or 0.0, self.habit.longest or 0.0) or None

    @property
    def spacing_s(self) -> float:
        """The longest that the next ping may take."""
        return max(self.known_spacing_s or MAX_LISTENING_S / OVERDUE_SPACINGS, self._earlier_spacing_s)

    def quiet(self, now: float) -> bool:
        """Whether no data has come for longer than one ping takes."""
        return now - self._data_at > HOLE_SPACINGS * self.spacing_s + self.listening_s

    def needs_login(self, now: float) -> bool:
        return self.overdue is not None and now - self._overdue_at > max(self._mend_s, self._patience_s)

    def follow(self, activity: Activity, now: float) -> None:
        before, self.activity = self.activity, activity
        self._earlier_spacing_s = max(
            self._earlier_spacing_s, before.interval_s or 0.0, self.habit.longest or 0.0
        )
        self.habit, self.changed_at = Habit(), now
        if before.idle:
            self._due_since, self._earlier_spacing_s = now, 0.0
        if activity.idle:
            self._unanswered = []
            # One that waits for a trigger may be pinging unheard, and every login finds it idle anew.
            self.overdue = self.overdue if activity.on_demand else None

    def shown(self, time: int, now: float) -> bool:
        """The time of the sounder's latest ping, announced or read. Gives whether that is a new one."""
        new, self._shown_time = self._shown_time not in (None, time), time
        # Announcements that were held back come in a burst, long after the data of their pings.
        if new and time > self._data_time and len(self._unanswered) < 2:
            self._unanswered.append(now)
        return new

    def arrived(self, time: int, now: float) -> None:
        """A channel's power has come whole."""
        self._data_at, self._shown_time, self._data_time = now, time, time
        self.overdue, self._unanswered, self._mend_s = None, [], MEND_S

    def settled(self, since: float) -> None:
        """Pings have been judged from this moment on."""
        if since > self.changed_at:
            self._earlier_spacing_s = 0.0

    def advance(self, now: float) -> Stretch | None:
        """Gives what accounts for the silence, once no ping has left a trace for too long."""
        shown_s = now - self._unanswered[1] if len(self._unanswered) > 1 else -math.inf
        in_vain = shown_s > self._slack_s
        late = not self.activity.idle and now - max(self._data_at, self._due_since) > self._patience_s
        if in_vain or late:
            self._overdue_at = self._overdue_at if self.overdue else now
            self.overdue = (
                alarms.acquisition.NoSamples() if self._unanswered else alarms.acquisition.NoPings()
            )
        if now - max(self.traced_at, self._due_since) <= (self._slack_s if in_vain else self._patience_s):
            return None
        if self.overdue and self._unanswered:
            return Stretch("lost", "the sounder pinged, but nothing came")
        if self.activity.idle:
            self.overdue = None
            return Stretch("stopped", self.activity.idle)
        return Stretch("unknown", "the sounder said that it was pinging, but showed no ping")

    @property
    def _patience_s(self) -> float:
        return OVERDUE_SPACINGS * self.spacing_s + self._slack_s

    @property
    def _slack_s(self) -> float:
        return self.listening_s + (FIRST_SLACK_S if self.habit.longest is None else SLACK_S)
