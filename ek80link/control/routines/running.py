"""The routines that are under way."""

import math
from collections.abc import Callable

from ek80link.control.actuator import Actuator
from ek80link.control.config import ControlConfig
from ek80link.control.errors import WrongState
from ek80link.control.policy.interlocks import STARTING
from ek80link.control.policy.situation import Reading
from ek80link.control.routines.base import Routine
from ek80link.control.routines.noise import NOISE, NoiseRun
from ek80link.control.routines.overrides import Overrides
from ek80link.control.routines.soft_start import SOFT_START, SoftStartRun
from ek80link.control.seabed.tracker import RECORDING_RANGE, SeabedTracker
from ek80link.control.state.store import Store
from ek80link.errors import Ek80linkError
from ek80link.records import Ping
from ek80link.runtime import events
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Journal

#: How often an override that could not be restored is looked at again.
RESTORE_RETRY_S = 5.0


class Routines:
    """Owns which routines run. One that is not here is over, so whatever it changed is due to be restored."""

    def __init__(
        self,
        config: ControlConfig,
        store: Store,
        tracker: SeabedTracker,
        annotate: Callable[[str], None],
        journal: Journal,
        clock: Clock,
    ) -> None:
        self.overrides = Overrides(store, journal)
        self._config, self._store, self._tracker = config, store, tracker
        self._annotate, self._journal, self._clock = annotate, journal, clock
        self._running: dict[str, Routine] = {}
        #: The channels whose pings have come on this connection.
        self._heard: set[str] = set()
        #: When restoring was last tried, and what was running then.
        self._restored_at, self._ran = -math.inf, set[str]()

    def configure(self, config: ControlConfig) -> None:
        self._config = config

    def names(self) -> set[str]:
        return {*self._running, *([RECORDING_RANGE] if self._tracker.holds_recording_range else [])}

    def deadlines(self) -> list[float]:
        return [self._restored_at + RESTORE_RETRY_S, *(each.deadline for each in self._running.values())]

    def begin(self, name: str, routine: Routine, who: str) -> None:
        self._running[name] = routine
        self._journal(events.control.RoutineBegan(name, who))

    def end(self, *names: str) -> None:
        for name in names:
            if routine := self._running.pop(name, None):
                self._journal(events.control.RoutineEnded(name))
                if isinstance(routine, NoiseRun):
                    routine.end()

    def reconnected(self) -> None:
        self._heard.clear()
        self.restore_soon()

    def observe(self, ping: Ping) -> bool:
        """Gives whether a routine now has a step to take."""
        self._heard.add(ping.channel)
        if isinstance(run := self._running.get(NOISE), NoiseRun):
            run.observe(ping)
        return run is not None

    async def step(self, actuator: Actuator) -> None:
        for name, routine in list(self._running.items()):
            try:
                if not await routine.step(actuator, self._clock.monotonic()):
                    self.end(name)
            except Ek80linkError:
                # Ending a soft start would jump to full power, so it tries its step again.
                if name != SOFT_START:
                    self.end(name)
                raise

    async def restore(self, actuator: Actuator) -> None:
        self._restored_at, self._ran = self._clock.monotonic(), self.names()
        await self.overrides.restore(actuator, self._ran)

    async def restore_if_due(self, actuator: Actuator) -> None:
        if self.names() != self._ran or self._clock.monotonic() >= self._restored_at + RESTORE_RETRY_S:
            await self.restore(actuator)

    def restore_soon(self) -> None:
        self._restored_at = -math.inf

    async def start_sounder(self, actuator: Actuator, who: str) -> None:
        """Start a stopped sounder, softly if the config file has a table for that."""
        await (self.soft_start(actuator, who) if self._config.soft_start else actuator.start(who))

    async def soft_start(self, actuator: Actuator, who: str) -> None:
        assert self._config.soft_start
        actuator.check(STARTING)
        if SOFT_START in self._running and actuator.reading and actuator.reading.pinging:
            raise WrongState("a soft start is under way: stop first to begin it again")
        self.end(NOISE, SOFT_START)
        await self.restore(actuator)
        run = SoftStartRun(self._config.soft_start.steps, self.overrides, who, self._clock)
        await run.begin(actuator)
        # If the start's outcome is unknown, the power must not jump back.
        self.begin(SOFT_START, run, who)
        await actuator.start(who)

    def resume_soft_start(self, reading: Reading, who: str) -> None:
        """Giving the power back at once to a sounder that is pinging would defeat an interrupted one."""
        state, table, owed = self._store.state, self._config.soft_start, self.overrides.of(SOFT_START)
        interrupted = owed and SOFT_START not in self._running and state.stale.isdisjoint(owed)
        if table and interrupted and reading.pinging and not state.stopped:
            self.begin(SOFT_START, SoftStartRun(table.steps, self.overrides, who, self._clock), who)

    def can_measure_noise(self, reading: Reading | None) -> bool:
        steady = reading is not None and reading.pinging and reading.interval is not None
        return (
            steady and not self._store.state.stopped and self._running.keys().isdisjoint({NOISE, SOFT_START})
        )

    async def measure_noise(self, actuator: Actuator, who: str, interval_s: float) -> NoiseRun:
        if not self.can_measure_noise(actuator.reading):
            raise WrongState("a noise measurement needs a sounder that is pinging, and no routine under way")
        run = NoiseRun(self._config.noise.pings, who, self._journal, self._annotate)
        await run.begin(actuator, self.overrides, self._heard, self._clock.monotonic(), interval_s)
        self.begin(NOISE, run, who)
        return run
