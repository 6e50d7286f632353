"""What each command of a person does. The caller holds the one lock, and saves the state afterwards."""

import asyncio
from collections.abc import Mapping
from dataclasses import replace

from ek80link.client.parameters import Written
from ek80link.control.actuator import Actuator
from ek80link.control.errors import Inhibited, NotConfigured, SounderAway, Unconfirmed, WrongState
from ek80link.control.intervals import Interval
from ek80link.control.monitor import Monitor
from ek80link.control.policy import interlocks, rules, writes
from ek80link.control.policy.interlocks import STARTING, Action, Chosen, Timing, Transmit
from ek80link.control.policy.situation import Reading
from ek80link.control.reconciler import Reconciler
from ek80link.control.routines.base import Timer
from ek80link.control.routines.noise import NOISE, NoiseRun
from ek80link.control.routines.overrides import sound_speed_last
from ek80link.control.routines.running import Routines
from ek80link.control.routines.soft_start import SOFT_START
from ek80link.control.seabed.tracker import SeabedTracker
from ek80link.control.state import age, changes
from ek80link.control.state.model import IntervalOrder, PingingOrder, Scalar, Topic
from ek80link.control.state.store import Store
from ek80link.errors import Ek80linkError, UsageError
from ek80link.runtime.clock import Clock

RECORDING = "the EK80's recording"
SET = "set"


class Commands:
    """It owns nothing. A command acts at once, and leaves an order in the state for the rules to keep."""

    def __init__(
        self,
        store: Store,
        monitor: Monitor,
        routines: Routines,
        tracker: SeabedTracker,
        reconciler: Reconciler,
        clock: Clock,
    ) -> None:
        self._store, self._monitor, self._routines = store, monitor, routines
        self._tracker, self._reconciler, self._clock = tracker, reconciler, clock

    async def stop(self, who: str) -> None:
        self._store.change(changes.keep_stop)
        await self.silence(who)

    async def silence(self, who: str) -> None:
        """The stop of a `stop` or an inhibit. It does not wait for the disk, nor depend on it."""
        self._store.change(changes.order_pinging, PingingOrder(who, self._store.timestamp(), on=False))
        saving = asyncio.create_task(self._store.save())
        try:
            if self._monitor.actuator is None:
                raise SounderAway("there is no link to it")
            await self._monitor.actuator.stop(who)
        except Ek80linkError as error:
            raise Unconfirmed(
                f"the order stands, but the sounder has not confirmed that it stopped ({error}). "
                "It will be stopped as soon as it answers; until then check at the EK80"
            ) from error
        finally:
            await saving
        self._monitor.expect_silence(False)
        self._routines.end(NOISE, SOFT_START)

    async def lift_inhibit(self, given: str | None) -> None:
        self._check(None)
        if (order := self._store.state.inhibit) and given not in (None, order.time):
            raise Inhibited(f"the inhibit stays, since {order.who} has given another meanwhile")
        self._store.change(changes.lift_inhibit)

    async def acknowledge_breach(self) -> None:
        self._check(None)
        self._store.change(changes.mark_breach, False)

    async def start(self, who: str, *, climb_anew: bool = False) -> None:
        actuator, reading = await self._admit(STARTING)
        if climb_anew:
            await self._routines.soft_start(actuator, who)
        elif not reading.pinging:
            await self._routines.start_sounder(actuator, who)
        self._order_pinging(True, who)

    async def set_interval(self, interval: Interval, who: str, start: bool) -> None:
        actuator, reading = await self._admit(Timing(interval, start, chosen=True), timing_only=not start)
        if reading.interval is None and reading.pinging and self._monitor.config.soft_start:
            # Leaving Single step would have it ping at full power.
            await actuator.stop(who)
        fixed = self._first_adaptive(reading) if interval == "auto" else interval
        await actuator.set_timing(fixed, who, start=start)
        self._order_interval(interval, who)
        if start:
            await self.start(who)

    async def set_parameter(self, name: str, value: Scalar, who: str) -> Written:
        if writes.is_one_of(name, *writes.TIMING):
            # A value that can never be set must not be answered with "try again".
            self._check(Chosen({name: value}))
        if (on := writes.switches_to(name, value)) is not None:
            await (self.start(who) if on else self.stop(who))
        actuator, before = await self._admit(None)
        name = await actuator.full_name(name)
        actuator.check(Chosen({name: value}))
        written = await actuator.write(name, value, who)
        self._forget_overrides(name)
        if writes.is_recording_range(name):
            self._tracker.yield_recording_range()
        self._adopt(actuator, before, {name: value}, who)
        return written

    async def apply_preset(self, name: str, who: str, seconds: float | None) -> None:
        presets = self._monitor.config.presets
        if (found := self._monitor.config.preset_named(name)) is None:
            known = ", ".join(presets) or "none"
            raise NotConfigured(f"there is no preset {name[:80]!r}: [control.presets] has {known}")
        await self._apply(f"preset {found}", presets[found], who, seconds)

    async def set_parameters(self, values: Mapping[str, Scalar], who: str) -> list[Written]:
        """As an untimed preset, but `preset --undo` does not know of it."""
        if len(values) == 1:
            return [await self.set_parameter(name, value, who) for name, value in values.items()]
        actuator, _ = await self._admit(Chosen(values))
        full: dict[str, Scalar] = {}
        for name, value in values.items():
            if (name := await actuator.full_name(name)) in full:
                raise UsageError(f"{name} is given twice")
            if writes.is_one_of(name, *writes.ACTIONS):
                raise UsageError(f"{name} cannot be taken back, so set it by itself")
            full[name] = value
        written = await self._apply(SET, full, who, None)
        if any(writes.is_one_of(name, writes.SAMPLE_RANGE) for name in full):
            self._tracker.yield_recording_range()
        return [written[name] for name in full]

    async def undo_preset(self, who: str) -> None:
        values, order = dict(reversed(list(self._store.state.undo.items()))), self._store.state.undo_interval
        if not values:
            raise WrongState("there is no preset to undo")
        await self._apply("undoing a preset", values, who, None)
        if any(writes.is_one_of(name, *writes.TIMING) for name in values):
            # The number alone would freeze `auto` at the depth of the day.
            self._store.change(
                changes.order_interval,
                None if order and rules.outdated(self._monitor.config, order) else order,
            )
            self._reconciler.plan()
        self._store.change(changes.keep_for_undo, {}, None)

    async def set_recording(self, on: bool, who: str, seconds: float | None) -> None:
        if seconds is None:
            self._routines.end(RECORDING)
            await self.set_parameter(writes.SAVE_RAW, int(on), who)
        else:
            await self._apply(RECORDING, {writes.SAVE_RAW: int(on)}, who, seconds)

    async def measure_noise(self, who: str) -> NoiseRun:
        actuator, _ = await self._admit(Transmit("a noise measurement"))
        await self._routines.restore(actuator)
        return await self._routines.measure_noise(actuator, who, self._monitor.interval_s)

    async def release(self, topics: list[Topic]) -> None:
        store = self._store
        handing = Transmit("handing pinging to the schedule", by_the_rules=True)
        self._check(handing if "pinging" in topics else None)
        if "pinging" in topics:
            owes_start = store.state.paused and "pinging" not in store.state.stale
            store.change(changes.order_pinging, None)
            store.change(changes.pause, owes_start or self._monitor.config.duty_cycle is not None)
            # An order given with the sounder away starts its own ten minutes, unless older state shares them.
            if store.state.perishable() == {"pinging"}:
                store.change(changes.seen, age.stamp(self._clock))
        if "interval" in topics:
            store.change(changes.order_interval, None)

    async def resolve_stale(self, accept: bool, who: str) -> None:
        self._check(None)
        store, running = self._store, self._routines.names()
        waiting = [name for name, each in store.state.overrides.items() if each.routine not in running]
        if not store.state.stale and not waiting:
            raise WrongState("no saved state is waiting for a person")
        if accept:
            actuator, reading = await self._admit(Transmit("restoring the saved state"))
            store.change(changes.trust, store.state.stale)
            self._routines.resume_soft_start(reading, who)
            await self._routines.restore(actuator)
            return
        store.change(changes.forget_overrides, waiting)
        if "pinging" in store.state.stale:
            store.change(changes.order_pinging, None)
        if "interval" in store.state.stale:
            store.change(changes.order_interval, None)

    def _check(self, action: Action) -> None:
        """As far as can be told without the sounder, whose last reading may be seconds old."""
        interlocks.check(replace(self._monitor.situation(), reading=None), action)

    async def _admit(self, action: Action, *, timing_only: bool = False) -> tuple[Actuator, Reading]:
        """The sounder and a fresh reading of it, if the interlocks allow the action."""
        self._check(action)
        if (actuator := self._monitor.actuator) is None:
            raise SounderAway("there is no link to the sounder: see `ek80link status`, and try again")
        reading = await self._monitor.refresh(actuator, timing_only=timing_only)
        actuator.check(action)
        return actuator, reading

    def _first_adaptive(self, reading: Reading) -> float:
        self._tracker.update(True, self._clock.monotonic(), self._monitor.interval_s)
        plan = self._tracker.plan
        return plan.interval if plan and plan.interval else reading.seconds

    async def _apply(
        self, routine: str, values: Mapping[str, Scalar], who: str, seconds: float | None
    ) -> dict[str, Written]:
        """All or nothing. With `seconds` the earlier values come back by themselves.

        With a soft start, a start comes last, and if it fails the rest stays until it is undone.
        """
        routines = self._routines
        actuator, before = await self._admit(None)
        values = {await actuator.full_name(name): value for name, value in values.items()}
        for name in values:
            if seconds is not None and writes.is_one_of(name, *writes.SWITCHES, *writes.ACTIONS):
                raise UsageError(f"{routine} sets {name}, so it cannot be timed")
        actuator.check(Chosen(values))
        for name, value in values.items():
            await actuator.check_write(name, value)
        # A soft start overrides the powers, so it can begin only once the preset's own are in force.
        soft = self._monitor.config.soft_start is not None
        last = {name: value for name, value in values.items() if soft and writes.switches_to(name, value)}
        first = {name: value for name, value in values.items() if name not in last}
        routines.end(routine)
        await routines.restore(actuator)
        await routines.overrides.begin(actuator, routine, first | last)
        written = {}
        try:
            with routines.overrides.as_one(first):
                for name, value in sound_speed_last(first).items():
                    if writes.switches_to(name, value) and actuator.reading and not actuator.reading.pinging:
                        await routines.start_sounder(actuator, who)
                    written[name] = await routines.overrides.write(
                        actuator, name, value, f"{who} ({routine})"
                    )
        except Ek80linkError:
            await routines.restore(actuator)
            raise
        if seconds is not None:
            routines.begin(routine, Timer(self._clock.monotonic() + seconds), who)
            return written
        undo = self._for_undo(routine, before, who)
        self._forget_overrides(*values)
        self._adopt(actuator, before, first, who)
        if routine != SET:
            self._store.change(changes.keep_for_undo, *undo)
        for name, value in last.items():
            written[name] = await self.set_parameter(name, value, who)
        return written

    def _for_undo(
        self, routine: str, before: Reading, who: str
    ) -> tuple[dict[str, Scalar], IntervalOrder | None]:
        state = self._store.state
        earlier = {name: each.earlier for name, each in state.overrides_of(routine).items()}
        order = self._interval_order(before.interval, who) if "interval" in state.yielded else state.interval
        return earlier, order

    def _adopt(self, actuator: Actuator, before: Reading, values: Mapping[str, Scalar], who: str) -> None:
        """Raw writes that touched pinging or the interval are a person's orders like any other."""
        after = actuator.reading
        assert after
        switches = [each for each in values.items() if writes.is_one_of(each[0], *writes.SWITCHES)]
        stops = not after.pinging and any(not writes.raises(*each, None) for each in switches)
        if stops or after.pinging != before.pinging:
            self._order_pinging(after.pinging, who)
        if after.interval != before.interval or any(
            writes.is_one_of(name, *writes.TIMING) for name in values
        ):
            self._order_interval(after.interval, who)

    def _order_pinging(self, on: bool, who: str) -> None:
        if on:
            # An inhibit that came meanwhile is in line, and will stop the sounder.
            self._check(STARTING)
        else:
            self._store.change(changes.keep_stop)
        needed = not on or self._monitor.config.duty_cycle is not None
        order = PingingOrder(who, self._store.timestamp(), on=on) if needed else None
        self._store.change(changes.order_pinging, order)
        self._forget_overrides(*writes.SWITCHES)

    def _order_interval(self, interval: Interval | None, who: str) -> None:
        self._store.change(changes.order_interval, self._interval_order(interval, who))
        self._forget_overrides(*writes.TIMING)
        self._reconciler.plan()

    def _interval_order(self, interval: Interval | None, who: str) -> IntervalOrder:
        return IntervalOrder(
            who, self._store.timestamp(), value=interval, configured=self._monitor.config.interval
        )

    def _forget_overrides(self, *names: str) -> None:
        held = [each for each in self._store.state.overrides if writes.is_one_of(each, *names)]
        self._store.change(changes.forget_overrides, held)
