"""Runs a session on the event loop: its datagrams, its timer, and a future for each command."""

import asyncio
from collections import Counter
from collections.abc import Callable, Coroutine
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import NDArray

from ek80link.client.sockets import Transport
from ek80link.protocol.calls import Reply
from ek80link.protocol.commands import Command, Effect, Outcome
from ek80link.protocol.errors import ConnectionLost, OutcomeUnknown, SounderError
from ek80link.protocol.messages import ServerInfo
from ek80link.protocol.notifications import Change
from ek80link.protocol.ordering import Joined, Missed
from ek80link.protocol.reassembly import Reassembler
from ek80link.protocol.session import Connected, Ended, Event, Line, Login, Session, State

#: How often a call that may be repeated is made under a new number, if the server repeats no lost reply.
ATTEMPTS = 12

_P = ParamSpec("_P")


class Link:
    def __init__(self, login: Login, transport: Transport, drops: Counter[str]) -> None:
        self.transport, self.drops = transport, drops
        self._login = login
        self._loop = asyncio.get_running_loop()
        self.session = Session(login, self._loop.time(), drops)
        self.readings = self.session.readings
        #: Why the link ended, once `closed` is set; None if it was closed on purpose.
        self.error: SounderError | None = None
        self.closed = asyncio.Event()
        #: Where the parts of the client plug in.
        self.on_change: Callable[[Change | Missed | Joined], None] = lambda change: None
        self.on_payload: Callable[[int, bytes], None] = lambda subscription, payload: None
        self.on_loss: Callable[[int, int | None], None] = lambda subscription, time: None
        self.on_end: list[Callable[[], None]] = []
        self._reassembler = Reassembler(
            lambda *message: self.on_payload(*message),
            lambda *loss: self.on_loss(*loss),
            drops,
            self.readings,
        )
        self._connected: asyncio.Future[ServerInfo | None] = self._loop.create_future()
        self._replies: dict[Command, asyncio.Future[Reply | None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._timer: asyncio.TimerHandle | None = None
        self._data_due: float | None = None
        self._given_up = 0

    @property
    def repeats(self) -> int:
        """How many requests the sounder may have carried out without our hearing its reply."""
        return self.session.commands.resends + self._given_up

    async def open(self) -> ServerInfo:
        try:
            await self.transport.open(self._login, self)
        except BaseException:
            self.transport.close()
            raise
        try:
            self.pump()
            server = await self._connected
        except BaseException:
            self.close()
            raise
        if server is None:
            raise self.error or self.lost()
        return server

    def close(self) -> None:
        self.session.close()
        self.pump()

    def lost(self) -> ConnectionLost:
        return ConnectionLost(str(self.error or "The connection to the sounder has been closed."))

    async def call(self, command: Command, *, repeatable: bool = False) -> Reply:
        """The reply, which may tell of a failure. Raises OutcomeUnknown or ConnectionLost.

        This is the one place where a call is made again. A read always may be; `repeatable` says that a
        second execution of this write does no harm.
        """
        for _ in range(ATTEMPTS if repeatable or command.effect is Effect.READ else 1):
            if reply := await self.exchange(command):
                return reply
            self._given_up += 1
        subject = command.arguments.get("paramName") or command.arguments.get("dataRequest") or ""
        raise OutcomeUnknown(
            f"The sounder's reply to {command.method} {subject} was lost. "
            "It may or may not have taken effect: check before trying again."
        )

    async def exchange(self, command: Command) -> Reply | None:
        """Under one request number. None if it was given up."""
        if self.closed.is_set():
            raise self.lost()
        self.session.submit(command, self._loop.time())
        future: asyncio.Future[Reply | None] = self._loop.create_future()
        self._replies[command] = future
        self.pump()
        try:
            reply = await future
        except asyncio.CancelledError:
            self.session.commands.withdraw(command)
            raise
        finally:
            self._replies.pop(command, None)
        if reply is None and self.closed.is_set():
            raise self.lost()
        return reply

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Run something for as long as the link lasts. If it fails, the link ends."""
        task = self._loop.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._task_done)
        return task

    def guarded(self, callback: Callable[_P, object], *args: _P.args, **kwargs: _P.kwargs) -> None:
        """Call the user's code. Its failure goes to the loop's handler, and spares other receivers."""
        try:
            callback(*args, **kwargs)
        except Exception as error:
            self.drops["callback failed"] += 1
            self._loop.call_exception_handler({"message": f"{callback!r} failed", "exception": error})

    def receive(self, line: Line, data: bytes, port: int) -> None:
        self.session.receive(line, data, port, self._loop.time())
        self.pump()

    def receive_data(self, rows: NDArray[np.uint8], lengths: NDArray[np.uint32]) -> None:
        if self.session.state is not State.CONNECTED:
            return
        now = self._loop.time()
        self.session.heard(now)
        self._reassembler.receive(rows, lengths, now)
        if self._data_due is None and (due := self._reassembler.deadline) is not None:
            self._data_due = due
            self.pump()

    def fail(self, error: BaseException) -> None:
        """End the link for a fault of our own, which must not go unnoticed."""
        if not self.closed.is_set():
            self.error = ConnectionLost(f"The client failed: {error!r}. Connect again.")
            self.error.__cause__ = error
            self.close()

    def _task_done(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self.fail(error)

    def _tick(self, due: float) -> None:
        self._timer = None
        # A timer may fire early by the resolution of the loop's clock.
        now = max(self._loop.time(), due)
        try:
            if self._data_due is not None and now >= self._data_due:
                # After a stall of the loop, the rest of a message may be waiting in the socket.
                self.transport.drain()
                self._reassembler.tick(now)
                self._data_due = self._reassembler.deadline
            self.session.tick(now)
            self.pump()
        except Exception as error:
            self.fail(error)

    def pump(self) -> None:
        """Carry out what the session has decided."""
        session = self.session
        while session.outbox:
            self.transport.send(session.outbox.popleft())
        while session.events:
            self._handle(session.events.popleft())
        if (due := session.deadline) is None:
            return
        due = min(due, self._data_due or due)
        if self._timer is None or due != self._timer.when():
            if self._timer:
                self._timer.cancel()
            self._timer = self._loop.call_at(due, self._tick, due)

    def _handle(self, event: Event) -> None:
        match event:
            case Outcome(command, reply):
                _settle(self._replies.get(command), reply)
            case Connected(server):
                _settle(self._connected, server)
            case Ended(error):
                self._end(error)
            case _:
                self.on_change(event)

    def _end(self, error: SounderError | None) -> None:
        self.error = self.error or error
        self.closed.set()
        self.transport.close()
        if self._timer:
            self._timer.cancel()
        for task in self._tasks:
            task.cancel()
        _settle(self._connected, None)
        for future in self._replies.values():
            _settle(future, None)
        for callback in self.on_end:
            callback()


def _settle(future: asyncio.Future[Any] | None, result: object) -> None:
    if future is not None and not future.done():
        future.set_result(result)
