"""What each command of a person does. The caller holds the one lock, and saves the state afterwards."""

import asyncio
from collections.abc import Mapping

from ek80link.control.actuator import Helm, refuse_if_inhibited, refuse_single_step
from ek80link.control.errors import (
    NeedsStart,
    NotConfigured,
    SounderAway,
    StateUnavailable,
    Unconfirmed,
    WrongState,
)
from ek80link.control.intervals import Interval
from ek80link.control.policy import interlocks, rules
from ek80link.control.reconciler import Keeper
from ek80link.control.routines.base import Timer
from ek80link.control.routines.noise import NOISE, NoiseRun
from ek80link.control.routines.soft_start import SOFT_START
from ek80link.control.state import age
from ek80link.control.state.model import IntervalOrder, PingingOrder, Setting, Topic
from ek80link.errors import Ek80linkError, UsageError
from ek80link.protocol.catalogue import PING_MODE
from ek80link.protocol.values import Value

RECORDING = "the EK80's recording"


class Orders:
    def __init__(self, keeper: Keeper) -> None:
        self._keeper = keeper
        self._settings = keeper.settings
        self._store = keeper.store

    async def stop(self, who: str) -> None:
        """It does not wait for the disk, nor depend on it."""
        self._store.loaded = True
        self._store.state.order_pinging(PingingOrder(who=who, time=self._store.timestamp(), on=False))
        saving = asyncio.create_task(self._store.save())
        try:
            if self._keeper.helm is None:
                raise SounderAway("there is no link to it")
            await self._keeper.helm.stop(who)
        except Ek80linkError as error:
            raise Unconfirmed(
                f"the order stands, but the sounder has not confirmed that it stopped ({error}). "
                "It will be stopped as soon as it answers; until then check at the EK80"
            ) from error
        finally:
            await saving
        self._keeper.silencing = False
        self._keeper.end(NOISE, SOFT_START)

    async def start(self, who: str, *, ramp_anew: bool = False) -> None:
        refuse_if_inhibited(self._store, "starting")
        helm, reading = await self._sounder()
        if ramp_anew:
            await self._keeper.soft_start(helm, who)
        elif not reading.pinging:
            await self._keeper.start(helm, who)
        self._hold_pinging(True, who)

    async def set_interval(self, interval: Interval, who: str, start: bool) -> None:
        interlocks.check_interval(self._settings, interval)
        if start:
            refuse_if_inhibited(self._store, "starting")
        helm, reading = await self._sounder()
        if reading.interval is None:
            refuse_if_inhibited(self._store, "leaving Single step")
            refuse_single_step(reading.mode, start)
            if reading.pinging and self._settings.soft_start:
                await helm.stop(who)
        await helm.set_timing(
            self._first_adaptive(reading) if interval == "auto" else interval, who, start=start
        )
        self._hold_interval(interval, who)
        if start:
            await self.start(who)

    async def set_parameter(self, name: str, value: Setting, who: str) -> Value:
        interlocks.check_write(self._settings, name, value)
        if (on := interlocks.switches_to(name, value)) is not None:
            await (self.start(who) if on else self.stop(who))
        helm, before = await self._sounder()
        name = await helm.full_name(name)
        if interlocks.is_one_of(name, PING_MODE) and interlocks.same(value, "Interval"):
            interlocks.check_interval(self._settings, before.seconds)
        self._refuse_hard_start(name, value, before)
        read_back = await helm.write(name, value, who)
        self._end_loans((name,))
        if interlocks.is_one_of(name, interlocks.SAMPLE_RANGE):
            self._keeper.follower.recording_range_yielded = True
        self._adopt(helm, before, {name: value}, who)
        return read_back

    async def apply_preset(self, name: str, who: str, seconds: float | None) -> None:
        found = [each for each in self._settings.presets if each == name] or [
            each for each in self._settings.presets if interlocks.same(each, name)
        ]
        if not found:
            known = ", ".join(self._settings.presets) or "none"
            raise NotConfigured(f"there is no preset {name[:80]!r}: [control.presets] has {known}")
        await self._apply(f"preset {found[0]}", self._settings.presets[found[0]], who, seconds)

    async def undo_preset(self, who: str) -> None:
        state = self._store.state
        values, order = dict(reversed(state.undo.items())), state.undo_interval
        if not values:
            raise WrongState("there is no preset to undo")
        await self._apply("undoing a preset", values, who, None)
        if any(interlocks.is_one_of(name, *interlocks.TIMING) for name in values):
            # The number alone would freeze `auto` at the depth of the day.
            state.order_interval(None if order and rules.outdated(self._settings, order) else order)
            self._keeper.plan()
        state.undo, state.undo_interval = {}, None

    async def set_recording(self, on: bool, who: str, seconds: float | None) -> None:
        if seconds is None:
            self._keeper.end(RECORDING)
            await self.set_parameter(interlocks.SAVE_RAW, int(on), who)
        else:
            await self._apply(RECORDING, {interlocks.SAVE_RAW: int(on)}, who, seconds)

    async def measure_noise(self, who: str) -> NoiseRun:
        refuse_if_inhibited(self._store, "a noise measurement")
        helm, _ = await self._sounder()
        await self._keeper.give_back(helm)
        return await self._keeper.measure_noise(helm, who)

    async def release(self, topics: list[Topic]) -> None:
        self.need_state()
        state = self._store.state
        if "pinging" in topics:
            refuse_if_inhibited(self._store, "handing pinging to the schedule")
            state.order_pinging(None)
            state.paused = self._settings.duty_cycle is not None
            self._date_new_state()
        if "interval" in topics:
            state.order_interval(None)

    async def resolve_stale(self, accept: bool, who: str) -> None:
        self.need_state()
        state, running = self._store.state, self._keeper.running()
        waiting = [name for name, loan in state.loans.items() if loan.routine not in running]
        if not state.stale and not waiting:
            raise WrongState("no saved state is waiting for a person")
        if accept:
            refuse_if_inhibited(self._store, "restoring the saved state")
            helm, reading = await self._sounder()
            state.stale.clear()
            self._keeper.resume_soft_start(reading, who)
            await self._keeper.give_back(helm)
            return
        for name in waiting:
            state.close_loan(name)
        if "pinging" in state.stale:
            state.order_pinging(None)
        if "interval" in state.stale:
            state.order_interval(None)

    def _first_adaptive(self, reading: rules.Reading) -> float:
        follower = self._keeper.follower
        follower.update(True, self._keeper.clock.monotonic(), self._keeper.interval)
        return follower.plan.interval if follower.plan and follower.plan.interval else reading.seconds

    def _date_new_state(self) -> None:
        """An order given with the sounder away starts its own ten minutes, unless older state shares them."""
        if self._store.state.perishable() == {"pinging"}:
            self._store.state.seen = age.stamp(self._keeper.clock)

    def need_state(self) -> None:
        if not self._store.loaded:
            raise StateUnavailable(
                f"{self._store.path} cannot be read ({self._store.failure}), and may hold an inhibit: "
                "mend its folder's permissions"
            )

    async def _sounder(self) -> tuple[Helm, rules.Reading]:
        self.need_state()
        if (helm := self._keeper.helm) is None:
            raise SounderAway("there is no link to the sounder: see `ek80link status`, and try again")
        return helm, await self._keeper.refresh(helm)

    async def _apply(
        self, routine: str, values: Mapping[str, Setting], who: str, seconds: float | None
    ) -> None:
        """All or nothing. With `seconds` the earlier values come back by themselves."""
        keeper = self._keeper
        helm, before = await self._sounder()
        values = {await helm.full_name(name): value for name, value in values.items()}
        for name, value in values.items():
            if seconds is not None and interlocks.is_one_of(name, *interlocks.SWITCHES, *interlocks.ACTIONS):
                raise UsageError(f"{routine} sets {name}, so it cannot be timed")
            interlocks.check_write(self._settings, name, value)
            await helm.check(name, value)
            self._refuse_hard_start(name, value, before)
        # A soft start borrows the powers, so it can begin only once the preset's own are in force.
        soft = self._settings.soft_start is not None
        last = {name: value for name, value in values.items() if soft and interlocks.switches_to(name, value)}
        first = {name: value for name, value in values.items() if name not in last}
        keeper.end(routine)
        await keeper.give_back(helm)
        await keeper.loans.borrow(helm, routine, first | last)
        try:
            for name, value in first.items():
                if interlocks.switches_to(name, value) and helm.reading and not helm.reading.pinging:
                    await helm.start(who)
                await keeper.loans.place(helm, name, value, f"{who} ({routine})")
        except Ek80linkError:
            await keeper.give_back(helm)
            raise
        if seconds is not None:
            keeper.begin(routine, Timer(self._keeper.clock.monotonic() + seconds), who)
            return
        self._keep_for_undo(routine, before, who)
        self._adopt(helm, before, first, who)
        for name, value in last.items():
            await self.set_parameter(name, value, who)

    def _keep_for_undo(self, routine: str, before: rules.Reading, who: str) -> None:
        state = self._store.state
        state.undo = {name: loan.earlier for name, loan in self._keeper.loans.of(routine).items()}
        yielded = "interval" in state.yielded
        state.undo_interval = self._interval_order(before.interval, who) if yielded else state.interval
        for name in state.undo:
            state.close_loan(name)

    def _refuse_hard_start(self, name: str, value: Setting, reading: rules.Reading) -> None:
        waiting = reading.pinging and reading.interval is None
        leaves = interlocks.is_one_of(name, PING_MODE) and interlocks.raises(name, value, reading.mode)
        if waiting and leaves and self._settings.soft_start:
            refuse_if_inhibited(self._store, "leaving Single step")
            raise NeedsStart(
                "leaving Single step would start the sounder with no soft start: "
                "stop it first, or use `ek80link interval VALUE --start`"
            )

    def _adopt(self, helm: Helm, before: rules.Reading, values: Mapping[str, Setting], who: str) -> None:
        """Raw writes that touched pinging or the interval are a person's orders like any other."""
        assert helm.reading
        switches = [each for each in values.items() if interlocks.is_one_of(each[0], *interlocks.SWITCHES)]
        stops = not helm.reading.pinging and any(not interlocks.raises(*each, None) for each in switches)
        if stops or helm.reading.pinging != before.pinging:
            self._hold_pinging(helm.reading.pinging, who)
        if helm.reading.interval != before.interval or any(
            interlocks.is_one_of(n, *interlocks.TIMING) for n in values
        ):
            self._hold_interval(helm.reading.interval, who)

    def _hold_pinging(self, on: bool, who: str) -> None:
        if on:
            # An inhibit that came meanwhile is in line, and will stop the sounder.
            refuse_if_inhibited(self._store, "starting")
        needed = not on or self._settings.duty_cycle is not None
        self._store.state.order_pinging(
            PingingOrder(who=who, time=self._store.timestamp(), on=on) if needed else None
        )
        self._end_loans(interlocks.SWITCHES)

    def _hold_interval(self, interval: Interval | None, who: str) -> None:
        self._store.state.order_interval(self._interval_order(interval, who))
        self._end_loans(interlocks.TIMING)
        self._keeper.plan()

    def _interval_order(self, interval: Interval | None, who: str) -> IntervalOrder:
        return IntervalOrder(
            who=who, time=self._store.timestamp(), value=interval, configured=self._settings.interval
        )

    def _end_loans(self, names: tuple[str, ...]) -> None:
        for lent in [each for each in self._store.state.loans if interlocks.is_one_of(each, *names)]:
            self._store.state.close_loan(lent)
