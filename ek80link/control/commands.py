"""What each command of a person does. The caller holds the one lock, and saves the state afterwards."""

import asyncio
from collections.abc import Mapping

from ek80link.control.actuator import Actuator, refuse_if_inhibited, refuse_single_step
from ek80link.control.errors import (
    NeedsStart,
    NotConfigured,
    SounderAway,
    StateUnavailable,
    Unconfirmed,
    WrongState,
)
from ek80link.control.intervals import Interval
from ek80link.control.policy import rules, writes
from ek80link.control.reconciler import Reconciler
from ek80link.control.routines.base import Timer
from ek80link.control.routines.noise import NOISE, NoiseRun
from ek80link.control.routines.soft_start import SOFT_START
from ek80link.control.state import age
from ek80link.control.state.model import IntervalOrder, PingingOrder, Scalar, Topic
from ek80link.errors import Ek80linkError, UsageError
from ek80link.protocol.catalogue import PING_MODE
from ek80link.protocol.values import Value

RECORDING = "the EK80's recording"


class Commands:
    def __init__(self, reconciler: Reconciler) -> None:
        self._reconciler = reconciler
        self._config = reconciler.config
        self._store = reconciler.store

    async def stop(self, who: str) -> None:
        """It does not wait for the disk, nor depend on it."""
        self._store.loaded = True
        self._store.state.order_pinging(PingingOrder(who=who, time=self._store.timestamp(), on=False))
        saving = asyncio.create_task(self._store.save())
        try:
            if self._reconciler.actuator is None:
                raise SounderAway("there is no link to it")
            await self._reconciler.actuator.stop(who)
        except Ek80linkError as error:
            raise Unconfirmed(
                f"the order stands, but the sounder has not confirmed that it stopped ({error}). "
                "It will be stopped as soon as it answers; until then check at the EK80"
            ) from error
        finally:
            await saving
        self._reconciler.silencing = False
        self._reconciler.end(NOISE, SOFT_START)

    async def start(self, who: str, *, ramp_anew: bool = False) -> None:
        refuse_if_inhibited(self._store, "starting")
        actuator, reading = await self._sounder()
        if ramp_anew:
            await self._reconciler.soft_start(actuator, who)
        elif not reading.pinging:
            await self._reconciler.start(actuator, who)
        self._hold_pinging(True, who)

    async def set_interval(self, interval: Interval, who: str, start: bool) -> None:
        writes.check_interval(self._config, interval)
        if start:
            refuse_if_inhibited(self._store, "starting")
        actuator, reading = await self._sounder()
        if reading.interval is None:
            refuse_if_inhibited(self._store, "leaving Single step")
            refuse_single_step(reading.mode, start)
            if reading.pinging and self._config.soft_start:
                await actuator.stop(who)
        await actuator.set_timing(
            self._first_adaptive(reading) if interval == "auto" else interval, who, start=start
        )
        self._hold_interval(interval, who)
        if start:
            await self.start(who)

    async def set_parameter(self, name: str, value: Scalar, who: str) -> Value:
        writes.check_write(self._config, name, value)
        if (on := writes.switches_to(name, value)) is not None:
            await (self.start(who) if on else self.stop(who))
        actuator, before = await self._sounder()
        name = await actuator.full_name(name)
        if writes.is_one_of(name, PING_MODE) and writes.same(value, "Interval"):
            writes.check_interval(self._config, before.seconds)
        self._refuse_hard_start(name, value, before)
        read_back = await actuator.write(name, value, who)
        self._end_loans((name,))
        if writes.is_one_of(name, writes.SAMPLE_RANGE):
            self._reconciler.tracker.recording_range_yielded = True
        self._adopt(actuator, before, {name: value}, who)
        return read_back

    async def apply_preset(self, name: str, who: str, seconds: float | None) -> None:
        found = [each for each in self._config.presets if each == name] or [
            each for each in self._config.presets if writes.same(each, name)
        ]
        if not found:
            known = ", ".join(self._config.presets) or "none"
            raise NotConfigured(f"there is no preset {name[:80]!r}: [control.presets] has {known}")
        await self._apply(f"preset {found[0]}", self._config.presets[found[0]], who, seconds)

    async def undo_preset(self, who: str) -> None:
        state = self._store.state
        values, order = dict(reversed(state.undo.items())), state.undo_interval
        if not values:
            raise WrongState("there is no preset to undo")
        await self._apply("undoing a preset", values, who, None)
        if any(writes.is_one_of(name, *writes.TIMING) for name in values):
            # The number alone would freeze `auto` at the depth of the day.
            state.order_interval(None if order and rules.outdated(self._config, order) else order)
            self._reconciler.plan()
        state.undo, state.undo_interval = {}, None

    async def set_recording(self, on: bool, who: str, seconds: float | None) -> None:
        if seconds is None:
            self._reconciler.end(RECORDING)
            await self.set_parameter(writes.SAVE_RAW, int(on), who)
        else:
            await self._apply(RECORDING, {writes.SAVE_RAW: int(on)}, who, seconds)

    async def measure_noise(self, who: str) -> NoiseRun:
        refuse_if_inhibited(self._store, "a noise measurement")
        actuator, _ = await self._sounder()
        await self._reconciler.give_back(actuator)
        return await self._reconciler.measure_noise(actuator, who)

    async def release(self, topics: list[Topic]) -> None:
        self.need_state()
        state = self._store.state
        if "pinging" in topics:
            refuse_if_inhibited(self._store, "handing pinging to the schedule")
            state.order_pinging(None)
            state.paused = self._config.duty_cycle is not None
            self._date_new_state()
        if "interval" in topics:
            state.order_interval(None)

    async def resolve_stale(self, accept: bool, who: str) -> None:
        self.need_state()
        state, running = self._store.state, self._reconciler.running()
        waiting = [name for name, override in state.loans.items() if override.routine not in running]
        if not state.stale and not waiting:
            raise WrongState("no saved state is waiting for a person")
        if accept:
            refuse_if_inhibited(self._store, "restoring the saved state")
            actuator, reading = await self._sounder()
            state.stale.clear()
            self._reconciler.resume_soft_start(reading, who)
            await self._reconciler.give_back(actuator)
            return
        for name in waiting:
            state.close_loan(name)
        if "pinging" in state.stale:
            state.order_pinging(None)
        if "interval" in state.stale:
            state.order_interval(None)

    def _first_adaptive(self, reading: rules.Reading) -> float:
        tracker = self._reconciler.tracker
        tracker.update(True, self._reconciler.clock.monotonic(), self._reconciler.interval)
        return tracker.plan.interval if tracker.plan and tracker.plan.interval else reading.seconds

    def _date_new_state(self) -> None:
        """An order given with the sounder away starts its own ten minutes, unless older state shares them."""
        if self._store.state.perishable() == {"pinging"}:
            self._store.state.seen = age.stamp(self._reconciler.clock)

    def need_state(self) -> None:
        if not self._store.loaded:
            raise StateUnavailable(
                f"{self._store.path} cannot be read ({self._store.failure}), and may hold an inhibit: "
                "mend its folder's permissions"
            )

    async def _sounder(self) -> tuple[Actuator, rules.Reading]:
        self.need_state()
        if (actuator := self._reconciler.actuator) is None:
            raise SounderAway("there is no link to the sounder: see `ek80link status`, and try again")
        return actuator, await self._reconciler.refresh(actuator)

    async def _apply(
        self, routine: str, values: Mapping[str, Scalar], who: str, seconds: float | None
    ) -> None:
        """All or nothing. With `seconds` the earlier values come back by themselves."""
        reconciler = self._reconciler
        actuator, before = await self._sounder()
        values = {await actuator.full_name(name): value for name, value in values.items()}
        for name, value in values.items():
            if seconds is not None and writes.is_one_of(name, *writes.SWITCHES, *writes.ACTIONS):
                raise UsageError(f"{routine} sets {name}, so it cannot be timed")
            writes.check_write(self._config, name, value)
            await actuator.check(name, value)
            self._refuse_hard_start(name, value, before)
        # A soft start borrows the powers, so it can begin only once the preset's own are in force.
        soft = self._config.soft_start is not None
        last = {name: value for name, value in values.items() if soft and writes.switches_to(name, value)}
        first = {name: value for name, value in values.items() if name not in last}
        reconciler.end(routine)
        await reconciler.give_back(actuator)
        await reconciler.overrides.borrow(actuator, routine, first | last)
        try:
            for name, value in first.items():
                if writes.switches_to(name, value) and actuator.reading and not actuator.reading.pinging:
                    await actuator.start(who)
                await reconciler.overrides.place(actuator, name, value, f"{who} ({routine})")
        except Ek80linkError:
            await reconciler.give_back(actuator)
            raise
        if seconds is not None:
            reconciler.begin(routine, Timer(self._reconciler.clock.monotonic() + seconds), who)
            return
        self._keep_for_undo(routine, before, who)
        self._adopt(actuator, before, first, who)
        for name, value in last.items():
            await self.set_parameter(name, value, who)

    def _keep_for_undo(self, routine: str, before: rules.Reading, who: str) -> None:
        state = self._store.state
        state.undo = {
            name: override.earlier for name, override in self._reconciler.overrides.of(routine).items()
        }
        yielded = "interval" in state.yielded
        state.undo_interval = self._interval_order(before.interval, who) if yielded else state.interval
        for name in state.undo:
            state.close_loan(name)

    def _refuse_hard_start(self, name: str, value: Scalar, reading: rules.Reading) -> None:
        waiting = reading.pinging and reading.interval is None
        leaves = writes.is_one_of(name, PING_MODE) and writes.raises(name, value, reading.mode)
        if waiting and leaves and self._config.soft_start:
            refuse_if_inhibited(self._store, "leaving Single step")
            raise NeedsStart(
                "leaving Single step would start the sounder with no soft start: "
                "stop it first, or use `ek80link interval VALUE --start`"
            )

    def _adopt(
        self, actuator: Actuator, before: rules.Reading, values: Mapping[str, Scalar], who: str
    ) -> None:
        """Raw writes that touched pinging or the interval are a person's orders like any other."""
        assert actuator.reading
        switches = [each for each in values.items() if writes.is_one_of(each[0], *writes.SWITCHES)]
        stops = not actuator.reading.pinging and any(not writes.raises(*each, None) for each in switches)
        if stops or actuator.reading.pinging != before.pinging:
            self._hold_pinging(actuator.reading.pinging, who)
        if actuator.reading.interval != before.interval or any(
            writes.is_one_of(n, *writes.TIMING) for n in values
        ):
            self._hold_interval(actuator.reading.interval, who)

    def _hold_pinging(self, on: bool, who: str) -> None:
        if on:
            # An inhibit that came meanwhile is in line, and will stop the sounder.
            refuse_if_inhibited(self._store, "starting")
        needed = not on or self._config.duty_cycle is not None
        self._store.state.order_pinging(
            PingingOrder(who=who, time=self._store.timestamp(), on=on) if needed else None
        )
        self._end_loans(writes.SWITCHES)

    def _hold_interval(self, interval: Interval | None, who: str) -> None:
        self._store.state.order_interval(self._interval_order(interval, who))
        self._end_loans(writes.TIMING)
        self._reconciler.plan()

    def _interval_order(self, interval: Interval | None, who: str) -> IntervalOrder:
        return IntervalOrder(
            who=who, time=self._store.timestamp(), value=interval, configured=self._config.interval
        )

    def _end_loans(self, names: tuple[str, ...]) -> None:
        for lent in [each for each in self._store.state.loans if writes.is_one_of(each, *names)]:
            self._store.state.close_loan(lent)
