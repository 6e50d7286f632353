"""The loop that gives the reconciler its rounds, and the lock that puts rounds and commands in one line."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from typing import TypeVar

from ek80link.control.actuator import Actuator
from ek80link.control.monitor import WATCHED, Monitor
from ek80link.control.policy import rules
from ek80link.control.reconciler import Reconciler
from ek80link.control.routines.noise import NOISE
from ek80link.control.routines.running import Routines
from ek80link.control.routines.soft_start import SOFT_START
from ek80link.control.state.store import Store
from ek80link.errors import Ek80linkError
from ek80link.protocol.catalogue import PING_TIME
from ek80link.records.results import ParameterUpdate
from ek80link.runtime.clock import Clock, Wakeup

#: A ping that was under way at a stop is announced within this time.
LAST_PING_S = 5.0

T = TypeVar("T")


class Runner:
    """Owns control's lock and its sleep. A round is run at the next deadline, or when there is news."""

    def __init__(
        self, store: Store, monitor: Monitor, routines: Routines, reconciler: Reconciler, clock: Clock
    ) -> None:
        self.wakeup = Wakeup()
        self._store, self._monitor, self._routines = store, monitor, routines
        self._reconciler, self._clock = reconciler, clock
        self._lock = asyncio.Lock()
        self._commands: set[asyncio.Task[object]] = set()
        self._watched: Actuator | None = None
        self._ping_time: object = None
        self._stray_ping = False

    async def in_turn(self, command: Callable[[], Awaitable[T]]) -> T:
        """Run a command to its end, even if whoever asked goes away."""
        task = asyncio.create_task(self._locked(command))
        self._commands.add(task)
        task.add_done_callback(self._forget)
        return await asyncio.shield(task)

    async def run(self) -> None:
        try:
            while True:
                await self._round()
                await self.wakeup.sleep(min(self._reconciler.deadline, self._store.deadline))
        finally:
            for task in self._commands:
                task.cancel()
            self._routines.end(NOISE, SOFT_START)

    def _forget(self, task: asyncio.Task[object]) -> None:
        self._commands.discard(task)
        if not task.cancelled():
            task.exception()  # The journal has it, and the caller may be gone.

    async def _locked(self, command: Callable[[], Awaitable[T]]) -> T:
        async with self._lock:
            try:
                return await command()
            finally:
                self._routines.restore_soon()
                self._reconciler.expected.check_soon()
                self.wakeup.now()
                await self._store.save()

    async def _round(self) -> None:
        if not self._store.loaded:
            await self._store.reload()
        async with self._lock:
            await self._reconciler.round()
            await self._stop_stray_pings()
        await self._store.tend()
        await self._watch()

    async def _watch(self) -> None:
        actuator = self._monitor.actuator
        if actuator is None or actuator is self._watched:
            return
        self._watched, self._ping_time = actuator, None
        with contextlib.suppress(Ek80linkError):
            self._monitor.note_channels(await actuator.sounder.channels())
        for name in (PING_TIME, *WATCHED):
            # Polling covers a name that cannot be watched.
            with contextlib.suppress(Ek80linkError):
                await actuator.sounder.watch(name, on_update=self._updated)

    def _updated(self, update: object) -> None:
        if not isinstance(update, ParameterUpdate):
            return
        monitor = self._monitor
        if update.name != PING_TIME:
            monitor.notified(update.name, update.value)
            self.wakeup.now()
            return
        earlier, self._ping_time = self._ping_time, update.value
        if earlier is None or earlier == update.value or not isinstance(update.value, int):
            return
        monitor.announced(update.value)
        monitor.pinged()
        silent = monitor.reading is not None and not monitor.reading.pinging
        if (
            monitor.situation().forbidden
            and silent
            and self._clock.monotonic() - monitor.switched_at > LAST_PING_S
        ):
            self._stray_ping = True
            self.wakeup.now()

    async def _stop_stray_pings(self) -> None:
        """A single ping, or a start and stop between two readings, shows only in the ping times."""
        stray, self._stray_ping = self._stray_ping, False
        actuator, situation = self._monitor.actuator, self._monitor.situation()
        if stray and actuator and situation.forbidden:
            # The pings of a breach that has just been found are not another.
            if self._clock.monotonic() - self._monitor.breached_at > LAST_PING_S:
                self._monitor.breach("a new ping time")
            with contextlib.suppress(Ek80linkError):
                await actuator.stop(rules.stopped_by(situation) or "")
