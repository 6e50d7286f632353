"""The reconciler's duties that stop the sounder, make it passive and start it."""

import math

from ek80link.control.actuator import Actuator
from ek80link.control.monitor import Monitor
from ek80link.control.policy import rules
from ek80link.control.routines.noise import NOISE
from ek80link.control.routines.running import Routines
from ek80link.control.routines.soft_start import SOFT_START
from ek80link.control.state import changes
from ek80link.control.state.store import Store
from ek80link.control.zones.passive import PASSIVE_ZONE, make_passive, take_over
from ek80link.errors import Ek80linkError
from ek80link.protocol.errors import ConnectionLost
from ek80link.runtime.clock import Clock

#: A standing order waits twice as long after each start that brings no ping, from the one up to the other.
FIRST_START_WAIT_S, LONGEST_START_WAIT_S = 5.0, 600.0


class PingingDuties:
    """Owns the count of a standing order's tries. Each duty but `stop_at_once` needs a reading."""

    def __init__(self, store: Store, monitor: Monitor, routines: Routines, clock: Clock) -> None:
        #: A standing order's starts since the sounder last ran, and the earliest moment for the next.
        self.starts, self.start_at = 0, -math.inf
        self._store, self._monitor, self._routines, self._clock = store, monitor, routines, clock
        self._start_failed = False

    async def stop_at_once(self, actuator: Actuator) -> None:
        """On a new connection a stop depends on nothing else being readable."""
        if await actuator.sounder.is_pinging():
            await self._stop(actuator)

    async def keep_stopped(self, actuator: Actuator) -> None:
        assert actuator.reading
        if actuator.reading.pinging and self._wanted() is False:
            # Had the operator just stopped it, a pause would end in a start that nobody asked for.
            is_certain = self._store.state.stopped or (await self._monitor.refresh(actuator)).pinging
            if is_certain and self._wanted() is False:
                await self._stop(actuator)
        if not actuator.reading.pinging:
            self._monitor.seen_stopped()
            self._routines.end(NOISE, SOFT_START)

    async def keep_passive(self, actuator: Actuator) -> None:
        assert actuator.reading
        situation, overrides = self._monitor.situation(), self._routines.overrides
        heard_active = self._monitor.take_heard_active()
        if zone := situation.zones.passive:
            take_over(self._store, self._routines.names())
            if heard_active or not actuator.reading.passive:
                await self._make_passive(actuator, f"zone {zone.name}", heard_active)
        elif situation.config.soft_start and actuator.reading.pinging:
            # Active again at full power, it would have had no soft start.
            owed = overrides.of(PASSIVE_ZONE).keys() - situation.state.stale
            if owed and not situation.zone_objection and (await self._monitor.refresh(actuator)).pinging:
                await self._stop(actuator, "the end of a passive zone")
                self._routines.end(NOISE, SOFT_START)

    async def keep_started(self, actuator: Actuator) -> None:
        if self._monitor.start_proven:
            self.starts, self.start_at, self._start_failed = 0, -math.inf, False
        if self._start_due(actuator):
            await self._monitor.refresh(actuator)
            if self._start_due(actuator):
                await self._start(actuator)
        assert actuator.reading
        if actuator.reading.pinging and self._wanted() is not False:
            self._store.change(changes.pause, False)

    def _wanted(self) -> bool | None:
        return rules.pinging(self._monitor.situation()).wanted

    def _start_due(self, actuator: Actuator) -> bool:
        assert actuator.reading
        may_start = not actuator.reading.pinging and not actuator.reading.inactive
        return may_start and bool(self._wanted()) and self._clock.monotonic() >= self.start_at

    async def _make_passive(self, actuator: Actuator, who: str, heard_active: bool) -> None:
        """A sounder that is not then known to be passive is stopped."""
        failure = None
        try:
            await make_passive(actuator, self._routines.overrides, self._store, who, heard_active)
        except Ek80linkError as error:
            failure = error
        try:
            await self._monitor.refresh(actuator)
        except Ek80linkError as error:
            failure = failure or error
        assert actuator.reading
        transmits = actuator.reading.pinging and not actuator.reading.passive
        if transmits and not isinstance(failure, ConnectionLost):
            await self._stop(actuator, who)
        if failure:
            raise failure

    async def _stop(self, actuator: Actuator, who: str | None = None) -> None:
        """Unless it is a person's order or undoes a breach, the stop is a pause, which owes a start."""
        self._monitor.breach("the sounder was found pinging")
        if not self._store.state.stopped and not self._monitor.zone_breached:
            self._store.change(changes.pause, True)
            await self._store.save()
        situation = self._monitor.situation()
        passive = situation.zones.passive and f"zone {situation.zones.passive.name}"
        await actuator.stop(who or rules.stopped_by(situation) or passive or "duty cycle")

    async def _start(self, actuator: Actuator) -> None:
        config = self._monitor.config
        # The end of a pause is no sign of trouble, unless it fails.
        if config.pinging and (not self._store.state.paused or self._start_failed):
            wait_s = min(FIRST_START_WAIT_S * 2 ** min(self.starts, 16), LONGEST_START_WAIT_S)
            self.starts, self.start_at = self.starts + 1, self._clock.monotonic() + wait_s
        self._monitor.starting_unasked()
        who = "standing order" if config.pinging else "the end of a pause"
        self._start_failed = True
        await self._routines.start_sounder(actuator, "duty cycle" if config.duty_cycle else who)
        self._start_failed = False
