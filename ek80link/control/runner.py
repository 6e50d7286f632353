"""The loop that gives the keeper its rounds, and the lock that puts rounds and commands in one line."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from typing import TypeVar

from ek80link.control.actuator import Helm
from ek80link.control.config import Output
from ek80link.control.policy import interlocks
from ek80link.control.reconciler import RETRY_S, Keeper
from ek80link.control.routines.noise import NOISE
from ek80link.control.routines.soft_start import SOFT_START
from ek80link.control.seabed import outputs
from ek80link.errors import Ek80linkError
from ek80link.net.address import parse_address
from ek80link.net.udp import Sender, resolve
from ek80link.protocol.catalogue import INTERVAL, PING_MODE, PING_TIME, PLAY_STATE
from ek80link.records import Journal
from ek80link.records.results import ParameterUpdate
from ek80link.runtime.clock import Wakeup

#: A ping that was under way at a stop is announced within this time.
LAST_PING_S = 5.0

T = TypeVar("T")


class Runner:
    def __init__(self, keeper: Keeper, journal: Journal) -> None:
        self.wakeup = Wakeup()
        self._keeper = keeper
        self._journal = journal
        self._lock = asyncio.Lock()
        self._commands: set[asyncio.Task[object]] = set()
        self._watched: Helm | None = None
        self._ping_time: object = None
        self._stray_ping = False

    async def in_turn(self, command: Callable[[], Awaitable[T]]) -> T:
        """Run a command to its end, even if whoever asked goes away."""
        task = asyncio.create_task(self._locked(command))
        self._commands.add(task)
        task.add_done_callback(self._forget)
        return await asyncio.shield(task)

    async def run(self) -> None:
        tasks = [asyncio.create_task(self._send(output)) for output in self._keeper.settings.outputs]
        tasks.append(asyncio.create_task(self._rounds()))
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in (*tasks, *self._commands):
                task.cancel()
            self._keeper.end(NOISE, SOFT_START)

    def _forget(self, task: asyncio.Task[object]) -> None:
        self._commands.discard(task)
        if not task.cancelled():
            task.exception()  # The journal has it, and the caller may be gone.

    async def _locked(self, command: Callable[[], Awaitable[T]]) -> T:
        async with self._lock:
            try:
                return await command()
            finally:
                self._keeper.look_again()
                self.wakeup.now()
                await self._keeper.store.save()

    async def _rounds(self) -> None:
        keeper = self._keeper
        while True:
            if not keeper.store.loaded:
                await keeper.store.reload()
            async with self._lock:
                await keeper.round()
                await self._stop_stray_pings()
            await keeper.store.tend()
            await self._watch()
            await self.wakeup.sleep(min(keeper.deadline, keeper.store.deadline))

    async def _watch(self) -> None:
        """An update only prompts a fresh reading, since a late one would pass for the operator's doing."""
        helm = self._keeper.helm
        if helm is None or helm is self._watched:
            return
        self._watched, self._ping_time = helm, None
        for name in (
            PING_TIME,
            PLAY_STATE,
            PING_MODE,
            INTERVAL,
            interlocks.SYNC_MODE,
            interlocks.EXTERNAL_TRIGGER,
        ):
            # Polling covers a name that cannot be watched.
            with contextlib.suppress(Ek80linkError):
                await helm.sounder.watch(name, on_update=self._updated)

    def _updated(self, update: object) -> None:
        keeper = self._keeper
        if not isinstance(update, ParameterUpdate):
            return
        if update.name != PING_TIME:
            keeper.look_again()
            self.wakeup.now()
            return
        earlier, self._ping_time = self._ping_time, update.value
        if earlier is None or earlier == update.value or not isinstance(update.value, int):
            return
        keeper.pace.add(update.value)
        silent = keeper.reading is not None and not keeper.reading.pinging
        if (
            keeper.store.state.inhibit
            and silent
            and keeper.clock.monotonic() - keeper.switched_at > LAST_PING_S
        ):
            self._stray_ping = True
            self.wakeup.now()

    async def _stop_stray_pings(self) -> None:
        """A single ping, or a start and stop between two readings, shows only in the ping times."""
        stray, self._stray_ping = self._stray_ping, False
        helm, order = self._keeper.helm, self._keeper.store.state.inhibit
        if stray and helm and order:
            self._keeper.breach("a new ping time")
            with contextlib.suppress(Ek80linkError):
                await helm.stop(order.who)

    async def _send(self, output: Output) -> None:
        keeper = self._keeper
        with contextlib.closing(await self._open(output)) as sender:
            self._journal("output_opened", sentence=output.sentence, to=output.to, label=outputs.LABEL)
            while True:
                wanted = keeper.wanted_interval()
                seconds = wanted if isinstance(wanted, float) else None
                keeper.follower.send(output, sender, keeper.clock.monotonic(), seconds, keeper.interval)
                await asyncio.sleep(outputs.PERIOD_S)

    async def _open(self, output: Output) -> Sender:
        host, port = parse_address(output.to, 0)
        while True:
            try:
                return Sender(await resolve(host), port)
            except OSError as error:
                self._keeper.follower.unreachable[output] = str(error)
                await asyncio.sleep(RETRY_S)
