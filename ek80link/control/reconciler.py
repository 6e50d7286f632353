"""One round of bringing the sounder to what the rules want. The caller holds the one lock."""

import math
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from ek80link.client import Sounder
from ek80link.control.actuator import Actuator
from ek80link.control.expected import ExpectedSettings
from ek80link.control.inhibits import Inhibits
from ek80link.control.monitor import POLL_S, STOPPED_POLL_S, Monitor
from ek80link.control.pinging import PingingDuties
from ek80link.control.policy import rules, schedule
from ek80link.control.policy.situation import Fixed
from ek80link.control.routines.noise import NOISE
from ek80link.control.routines.running import Routines
from ek80link.control.seabed.tracker import SeabedTracker
from ek80link.control.state.store import Store
from ek80link.control.zones.watch import ZoneWatch
from ek80link.errors import Ek80linkError
from ek80link.protocol.errors import ConnectionLost
from ek80link.runtime.clock import Clock
from ek80link.runtime.periods import next_multiple

#: How long a duty that failed is left alone.
RETRY_S = 5.0
#: The least wait for the schedule, since a shorter one can be lost in rounding.
TICK_S = 0.001
READING = "reading the sounder"


class Failure(NamedTuple):
    reason: str
    retry_at: float


class Reconciler:
    """Does all that the service does to the sounder unasked. It owns the record of which duties fail."""

    def __init__(
        self,
        store: Store,
        monitor: Monitor,
        routines: Routines,
        tracker: SeabedTracker,
        zones: ZoneWatch,
        inhibit: Inhibits,
        clock: Clock,
    ) -> None:
        self.expected = ExpectedSettings(monitor, clock)
        self.pinging = PingingDuties(store, monitor, routines, clock)
        self.failures: dict[str, Failure] = {}
        self._store, self._monitor, self._routines = store, monitor, routines
        self._tracker, self._zones, self._clock = tracker, zones, clock
        self._inhibit, self._round_began = inhibit, -math.inf
        #: The schedule's next change as the last round began, so that one during the round is not skipped.
        self._schedule_changes = math.inf
        #: When an adaptive interval that had to wait may be set.
        self._interval_at = -math.inf
        self._noise_period = self._period_now()

    @property
    def deadline(self) -> float:
        """When the next round is due, if nothing happens first."""
        deadlines = [
            self._monitor.deadline,
            *self._routines.deadlines(),
            self._tracker.soundings.deadline(self._monitor.interval_s),
            self._schedule_changes,
            self._inhibit.deadline,
            self._zones.deadline,
            self.expected.deadline,
            self.pinging.start_at,
            self._interval_at,
            *(failure.retry_at for failure in self.failures.values()),
            # The host's clock may step, and the schedule with it.
            next_multiple(POLL_S, self._clock.monotonic()),
        ]
        # One that had passed before the last round belongs to a duty that cannot be done now.
        return min(each for each in deadlines if each > self._round_began)

    def attach(self, sounder: Sounder | None) -> None:
        self._monitor.attach(sounder)
        self._routines.reconnected()
        self.failures.clear()

    async def round(self) -> None:
        """Every duty once, lowering transmission first. One that fails does not hold up the rest."""
        self._round_began = self._clock.monotonic()
        await self._round(self._monitor.actuator)
        self._zones.round_took(self._clock.monotonic() - self._round_began)

    def reconfigured(self) -> None:
        self._noise_period = self._period_now()
        self.failures.clear()
        self.expected.check_soon()

    async def _round(self, actuator: Actuator | None) -> None:
        self._monitor.look_at_zones()
        self._inhibit.end_if_due()
        situation = self._monitor.situation()
        until_change = schedule.next_change(situation.config, situation.unix) - situation.unix
        self._schedule_changes = self._clock.monotonic() + max(until_change, TICK_S)
        self.plan()
        if actuator is None:
            self._routines.end(NOISE)
            return
        unreadable, unread = READING in self.failures, actuator.reading is None
        # A sounder that was never read cannot be made passive.
        must_stop = situation.kept_stopped or (unread and situation.zones.passive is not None)
        if (situation.state.stopped and unread) or (must_stop and unreadable):
            await self._attempt("stopping", self.pinging.stop_at_once, actuator)
        await self._attempt(READING, self._monitor.poll, actuator)
        if actuator.reading is None:
            return
        if not self._monitor.state_judged:
            if self._monitor.situation().kept_stopped:
                await self._attempt("stopping", self.pinging.keep_stopped, actuator)
            await self._attempt("making the channels passive", self.pinging.keep_passive, actuator)
            await self._attempt("reading the position", self._ask_position, actuator)
            return
        for duty, act in (
            ("stopping", self.pinging.keep_stopped),
            ("making the channels passive", self.pinging.keep_passive),
            ("reading the position", self._ask_position),
            ("reading a channel's settings", self._settle_pending),
            ("a routine", self._routines.step),
            ("restoring settings", self._routines.restore_if_due),
            ("checking the settings", self.expected.check_if_due),
            ("setting the interval", self._keep_interval),
            ("setting the recording range", self._keep_recording_range),
            ("starting", self.pinging.keep_started),
            ("measuring noise", self._keep_noise),
        ):
            await self._attempt(duty, act, actuator)

    def plan(self) -> None:
        adaptive = rules.interval(self._monitor.situation()).wanted == "auto"
        self._tracker.update(adaptive, self._clock.monotonic(), self._monitor.interval_s)

    def wanted_interval(self) -> Fixed | None:
        wanted = rules.interval(self._monitor.situation()).wanted
        if wanted == "auto":
            return self._tracker.plan.interval if self._tracker.plan else None
        return wanted

    async def _attempt(
        self, duty: str, act: Callable[[Actuator], Awaitable[None]], actuator: Actuator
    ) -> None:
        failure = self.failures.get(duty)
        if actuator is not self._monitor.actuator or (failure and self._clock.monotonic() < failure.retry_at):
            return
        try:
            await act(actuator)
            self.failures.pop(duty, None)
        except ConnectionLost:
            pass  # The service reconnects, and says so.
        except Ek80linkError as error:
            wait = STOPPED_POLL_S if self._is_urgent() else RETRY_S
            self.failures[duty] = Failure(str(error), self._clock.monotonic() + wait)
            self._monitor.read_soon()
            self._routines.restore_soon()

    def _is_urgent(self) -> bool:
        situation = self._monitor.situation()
        return situation.kept_stopped or situation.zones.passive is not None

    async def _ask_position(self, actuator: Actuator) -> None:
        if self._monitor.config.zones:
            await self._zones.ship.ask_if_due(actuator.sounder, self._clock.monotonic())

    async def _settle_pending(self, actuator: Actuator) -> None:
        await self._monitor.pending.settle(actuator.sounder)

    async def _keep_interval(self, actuator: Actuator) -> None:
        if self._interval_due(actuator) is None:
            return
        # The operator's change may not have been notified yet, so look again before writing over it.
        await self._monitor.refresh(actuator)
        if (due := self._interval_due(actuator)) is not None:
            order = self._store.state.interval
            await actuator.set_timing(
                due, "auto" if self._tracker.plan else order.who if order else "configuration"
            )

    def _interval_due(self, actuator: Actuator) -> Fixed | None:
        assert actuator.reading
        self.plan()
        wanted = self.wanted_interval()
        due = wanted != actuator.reading.interval and rules.may_set_interval(self._monitor.situation())
        now = self._clock.monotonic()
        since_ping_s = now - self._monitor.announced_at
        # Once the present interval is over, the next ping is on its way in any case.
        if due and since_ping_s < self._monitor.interval_s and (wait_s := self._tracker.wait_s(since_ping_s)):
            self._interval_at = now + wait_s + TICK_S
            return None
        return wanted if due else None

    async def _keep_recording_range(self, actuator: Actuator) -> None:
        await self._tracker.move_recording_range(actuator, self._routines.overrides)

    def _period_now(self) -> int | None:
        situation = self._monitor.situation()
        return schedule.noise_period(situation.config, situation.unix)

    async def _keep_noise(self, actuator: Actuator) -> None:
        """One measurement in each period, as soon as the sounder is pinging in it."""
        period = self._period_now()
        due = period != self._noise_period and not self._monitor.situation().zone_objection
        if due and self._routines.can_measure_noise(actuator.reading):
            await self._routines.measure_noise(actuator, "schedule", self._monitor.interval_s)
            self._noise_period = period
