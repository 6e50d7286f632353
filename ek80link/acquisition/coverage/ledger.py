"""Puts every moment of a connection down to a ping, a gap or a stretch. No sockets."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from ek80link.acquisition.coverage.activity import Activity
from ek80link.acquisition.coverage.coverage import Coverage
from ek80link.acquisition.coverage.due import HOLE_SPACINGS, PingsDue
from ek80link.acquisition.pings.missing import MAX_LISTENING_S, MissingPings, Verdict
from ek80link.acquisition.status import Stretch
from ek80link.records.times import seconds

#: Stamps that are further apart than the arrivals by this much show a step of the sounder's clock.
STEP_S = 2.0


class Ledger:
    """Owns one connection's last verdict, and tells `outages` when a stretch begins and ends.

    Its times are on the pausing clock, which `monotonic` converts.
    """

    def __init__(
        self, due: PingsDue, missing: MissingPings, coverage: Coverage, monotonic: Callable[[float], float]
    ) -> None:
        self._due, self._missing, self._monotonic = due, missing, monotonic
        self._coverage, self._turns, self._outages = coverage, coverage.turns, coverage.outages
        self._judged: Verdict | None = None
        #: When the latest stretch ended, and when it last turned out that notifications had been lost.
        self._resumed_at, self._doubted_at = due.traced_at, -math.inf

    @property
    def rate(self) -> float | None:
        """Channel pings a second, as well as is known."""
        if not self._due.may_ping:
            return 0.0
        spacing = self._due.known_spacing_s
        return len(self._judged.accounted) / spacing if self._judged and spacing else None

    def accounted_until(self, now: float) -> float:
        """On the monotonic clock: up to here, each ping has had its verdict or lies in a stretch."""
        if self._outages.current() and not self._missing.pending:
            return self._monotonic(now)
        judged = max(self._judged.opened if self._judged else -math.inf, self._resumed_at)
        return min(self._monotonic(judged), self._turns.accounted_until())

    def follow(self, activity: Activity, now: float) -> None:
        if activity == self._due.activity:
            return
        self._due.follow(activity, now)
        if activity.idle and not activity.on_demand:
            self.begin(Stretch("stopped", activity.idle, who=self._coverage.stopped_by()), now)

    def doubt(self, now: float) -> None:
        """Notifications were lost, so pings may have been too."""
        self._doubted_at = now

    def begin(self, stretch: Stretch, by: float) -> None:
        """It starts at the last trace of a ping, unless a stretch is under way, and at the latest `by`."""
        self._begin(stretch, by if self._outages.current() else min(by, self._due.traced_at))

    def advance(self, now: float) -> None:
        due = self._due
        due.listening_s = self._missing.listening_s
        if self._missing.traced_at > due.traced_at:
            self._traced(self._missing.traced_at)
        for verdict in self._missing.take_verdicts():
            self._judge(verdict)
        current, silence = self._outages.current(), due.advance(now)
        unnamed = current and current.cause == "stopped" and current.who is None
        if unnamed and not due.may_ping and (who := self._coverage.stopped_by()):
            self._outages.name(who)
        if silence and (current is None or current.cause != silence.cause):
            stopped = current is not None and current.cause == "stopped"
            began = max(due.traced_at, due.changed_at) if stopped else due.traced_at
            self._begin(replace(silence, rate=self.rate), began)

    def _traced(self, at: float) -> None:
        due, current = self._due, self._outages.current()
        due.traced_at = at
        self._outages.heard(self._monotonic(at))
        # The ping that was under way at a stop ends nothing.
        if current and (current.cause != "stopped" or (due.may_ping and at > due.changed_at)):
            self._outages.end(self._monotonic(at))
            self._turns.resume(self._monotonic(at))
            self._resumed_at = at
            if current.cause == "lost":
                self.doubt(at)

    def _begin(self, stretch: Stretch, began: float) -> None:
        # A ping is made some time before its first trace.
        moment = self._monotonic(began) - self._due.listening_s
        self._turns.interrupt(self._monotonic(began), self._due.listening_s)
        self._outages.begin(stretch, moment)

    def _judge(self, verdict: Verdict) -> None:
        before, due = self._judged, self._due
        self._turns.count(verdict)
        if not self._outages.current():
            self._turns.judged(verdict, self._monotonic(verdict.opened), due.listening_s)
        if before and 0 <= seconds(before.time - verdict.time) < STEP_S:
            return  # It was overtaken on the way.
        self._judged = verdict
        if before and not before.opened < self._resumed_at <= verdict.opened + STEP_S:
            self._look_for_hole(before, verdict)
        elif before:
            self._learn_from_stretch(before, verdict)
        due.settled(verdict.opened)

    def _learn_from_stretch(self, before: Verdict, after: Verdict) -> None:
        """The sounder may have slowed for deep water, and then every later ping would be overdue too."""
        spacing = after.opened - before.opened
        if spacing <= MAX_LISTENING_S and before.opened > max(self._due.changed_at, self._doubted_at):
            self._due.habit.add(spacing)

    def _look_for_hole(self, before: Verdict, after: Verdict) -> None:
        """Two pings that follow each other, with room between them for more that left no trace."""
        due, spacing = self._due, seconds(after.time - before.time)
        by_arrival, longest = after.opened - before.opened, HOLE_SPACINGS * self._due.spacing_s
        doubted = self._doubted_at > before.opened
        # The sounder's clock has stepped, unless the first ping was late among lost notifications.
        if spacing <= 0 or spacing - by_arrival > STEP_S + (longest if doubted else 0.0):
            spacing = by_arrival
        elif spacing > longest:
            times = [before.time, *self._missing.between(before.time, after.time), after.time]
            spacing = max(seconds(later - earlier) for earlier, later in pairwise(times))
        if spacing > longest and doubted:
            self._tell(Stretch("lost", "pings and their announcements were lost"), before, after, spacing)
            self._coverage.lost()
            return
        if spacing > longest and due.habit.longest is not None and not due.activity.idle:
            self._tell(Stretch("unknown", "no ping showed itself at the usual time"), before, after, spacing)
        if before.opened > due.changed_at:
            due.habit.add(spacing)

    def _tell(self, stretch: Stretch, before: Verdict, after: Verdict, spacing: float) -> None:
        outages, until = self._outages, self._monotonic(after.opened)
        since = min(self._monotonic(before.opened), until - spacing) - self._due.listening_s
        pings = (round(spacing / self._due.spacing_s) - 1) * len(before.accounted)
        outages.tell(replace(stretch, since=outages.host_time(since)), outages.host_time(until), pings)
