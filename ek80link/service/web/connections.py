"""Accepts connections within bounds. They are counted from the accept, so TLS handshakes count too."""

import asyncio
import contextlib
import socket
import ssl
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ek80link.runtime.clock import Clock
from ek80link.runtime.drops import Drop
from ek80link.service.web.failures import Busy

MAX_CONNECTIONS = 128
#: Fewer, so that viewers cannot shut out a stop.
MAX_READERS = 96
#: For the handshake and the headers, between requests, and to take an answer.
IDLE_S = 20.0
#: For a stream whose reader takes nothing.
STALLED_S = 60.0
SWEEP_S = 0.5


@dataclass(eq=False)
class _Connection:
    sock: socket.socket
    #: None while an admitted request is being served.
    idle_since: float | None
    opening: asyncio.Task[None] | None = None
    transport: asyncio.Transport | None = None
    #: Bytes waiting to be sent, and since when none of them has been taken.
    backlog: tuple[int, float] = (0, 0.0)

    def stalled(self, now: float) -> bool:
        waiting = self.transport.get_write_buffer_size() if self.transport else 0
        before, since = self.backlog
        # Only a backlog that shrinks shows a reader: our own heartbeats make it grow.
        self.backlog = waiting, now if not before or waiting < before else since
        return now - self.backlog[1] > STALLED_S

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
            connection.idle_since = self._clock.monotonic()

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
                connection = self._open[protocol] = _Connection(sock, self._clock.monotonic())
                connection.opening = asyncio.create_task(self._start(connection, protocol, tls))
            else:
                sock.close()
            # Accepting does not yield while connections wait, and reception must have its turn.
            await asyncio.sleep(0)

    async def sweep(self) -> None:
        """Until cancelled."""
        while True:
            await asyncio.sleep(SWEEP_S)
            self._forget_closed()
            now = self._clock.monotonic()
            for protocol, connection in list(self._open.items()):
                if connection.stalled(now):
                    self._drops[Drop.READER_STALLED] += 1
                    self._open.pop(protocol).abort()
                elif connection.idle_since is not None and now - connection.idle_since > IDLE_S:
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
                lambda: protocol, connection.sock, ssl=tls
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
