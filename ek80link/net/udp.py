"""UDP addresses, and sockets for light traffic."""

import asyncio
import socket
from collections.abc import Callable

import asyncio_dgram

from ek80link.errors import Ek80linkError
from ek80link.net.address import Address as Address
from ek80link.net.address import parse_address as parse_address
from ek80link.system import WINDOWS

MAX_DATAGRAM_BYTES = 65_536


async def resolve(host: str) -> str:
    """A host's IPv4 address. Raises OSError."""
    try:
        socket.inet_pton(socket.AF_INET, host)
    except (OSError, ValueError):
        loop = asyncio.get_running_loop()
        try:
            found = await loop.getaddrinfo(host, None, family=socket.AF_INET, type=socket.SOCK_DGRAM)
        except ValueError:
            raise OSError("not a valid host name") from None
        return str(found[0][4][0])
    return host


def route_to(address: Address) -> str:
    """This machine's own address on the way to another. Nothing is sent. Raises OSError."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(address)
        return str(probe.getsockname()[0])


def bound_socket(host: str, *, broadcast: bool = False) -> socket.socket:
    """A non-blocking socket on a free port. It is never connected, so an ICMP error cannot swallow a send."""
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        sock.setblocking(False)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, broadcast)
        sock.bind((host, 0))
    except OSError:
        sock.close()
        raise
    return sock


def _send(sock: socket.socket, data: bytes, address: Address) -> bool:
    try:
        sock.sendto(data, address)
    except OSError:
        return False
    return True


class Sender:
    """Sends to one address, which may be a broadcast address. A name is looked up once, here."""

    def __init__(self, host: str, port: int) -> None:
        try:
            self._address = (socket.gethostbyname(host), port)
        except (OSError, ValueError) as error:
            raise Ek80linkError(f"Cannot find the host {host!r}: {error}. Give its IPv4 address.") from None
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, True)

    def send(self, data: bytes) -> bool:
        """Whether the datagram left. Never blocks or raises."""
        return _send(self._socket, data, self._address)

    def close(self) -> None:
        self._socket.close()


class _DirectStream:
    """Takes asyncio-dgram's place on Windows.

    There, a datagram transport of the usual event loop stops reading for good at its first error, such as an
    ICMP "unreachable" for an earlier send (CPython issue 127057).
    """

    def __init__(self, sock: socket.socket) -> None:
        self._socket = sock

    async def recv(self) -> tuple[bytes, Address]:
        # The read need not wait, and a flood must not keep the loop.
        await asyncio.sleep(0)
        data, source = await asyncio.get_running_loop().sock_recvfrom(self._socket, MAX_DATAGRAM_BYTES)
        if source is None:
            raise ConnectionResetError("an earlier datagram found its port closed")
        return data, source

    def close(self) -> None:
        self._socket.close()


class Endpoint:
    """A socket whose datagrams go straight to a callback, so that asyncio-dgram's queue never grows."""

    def __init__(
        self,
        sock: socket.socket,
        stream: asyncio_dgram.aio.DatagramStream | _DirectStream,
        receive: Callable[[bytes, Address], None],
    ) -> None:
        self.address: Address = sock.getsockname()
        self._socket, self._stream = sock, stream
        #: Ends only when the endpoint is closed, or the callback fails.
        self.task = asyncio.create_task(self._read(receive), name=f"UDP port {self.address[1]}")
        # Not before, or the loop could be left watching a closed socket.
        self.task.add_done_callback(lambda _: stream.close())

    @classmethod
    async def open(cls, sock: socket.socket, receive: Callable[[bytes, Address], None]) -> "Endpoint":
        try:
            return cls(
                sock, _DirectStream(sock) if WINDOWS else await asyncio_dgram.from_socket(sock), receive
            )
        except BaseException:
            sock.close()
            raise

    def send(self, data: bytes, address: Address) -> bool:
        """Whether the datagram left. Never blocks or raises."""
        return _send(self._socket, data, address)

    def close(self) -> None:
        self.task.cancel()

    async def _read(self, receive: Callable[[bytes, Address], None]) -> None:
        while True:
            try:
                data, source = await self._stream.recv()
            except OSError:
                # Windows reports an earlier send's ICMP error here, even on an unconnected socket.
                continue
            receive(data, source)  # type: ignore[arg-type]
