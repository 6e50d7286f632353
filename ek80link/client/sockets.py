"""The three sockets of one connection. Only datagrams from the sounder's address get past them."""

import asyncio
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ek80link.net import udp
from ek80link.net.batch import BUFFER_BYTES, BatchReceiver
from ek80link.net.udp import Address, Endpoint
from ek80link.protocol.errors import NoAnswer
from ek80link.protocol.session import Line, Login, Outgoing


class Packet(NamedTuple):
    """A datagram as it was on the wire. CON and DIS hold the password."""

    source: Address
    destination: Address
    data: bytes
    sent: bool


class Listener(Protocol):
    drops: Counter[str]

    def receive(self, line: Line, data: bytes, port: int) -> None: ...
    def receive_data(self, rows: NDArray[np.uint8], lengths: NDArray[np.uint32]) -> None: ...
    def fail(self, error: BaseException) -> None: ...


class Transport(Protocol):
    """What a link needs of the network."""

    notification_port: int
    data_port: int
    receive_buffer: int

    async def open(self, login: Login, listener: Listener) -> None: ...
    def send(self, outgoing: Outgoing) -> None: ...
    def drain(self) -> None: ...
    def kernel_drops(self) -> int | None: ...
    def close(self) -> None: ...


class Sockets:
    """The real network. `tap` sees every datagram that is sent or received, those of strangers too."""

    def __init__(
        self, *, tap: Callable[[Packet], None] | None = None, buffer_bytes: int = BUFFER_BYTES
    ) -> None:
        self._tap = tap
        self._buffer_bytes = buffer_bytes
        self._endpoints: dict[Line, Endpoint] = {}
        self._data: BatchReceiver | None = None
        self.notification_port = self.data_port = self.receive_buffer = 0

    async def open(self, login: Login, listener: Listener) -> None:
        self._listener = listener
        try:
            async with asyncio.timeout(login.timeout):
                self._host = await udp.resolve(login.host)
            local = udp.route_to((self._host, login.port))
            for line in Line:
                self._endpoints[line] = await Endpoint.open(
                    udp.bound_socket(local), partial(self._receive, line)
                )
            self._open_data(local)
        except OSError as error:
            cause = error.strerror or str(error) or "looking up the name timed out"
            raise NoAnswer(
                f"Cannot reach {login.host}: {cause}. Check the address and the network."
            ) from None
        self.notification_port = self._endpoints[Line.NOTIFICATION].address[1]
        for endpoint in self._endpoints.values():
            endpoint.task.add_done_callback(self._reader_done)

    def _open_data(self, local: str) -> None:
        sock = udp.bound_socket(local)
        self._data = BatchReceiver(
            sock,
            self._host,
            self._listener.receive_data,
            self._listener.drops,
            buffer_bytes=self._buffer_bytes,
            tap=partial(self._tap_received, sock.getsockname()) if self._tap else None,
        )
        self._data.task.add_done_callback(self._reader_done)
        self.data_port, self.receive_buffer = self._data.address[1], self._data.buffer_bytes

    def send(self, outgoing: Outgoing) -> None:
        endpoint, destination = self._endpoints[outgoing.line], (self._host, outgoing.port)
        if not endpoint.send(outgoing.data, destination):
            self._listener.drops["could not send"] += 1
        elif self._tap:
            self._tap(Packet(endpoint.address, destination, outgoing.data, sent=True))

    def drain(self) -> None:
        if self._data:
            self._data.drain()

    def kernel_drops(self) -> int | None:
        return self._data.kernel_drops() if self._data else None

    def close(self) -> None:
        for endpoint in self._endpoints.values():
            endpoint.close()
        if self._data:
            self._data.close()

    def _receive(self, line: Line, data: bytes, source: Address) -> None:
        self._tap_received(self._endpoints[line].address, data, source)
        if source[0] == self._host:
            self._listener.receive(line, data, source[1])
        else:
            self._listener.drops["not from the sounder"] += 1

    def _tap_received(self, local: Address, data: bytes, source: Address) -> None:
        if self._tap:
            self._tap(Packet(source, local, data, sent=False))

    def _reader_done(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()):
            self._listener.fail(error)
