"""One round of bringing the sounder to what the rules want. The caller holds the one lock."""

import math
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from ek80link.client import Sounder
from ek80link.control.actuator import Actuator
from ek80link.control.expected import ExpectedSettings
from ek80link.control.inhibits import Inhibits
from ek80link.control.monitor import POLL_S, STOPPED_POLL_S, Monitor
from ek80link.control.policy import rules, schedule
from ek80link.control.policy.situation import Fixed
from ek80link.control.routines.noise import NOISE
from ek80link.control.routines.running import Routines
from ek80link.control.routines.soft_start import SOFT_START
from ek80link.control.seabed.tracker import SeabedTracker
from ek80link.control.state import changes
from ek80link.control.state.store import Store
from ek80link.control.zones.passive import PASSIVE_ZONE, make_passive
from ek80link.control.zones.watch import ZoneWatch
from ek80link.errors import Ek80linkError
from ek80link.protocol.errors import ConnectionLost
from ek80link.runtime.clock import Clock

#: How long a duty that failed is left alone.
RETRY_S = 5.0
#: The least wait for the schedule, since a shorter one can be lost in rounding.
TICK_S = 0.001
READING = "reading the sounder"
#: A standing order waits twice as long after each start that brings no ping, up to this.
LONGEST_START_WAIT_S = 600.0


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
        #: A standing order's starts since the sounder last ran, and the earliest moment for the next.
        self.starts, self.start_at = 0, -math.inf
        self.failures: dict[str, Failure] = {}
        self._store, self._monitor, self._routines = store, monitor, routines
        self._tracker, self._zones, self._clock = tracker, zones, clock
        self._inhibit, self._round_began = inhibit, -math.inf
        #: The schedule's next change as the last round began, so that one during the round is not skipped.
        self._schedule_changes = math.inf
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
            self.start_at,
            *(failure.retry_at for failure in self.failures.values()),
            # The host's clock may step, and the schedule with it.
            self._clock.monotonic() + POLL_S,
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
        unreadable = READING in self.failures
        if (situation.state.stopped and actuator.reading is None) or (situation.kept_stopped and unreadable):
            await self._attempt("stopping", self._stop_at_once, actuator)
        await self._attempt(READING, self._monitor.poll, actuator)
        if actuator.reading is None:
            return
        if not self._monitor.state_judged:
            if self._monitor.situation().kept_stopped:
                await self._attempt("stopping", self._keep_stopped, actuator)
            await self._attempt("making the channels passive", self._keep_passive, actuator)
            await self._attempt("reading the position", self._ask_position, actuator)
            return
        for duty, act in (
            ("stopping", self._keep_stopped),
            ("making the channels passive", self._keep_passive),
            ("reading the position", self._ask_position),
            ("reading a channel's settings", self._settle_pending),
            ("a routine", self._routines.step),
            ("restoring settings", self._routines.restore_if_due),
            ("checking the settings", self.expected.check_if_due),
            ("setting the interval", self._keep_interval),
            ("setting the recording range", self._keep_recording_range),
            ("starting", self._keep_started),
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

    def _wants_pinging(self) -> bool | None:
        return rules.pinging(self._monitor.situation()).wanted

    async def _stop_at_once(self, actuator: Actuator) -> None:
        """On a new connection a stop depends on nothing else being readable."""
        if await actuator.sounder.is_pinging():
            await self._stop(actuator)

    async def _keep_stopped(self, actuator: Actuator) -> None:
        assert actuator.reading
        if actuator.reading.pinging and self._wants_pinging() is False:
            # Had the operator just stopped it, a pause would end in a start that nobody asked for.
            is_certain = self._store.state.stopped or (await self._monitor.refresh(actuator)).pinging
            if is_certain and self._wants_pinging() is False:
                await self._stop(actuator)
        if not actuator.reading.pinging:
            self._monitor.seen_stopped()
            self._routines.end(NOISE, SOFT_START)

    async def _stop(self, actuator: Actuator, who: str | None = None) -> None:
        """Unless it is a person's order or undoes a breach, the stop is a pause, which owes a start."""
        self._monitor.breach("the sounder was found pinging")
        if not self._store.state.stopped and not self._monitor.zone_breached:
            self._store.change(changes.pause, True)
            await self._store.save()
        await actuator.stop(who or rules.stopped_by(self._monitor.situation()) or "duty cycle")

    async def _keep_passive(self, actuator: Actuator) -> None:
        assert actuator.reading
        situation, overrides = self._monitor.situation(), self._routines.overrides
        if (zone := situation.zones.passive) and not actuator.reading.passive:
            try:
                await make_passive(actuator, overrides, self._store, f"zone {zone.name}")
            finally:
                reading = await self._monitor.refresh(actuator)
                if reading.pinging and not reading.passive:
                    await self._stop(actuator, f"zone {zone.name}")
        elif not zone and situation.config.soft_start and actuator.reading.pinging:
            # Active again at full power, it would have had no soft start.
            owed = overrides.of(PASSIVE_ZONE).keys() - situation.state.stale
            if owed and not situation.zone_objection and (await self._monitor.refresh(actuator)).pinging:
                await self._stop(actuator, "the end of a passive zone")
                self._routines.end(NOISE, SOFT_START)

    async def _ask_position(self, actuator: Actuator) -> None:
        if self._monitor.config.zones:
            await self._zones.ship.ask_if_due(actuator.sounder, self._clock.monotonic())

    async def _settle_pending(self, actuator: Actuator) -> None:
        await self._monitor.pending.settle(actuator.sounder)

    async def _keep_started(self, actuator: Actuator) -> None:
        assert actuator.reading
        now, may_start = (
            self._clock.monotonic(),
            not actuator.reading.pinging and not actuator.reading.inactive,
        )
        if self._monitor.start_proven:
            self.starts, self.start_at = 0, -math.inf
        if may_start and self._wants_pinging() and now >= self.start_at:
            await self._monitor.refresh(actuator)
            if self._wants_pinging():
                await self._start(actuator)
        if actuator.reading.pinging and self._wants_pinging() is not False:
            self._store.change(changes.pause, False)

    async def _start(self, actuator: Actuator) -> None:
        config, resumes = self._monitor.config, self._store.state.paused
        # The end of a pause is no sign of trouble, unless it fails.
        if config.pinging and (not resumes or "starting" in self.failures):
            self.start_at = self._clock.monotonic() + min(
                RETRY_S * 2 ** min(self.starts, 16), LONGEST_START_WAIT_S
            )
            self.starts += 1
        self._monitor.starting_unasked()
        who = (
            "duty cycle"
            if config.duty_cycle
            else "standing order"
            if config.pinging
            else "the end of a pause"
        )
        await self._routines.start_sounder(actuator, who)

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
