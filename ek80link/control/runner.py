"""The loop that gives the reconciler its rounds, and the lock that puts rounds and commands in one line."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from typing import TypeVar

from ek80link.control.actuator import Actuator
from ek80link.control.config import Output
from ek80link.control.policy import writes
from ek80link.control.reconciler import RETRY_S, Reconciler
from ek80link.control.routines.noise import NOISE
from ek80link.control.routines.soft_start import SOFT_START
from ek80link.control.seabed import outputs
from ek80link.errors import Ek80linkError
from ek80link.net.address import parse_address
from ek80link.net.udp import Sender, resolve
from ek80link.protocol.catalogue import INTERVAL, PING_MODE, PING_TIME, PLAY_STATE
from ek80link.records.results import ParameterUpdate
from ek80link.runtime import events
from ek80link.runtime.clock import Wakeup
from ek80link.runtime.events import Journal

#: A ping that was under way at a stop is announced within this time.
LAST_PING_S = 5.0

T = TypeVar("T")


class Runner:
    def __init__(self, reconciler: Reconciler, journal: Journal) -> None:
        self.wakeup = Wakeup()
        self._reconciler = reconciler
        self._journal = journal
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
        tasks = [asyncio.create_task(self._send(output)) for output in self._reconciler.config.outputs]
        tasks.append(asyncio.create_task(self._rounds()))
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in (*tasks, *self._commands):
                task.cancel()
            self._reconciler.end(NOISE, SOFT_START)

    def _forget(self, task: asyncio.Task[object]) -> None:
        self._commands.discard(task)
        if not task.cancelled():
            task.exception()  # The journal has it, and the caller may be gone.

    async def _locked(self, command: Callable[[], Awaitable[T]]) -> T:
        async with self._lock:
            try:
                return await command()
            finally:
                self._reconciler.look_again()
                self.wakeup.now()
                await self._reconciler.store.save()

    async def _rounds(self) -> None:
        reconciler = self._reconciler
        while True:
            if not reconciler.store.loaded:
                await reconciler.store.reload()
            async with self._lock:
                await reconciler.round()
                await self._stop_stray_pings()
            await reconciler.store.tend()
            await self._watch()
            await self.wakeup.sleep(min(reconciler.deadline, reconciler.store.deadline))

    async def _watch(self) -> None:
        """An update only prompts a fresh reading, since a late one would pass for the operator's doing."""
        actuator = self._reconciler.actuator
        if actuator is None or actuator is self._watched:
            return
        self._watched, self._ping_time = actuator, None
        for name in (
            PING_TIME,
            PLAY_STATE,
            PING_MODE,
            INTERVAL,
            writes.SYNC_MODE,
            writes.EXTERNAL_TRIGGER,
        ):
            # Polling covers a name that cannot be watched.
            with contextlib.suppress(Ek80linkError):
                await actuator.sounder.watch(name, on_update=self._updated)

    def _updated(self, update: object) -> None:
        reconciler = self._reconciler
        if not isinstance(update, ParameterUpdate):
            return
        if update.name != PING_TIME:
            reconciler.look_again()
            self.wakeup.now()
            return
        earlier, self._ping_time = self._ping_time, update.value
        if earlier is None or earlier == update.value or not isinstance(update.value, int):
            return
        reconciler.measured.add(update.value)
        silent = reconciler.reading is not None and not reconciler.reading.pinging
        if (
            reconciler.store.state.inhibit
            and silent
            and reconciler.clock.monotonic() - reconciler.switched_at > LAST_PING_S
        ):
            self._stray_ping = True
            self.wakeup.now()

    async def _stop_stray_pings(self) -> None:
        """A single ping, or a start and stop between two readings, shows only in the ping times."""
        stray, self._stray_ping = self._stray_ping, False
        actuator, order = self._reconciler.actuator, self._reconciler.store.state.inhibit
        if stray and actuator and order:
            self._reconciler.breach("a new ping time")
            with contextlib.suppress(Ek80linkError):
                await actuator.stop(order.who)

    async def _send(self, output: Output) -> None:
        reconciler = self._reconciler
        with contextlib.closing(await self._open(output)) as sender:
            self._journal(
                events.control.OutputOpened(sentence=output.sentence, to=output.to, label=outputs.LABEL)
            )
            while True:
                wanted = reconciler.wanted_interval()
                seconds = wanted if isinstance(wanted, float) else None
                reconciler.tracker.send(
                    output, sender, reconciler.clock.monotonic(), seconds, reconciler.interval
                )
                await asyncio.sleep(outputs.PERIOD_S)

    async def _open(self, output: Output) -> Sender:
        host, port = parse_address(output.to, 0)
        while True:
            try:
                return Sender(await resolve(host), port)
            except OSError as error:
                self._reconciler.tracker.unreachable[output] = str(error)
                await asyncio.sleep(RETRY_S)
