"""Accepts connections within bounds. They are counted from the accept, so TLS handshakes count too.

Time limits follow the bytes that move, counted below TLS: a slow link is served, and a silent one is closed.

Headers and body may each take 20 s, plus a second for every 50 bytes. A caller that reads nothing for 60 s is
cut off. Beyond 128 connections, the longest idle is closed, or else the new one. `GET`s and WebSockets may
use 96, which leaves room for commands, and then get 503. Refused callers are counted in the losses, under
`service`.
"""

import asyncio
import contextlib
import socket
import ssl
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, cast

from ek80link.runtime.clock import Clock
from ek80link.runtime.drops import Drop
from ek80link.runtime.periods import sleep_to_multiple
from ek80link.service.web.failures import Busy
from ek80link.system.sockets import unacknowledged

MAX_CONNECTIONS = 128
#: Fewer, so that viewers cannot shut out a stop.
MAX_READERS = 96
#: For the handshake and the headers, between requests, and to take an answer.
IDLE_S = 20.0
#: Bytes that move at this rate or faster add as much time as they take. It is a sixth of 2,400 bit/s.
SLOWEST_BYTES_PER_S = 50
#: asyncio's own limit on a handshake takes no notice of progress, so it is put out of the way.
HANDSHAKE_S = 600.0
#: For a reader that takes nothing, and the longest silence of a connection that is not being served.
STALLED_S = 60.0
SWEEP_S = 0.5


def allowed_s(byte_count: int) -> float:
    return IDLE_S + byte_count / SLOWEST_BYTES_PER_S


class _CountingSocket(socket.socket):
    received = sent = 0

    def recv(self, *arguments: Any) -> bytes:
        data = super().recv(*arguments)
        self.received += len(data)
        return data

    def recv_into(self, *arguments: Any, **keywords: Any) -> int:
        self.received += (count := super().recv_into(*arguments, **keywords))
        return count

    def send(self, *arguments: Any) -> int:
        self.sent += (count := super().send(*arguments))
        return count

    def sendmsg(self, *arguments: Any) -> int:
        # Windows lacks it, and asyncio then never asks for it.
        count: int = cast(Any, super()).sendmsg(*arguments)
        self.sent += count
        return count


@dataclass(eq=False)
class _Connection:
    sock: _CountingSocket
    #: None while an admitted request is being served.
    idle_since: float | None
    opening: asyncio.Task[None] | None = None
    transport: asyncio.Transport | None = None
    #: Bytes moved both ways before it fell idle.
    moved_before: int = 0
    #: Bytes that the other end has taken, and when it last took any or had none waiting.
    taken: tuple[int, float] = (0, 0.0)
    #: Bytes moved both ways, and when that last grew.
    moved: tuple[int, float] = (0, 0.0)

    def fall_idle(self, now: float) -> None:
        self.idle_since, self.moved_before = now, self.sock.received + self.sock.sent

    def measure(self, now: float) -> None:
        # The kernel holds minutes of a slow link, and takes more only when a third of that has gone.
        in_kernel = unacknowledged(self.sock)
        waiting = in_kernel or (self.transport and self.transport.get_write_buffer_size())
        # Only what is taken shows a reader: our own heartbeats are sent regardless.
        taken = self.sock.sent - in_kernel
        if taken != self.taken[0] or not waiting:
            self.taken = taken, now
        if taken + self.sock.received != self.moved[0]:
            self.moved = taken + self.sock.received, now

    def stalled(self, now: float) -> bool:
        return now - self.taken[1] > STALLED_S

    def overdue(self, now: float) -> bool:
        if self.idle_since is None:
            return False
        earned_s = allowed_s(self.sock.received + self.sock.sent - self.moved_before)
        return now - self.idle_since > earned_s or now - max(self.moved[1], self.idle_since) > STALLED_S

    def abort(self) -> None:
        if self.transport:
            self.transport.abort()
        elif self.opening:
            self.opening.cancel()


class Connections:
    def __init__(self, drops: Counter[str], clock: Clock) -> None:
        self._drops, self._clock = drops, clock
        #: By aiohttp's handler for each.
        self._open: dict[object, _Connection] = {}
        self._accepted = asyncio.Event()
        self._readers = 0

    @contextlib.contextmanager
    def serving(self, protocol: object, *, reading: bool) -> Iterator[None]:
        """Keeps a connection from being closed as idle."""
        if reading and self._readers >= MAX_READERS:
            self._drops[Drop.TOO_MANY_READERS] += 1
            raise Busy(f"The service already has {MAX_READERS} readers. Close a page or a stream.")
        connection = self._open.get(protocol)
        if connection is None:
            raise ConnectionResetError
        self._readers += reading
        connection.idle_since = None
        try:
            yield
        finally:
            self._readers -= reading
            connection.fall_idle(self._clock.monotonic())

    async def accept(
        self, listener: socket.socket, factory: Callable[[], asyncio.Protocol], tls: ssl.SSLContext | None
    ) -> None:
        """Until cancelled."""
        loop = asyncio.get_running_loop()
        while True:
            try:
                sock, _ = await loop.sock_accept(listener)
            except OSError:
                self._drops[Drop.NOT_ACCEPTED] += 1
                await asyncio.sleep(SWEEP_S)
                continue
            if self._make_room():
                protocol = factory()
                counted, now = _CountingSocket(fileno=sock.detach()), self._clock.monotonic()
                connection = self._open[protocol] = _Connection(counted, now, taken=(0, now))
                connection.opening = asyncio.create_task(self._start(connection, protocol, tls))
                self._accepted.set()
            else:
                sock.close()
            # Accepting does not yield while connections wait, and reception must have its turn.
            await asyncio.sleep(0)

    async def sweep(self) -> None:
        """Until cancelled."""
        while True:
            if not self._open:
                self._accepted.clear()
                await self._accepted.wait()
            await sleep_to_multiple(SWEEP_S)
            self._forget_closed()
            now = self._clock.monotonic()
            for protocol, connection in list(self._open.items()):
                connection.measure(now)
                if connection.stalled(now):
                    self._drops[Drop.READER_STALLED] += 1
                    self._open.pop(protocol).abort()
                elif connection.overdue(now):
                    self._open.pop(protocol).abort()

    def close(self) -> None:
        self._forget_closed()
        while self._open:
            self._open.popitem()[1].abort()

    async def _start(
        self, connection: _Connection, protocol: asyncio.Protocol, tls: ssl.SSLContext | None
    ) -> None:
        try:
            connection.transport, _ = await asyncio.get_running_loop().connect_accepted_socket(
                lambda: protocol, connection.sock, ssl=tls, ssl_handshake_timeout=HANDSHAKE_S if tls else None
            )
        except OSError:
            self._drops[Drop.FAILED_HANDSHAKE] += 1
            self._open.pop(protocol, None)

    def _make_room(self) -> bool:
        """When full, the connection that has idled longest gives way."""
        self._forget_closed()
        if len(self._open) < MAX_CONNECTIONS:
            return True
        self._drops[Drop.TOO_MANY_CONNECTIONS] += 1
        idle = {key: each.idle_since for key, each in self._open.items() if each.idle_since is not None}
        if idle:
            self._open.pop(min(idle, key=idle.__getitem__)).abort()
        return bool(idle)

    def _forget_closed(self) -> None:
        self._open = {key: each for key, each in self._open.items() if each.sock.fileno() >= 0}
