"""Bringing the sounder to what `decide` wants, a round at a time. The caller holds the one lock."""

import math
from collections.abc import Awaitable, Callable

from ek80link.control.actuator import Actuator, refuse_if_inhibited
from ek80link.control.config import ControlConfig
from ek80link.control.errors import WrongState
from ek80link.control.measured_interval import MeasuredInterval
from ek80link.control.policy import rules
from ek80link.control.policy.rules import Reading
from ek80link.control.routines.base import Routine
from ek80link.control.routines.noise import NOISE, NoiseRun
from ek80link.control.routines.overrides import Overrides
from ek80link.control.routines.soft_start import SOFT_START, SoftStartRun
from ek80link.control.seabed.tracker import RECORDING_RANGE, SeabedTracker
from ek80link.control.state import age
from ek80link.control.state.model import Topic
from ek80link.control.state.store import Store
from ek80link.errors import Ek80linkError
from ek80link.protocol.errors import ConnectionLost
from ek80link.runtime import events
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Journal

#: Notifications can be lost, so the sounder is also read this often; and more often under a stop.
POLL_S, STOPPED_POLL_S = 5.0, 1.0
#: How long a duty that failed is left alone, and how often overrides that must wait are looked at.
RETRY_S = 5.0
READING = "reading the sounder"


class Reconciler:
    def __init__(
        self,
        config: ControlConfig,
        store: Store,
        tracker: SeabedTracker,
        journal: Journal,
        annotate: Callable[[str], None],
        clock: Clock,
    ) -> None:
        self.clock = clock
        self.config = config
        self.store = store
        self.tracker = tracker
        self.overrides = Overrides(store, journal)
        self.measured = MeasuredInterval()
        self.actuator: Actuator | None = None
        self.routines: dict[str, Routine] = {}
        #: The channels whose pings have come on this connection.
        self.heard: set[str] = set()
        #: Each duty that is failing: why, and when to try again.
        self.failures: dict[str, tuple[str, float]] = {}
        #: A new inhibit has yet to stop the sounder, so pinging is no breach of it.
        self.silencing = False
        #: When the sounder last began or ceased to ping, or was first read.
        self.switched_at = 0.0
        self._journal = journal
        self._annotate = annotate
        self._read_at = self._repaid_at = self._round_began = -math.inf
        self._noise_slot = self._slot()
        self._paced: Reading | None = None
        self._running: set[str] = set()
        #: The latest connection on which the sounder was read, before this one.
        self._earlier: Actuator | None = None

    @property
    def reading(self) -> Reading | None:
        return self.actuator.reading if self.actuator else None

    @property
    def interval(self) -> float:
        """Seconds between pings, as well as is known."""
        fixed = self.reading.interval if self.reading else None
        return max(self.measured.seconds or 0.0, fixed if isinstance(fixed, float) else 0.0)

    @property
    def deadline(self) -> float:
        """When the next round is due, if nothing happens first."""
        now, unix = self.clock.monotonic(), self.clock.unix()
        deadlines = [
            self._read_at + self._poll_s,
            self._repaid_at + RETRY_S,
            self.tracker.soundings.deadline(self.interval),
            now + rules.next_change(self.config, unix) - unix,
            *(retry_at for _, retry_at in self.failures.values()),
            *(routine.deadline for routine in self.routines.values()),
        ]
        # One that has passed belongs to a duty that cannot be done now, as with no link.
        return min(each for each in (*deadlines, now + POLL_S) if each > self._round_began)

    @property
    def _poll_s(self) -> float:
        return STOPPED_POLL_S if self.store.state.stopped else POLL_S

    def connect(self, actuator: Actuator | None) -> None:
        if self.reading:
            self._earlier = self.actuator
        self.actuator, self._paced = actuator, None
        self.heard.clear()
        self.failures.clear()
        self.measured.clear()
        self.look_again()

    def look_again(self) -> None:
        self._read_at = self._repaid_at = -math.inf

    def end(self, *routines: str) -> None:
        for name in routines:
            if routine := self.routines.pop(name, None):
                self._journal(events.control.RoutineEnded(routine=name))
                if isinstance(routine, NoiseRun):
                    routine.over.set()

    def begin(self, name: str, routine: Routine, who: str) -> None:
        self.routines[name] = routine
        self._journal(events.control.RoutineBegan(routine=name, who=who))

    async def round(self) -> None:
        """Every duty once, lowering transmission first. One that fails does not hold up the rest."""
        actuator, self._round_began = self.actuator, self.clock.monotonic()
        if actuator is None:
            self.end(NOISE)
        self.plan()
        if actuator is None:
            return
        if self.store.state.stopped and (actuator.reading is None or READING in self.failures):
            await self._attempt("stopping", self._stop_at_once, actuator)
        await self._attempt(READING, self._poll, actuator)
        if actuator.reading is None or not self.store.loaded:
            return
        await self._attempt("stopping", self._keep_stopped, actuator)
        await self._attempt("a routine", self._step_routines, actuator)
        await self._attempt("restoring settings", self._repay, actuator)
        await self._attempt("setting the interval", self._keep_interval, actuator)
        await self._attempt("setting the recording range", self._keep_recording_range, actuator)
        await self._attempt("starting", self._keep_started, actuator)
        await self._attempt("measuring noise", self._keep_noise, actuator)

    async def refresh(self, actuator: Actuator) -> Reading:
        """Read the sounder, and give way to the operator over whatever has changed."""
        self._read_at = self.clock.monotonic()
        after = await actuator.read()
        state, now = self.store.state, age.stamp(self.clock)
        if actuator.reading is None:
            self.end(NOISE)
            if state.interval and rules.outdated(self.config, state.interval):
                self._journal(events.control.OrderOutdated(topic="interval", who=state.interval.who))
                state.order_interval(None)
            if self._earlier and actuator.same_run_as(self._earlier):
                self._notice_operator(self._earlier, after, unseen=True)
            if age.age(state.seen, now) >= age.FRESH_S:
                self._go_stale(after)
            self.resume_soft_start(after, "a restart")
        else:
            self._notice_operator(actuator, after)
        state.seen, actuator.reading = now, after
        actuator.unsure.clear()
        self._note_switch(after)
        return after

    async def start(self, actuator: Actuator, who: str) -> None:
        """Start a stopped sounder, softly if there is a table for it."""
        if self.config.soft_start:
            await self.soft_start(actuator, who)
        else:
            await actuator.start(who)

    async def soft_start(self, actuator: Actuator, who: str) -> None:
        assert self.config.soft_start
        refuse_if_inhibited(self.store, "starting")
        if SOFT_START in self.routines and actuator.reading and actuator.reading.pinging:
            raise WrongState("a soft start is under way: stop first to begin it again")
        self.end(NOISE, SOFT_START)
        await self.give_back(actuator)
        ramp = SoftStartRun(self.config.soft_start.steps, self.overrides, who, self.clock)
        await ramp.begin(actuator)
        # If the start's outcome is unknown, the power must not jump back.
        self.begin(SOFT_START, ramp, who)
        await actuator.start(who)

    def resume_soft_start(self, reading: Reading, who: str) -> None:
        """Giving the power back at once to a sounder that is pinging would defeat the ramp."""
        state, table, owed = self.store.state, self.config.soft_start, self.overrides.of(SOFT_START)
        interrupted = owed and SOFT_START not in self.routines and not state.stale & owed.keys()
        if table and interrupted and reading.pinging and not state.stopped:
            self.begin(SOFT_START, SoftStartRun(table.steps, self.overrides, who, self.clock), who)

    async def measure_noise(self, actuator: Actuator, who: str) -> NoiseRun:
        if not self._can_measure_noise():
            raise WrongState("a noise measurement needs a sounder that is pinging, and no routine under way")
        run = NoiseRun(self.config.noise.pings, who, self._journal, self._annotate)
        await run.begin(actuator, self.overrides, self.heard, self.clock.monotonic(), self.interval)
        self.begin(NOISE, run, who)
        return run

    async def give_back(self, actuator: Actuator) -> None:
        self._repaid_at, self._running = self.clock.monotonic(), self.running()
        await self.overrides.give_back(actuator, self._running)

    def running(self) -> set[str]:
        return {*self.routines, *([RECORDING_RANGE] if self.tracker.holds_recording_range else [])}

    def breach(self, evidence: str) -> None:
        if not self.store.state.breached and not self.silencing:
            self._journal(events.control.InhibitBreached(evidence=evidence))
            self.store.state.breached = True

    async def _attempt(
        self, duty: str, act: Callable[[Actuator], Awaitable[None]], actuator: Actuator
    ) -> None:
        now = self.clock.monotonic()
        if actuator is not self.actuator or now < self.failures.get(duty, ("", now))[1]:
            return
        try:
            await act(actuator)
            self.failures.pop(duty, None)
        except ConnectionLost:
            pass  # The service reconnects, and says so.
        except Ek80linkError as error:
            wait = STOPPED_POLL_S if self.store.state.stopped else RETRY_S
            self.failures[duty] = (str(error), self.clock.monotonic() + wait)
            self.look_again()

    def plan(self) -> None:
        adaptive = rules.interval(self.config, self.store.state)[0] == "auto"
        self.tracker.update(adaptive, self.clock.monotonic(), self.interval)

    def _notice_operator(self, actuator: Actuator, after: Reading, *, unseen: bool = False) -> None:
        """`unseen` is for changes made while the link was down."""
        assert actuator.reading
        changes = rules.operator_changes(self.config, self.store.state, actuator.reading, after)
        # A restart can pass unnoticed, and no such mistake may leave a sounder pinging against an order.
        if unseen and (after.pinging or self.store.state.stopped):
            changes.pop("pinging", None)
        for topic, what in changes.items():
            if topic not in actuator.unsure:
                self._give_way(topic, what)

    def _give_way(self, topic: Topic, what: str) -> None:
        self.store.state.give_way(topic, what)
        self._journal(events.control.Yielded(topic=topic, change=what))

    def _go_stale(self, reading: Reading) -> None:
        state = self.store.state
        self.end(SOFT_START)
        state.stale |= state.perishable()
        order = state.interval
        if order is None or (order.value == "auto" != self.config.interval):
            return
        state.stale.discard("interval")
        if order.value not in ("auto", reading.interval):
            self._give_way("interval", rules.timing_change(reading))

    def _note_switch(self, reading: Reading) -> None:
        if reading != self._paced:
            if self._paced is None or reading.pinging != self._paced.pinging:
                self.switched_at = self.clock.monotonic()
            self._paced = reading
            self.measured.clear()

    async def _poll(self, actuator: Actuator) -> None:
        if self.clock.monotonic() >= self._read_at + self._poll_s:
            await self.refresh(actuator)
        elif actuator.reading:
            self._note_switch(actuator.reading)

    async def _stop_at_once(self, actuator: Actuator) -> None:
        """On a new connection a stop depends on nothing else being readable."""
        if await actuator.sounder.is_pinging():
            await self._stop(actuator)

    async def _keep_stopped(self, actuator: Actuator) -> None:
        assert actuator.reading
        state = self.store.state
        if actuator.reading.pinging and self._wants_pinging() is False:
            await (self._stop(actuator) if state.stopped else self._pause(actuator))
        if not actuator.reading.pinging:
            self.silencing = False
            self.end(NOISE, SOFT_START)

    async def _pause(self, actuator: Actuator) -> None:
        # Had the operator just stopped it, the pause would end in a start that nobody asked for.
        if (await self.refresh(actuator)).pinging and self._wants_pinging() is False:
            state = self.store.state
            state.paused = not state.stopped
            state.stale.discard("pinging")
            await self.store.save()
            await self._stop(actuator)

    async def _stop(self, actuator: Actuator) -> None:
        state = self.store.state
        if state.inhibit:
            self.breach("the sounder was found pinging")
        order = state.inhibit or state.pinging
        await actuator.stop(order.who if order else "duty cycle")

    async def _keep_started(self, actuator: Actuator) -> None:
        assert actuator.reading
        state = self.store.state
        if not actuator.reading.pinging and not actuator.reading.inactive and self._wants_pinging():
            await self.refresh(actuator)
            if self._wants_pinging():
                await self.start(actuator, "duty cycle")
        if actuator.reading.pinging and self._wants_pinging() is not False:
            state.paused = False
            state.stale.discard("pinging")

    def _wants_pinging(self) -> bool | None:
        return rules.pinging(self.config, self.store.state, self.clock.unix())[0]

    async def _step_routines(self, actuator: Actuator) -> None:
        for name, routine in list(self.routines.items()):
            try:
                if not await routine.step(actuator, self.clock.monotonic()):
                    self.end(name)
            except Ek80linkError:
                # Ending a soft start would jump to full power, so it tries its step again.
                if name != SOFT_START:
                    self.end(name)
                raise

    async def _repay(self, actuator: Actuator) -> None:
        if self.running() != self._running or self.clock.monotonic() >= self._repaid_at + RETRY_S:
            await self.give_back(actuator)

    async def _keep_interval(self, actuator: Actuator) -> None:
        # The operator's change may not have been notified yet, so look again before writing over it.
        if (
            self._interval_due(actuator)
            and await self.refresh(actuator)
            and (due := self._interval_due(actuator))
        ):
            order = self.store.state.interval
            who = "auto" if self.tracker.plan else order.who if order else "configuration"
            await actuator.set_timing(due, who)

    def _interval_due(self, actuator: Actuator) -> rules.Fixed | None:
        assert actuator.reading
        self.plan()
        wanted = self.wanted_interval()
        due = wanted != actuator.reading.interval and rules.may_time(self.store.state, actuator.reading)
        return wanted if due else None

    def wanted_interval(self) -> rules.Fixed | None:
        asked = rules.interval(self.config, self.store.state)[0]
        if asked == "auto":
            return self.tracker.plan.interval if self.tracker.plan else None
        return asked

    async def _keep_recording_range(self, actuator: Actuator) -> None:
        await self.tracker.move_recording_range(actuator, self.overrides)

    def _slot(self) -> int | None:
        every = self.config.noise.every_minutes
        return None if every is None else rules.slot(every, self.clock.unix())

    def _can_measure_noise(self) -> bool:
        steady = self.reading is not None and self.reading.pinging and self.reading.interval is not None
        return steady and not self.store.state.stopped and not self.routines.keys() & {NOISE, SOFT_START}

    async def _keep_noise(self, actuator: Actuator) -> None:
        """One measurement in each period, as soon as the sounder is pinging in it."""
        if (slot := self._slot()) != self._noise_slot and self._can_measure_noise():
            await self.measure_noise(actuator, "schedule")
            self._noise_slot = slot
