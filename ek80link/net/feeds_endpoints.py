"""The open end of a feed: a UDP socket, a TCP connection or a serial port."""

import asyncio
import errno
import socket
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import NamedTuple, cast

import serial

from ek80link.net.buffers import enlarge, kernel_drops
from ek80link.net.feeds import FeedUrl
from ek80link.net.serial_thread import TIMEOUT_S, SerialThread
from ek80link.net.udp import MAX_DATAGRAM_BYTES
from ek80link.records.times import now
from ek80link.runtime.extras import needs_extra
from ek80link.system import WINDOWS, sockets

RECEIVE_BUFFER_BYTES = 8 << 20
#: What may wait in memory to be decoded. Beyond it, data waits in the kernel.
MAX_BACKLOG_BYTES = 16 << 20
#: Reads in one turn of the event loop.
MAX_READS = 1024
#: While a burst comes in, decoding waits for a lull, though never for longer than this.
MAX_BURST_S = 0.1
CONNECT_TIMEOUT_S = 5.0

_BURST_CHUNKS = 4
_LULL_S = 0.005
_STREAM_READ_BYTES = 4096
#: What a waiting chunk costs besides its bytes.
_CHUNK_OVERHEAD_BYTES = 300
# A pulled cable shows only as silence: probe after 10 s, then 3 times 5 s apart.
KEEP_ALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3}


class Chunk(NamedTuple):
    """One datagram, or one read of a stream, and when it arrived."""

    time: int
    #: The address that a datagram came from; None in a stream.
    sender: object
    data: bytes


class Endpoint(ABC):
    """Empties the kernel's buffer at every turn of the loop, ahead of the slower decoding."""

    def __init__(self, descriptor: int | None) -> None:
        """With no descriptor for the loop to watch, the subclass has `drain` called."""
        self._descriptor = descriptor
        self._backlog: deque[Chunk] = deque()
        self._backlog_bytes = 0
        self._ready = asyncio.Event()
        #: Why no more will come. What was received can still be taken.
        self.error: OSError | None = None
        self._loop = asyncio.get_running_loop()
        if descriptor is not None:
            self._loop.add_reader(descriptor, self.drain)

    def drain(self) -> bool:
        """Move what the kernel holds into the backlog. Says whether there is anything to take."""
        try:
            for _ in range(MAX_READS):
                if self.error or self._backlog_bytes >= MAX_BACKLOG_BYTES or not (chunk := self._read()):
                    break
                self._backlog.append(chunk)
                self._backlog_bytes += len(chunk.data) + _CHUNK_OVERHEAD_BYTES
        except BlockingIOError:
            pass
        except OSError as error:
            self.error = error
            self._stop_watching()
        self._ready.set()
        return bool(self._backlog)

    def take(self) -> Chunk | None:
        if not self._backlog:
            return None
        chunk = self._backlog.popleft()
        self._backlog_bytes -= len(chunk.data) + _CHUNK_OVERHEAD_BYTES
        return chunk

    async def wait(self) -> None:
        """Until there is something to take, an error, or a `wake`. Always lets other tasks run."""
        if self._backlog or self.error:
            await asyncio.sleep(0)
            return
        self._ready.clear()
        await self._ready.wait()
        # A small kernel buffer overflows in the time it takes to decode the start of a burst.
        seen, deadline = 0, self._loop.time() + MAX_BURST_S
        while len(self._backlog) >= seen + _BURST_CHUNKS and self._loop.time() < deadline:
            seen = len(self._backlog)
            await asyncio.sleep(_LULL_S)

    def wake(self) -> None:
        self._ready.set()

    def kernel_drops(self) -> int:
        return 0

    def close(self) -> None:
        self._stop_watching()
        self._close()

    def _stop_watching(self) -> None:
        if self._descriptor is not None:
            self._loop.remove_reader(self._descriptor)

    @abstractmethod
    def _read(self) -> Chunk | None:
        """None or BlockingIOError when nothing is there."""

    @abstractmethod
    def _close(self) -> None: ...


class _Udp(Endpoint):
    def __init__(self, sock: socket.socket) -> None:
        super().__init__(sock.fileno())
        self._socket = sock

    def _read(self) -> Chunk:
        return Chunk(*sockets.receive_stamped(self._socket, MAX_DATAGRAM_BYTES))

    def kernel_drops(self) -> int:
        return kernel_drops(self._socket) or 0

    def _close(self) -> None:
        self._socket.close()


class _Tcp(Endpoint):
    def __init__(self, sock: socket.socket) -> None:
        super().__init__(sock.fileno())
        self._socket = sock

    def _read(self) -> Chunk:
        if data := self._socket.recv(_STREAM_READ_BYTES):
            return Chunk(now(), None, data)
        raise ConnectionError("the other end closed the connection")

    def _close(self) -> None:
        self._socket.close()


class _Serial(Endpoint):
    def __init__(self, port: serial.Serial) -> None:
        super().__init__(port.fileno())
        self._port = port

    def _read(self) -> Chunk | None:
        data = self._port.read(_STREAM_READ_BYTES)
        return Chunk(now(), None, data) if data else None

    def _close(self) -> None:
        with suppress(OSError):
            self._port.close()


class _ThreadedSerial(Endpoint):
    def __init__(self, port: serial.Serial) -> None:
        super().__init__(None)
        self._thread = SerialThread(port, lambda: self._loop.call_soon_threadsafe(self.drain))

    def _read(self) -> Chunk | None:
        read = self._thread.take()
        return Chunk(read[0], None, read[1]) if read else None

    def _close(self) -> None:
        self._thread.close()


def _is_broadcast(address: tuple[str, int]) -> bool:
    """The routing table knows: aiming a socket at such an address needs leave. Nothing is sent."""
    if address[0] == "255.255.255.255":
        return True
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect(address)
        except OSError as error:
            return isinstance(error, PermissionError)
    return False


def _listen(sock: socket.socket, url: FeedUrl, address: tuple[str, int]) -> None:
    enlarge(sock, RECEIVE_BUFFER_BYTES)
    sockets.ask_for_stamps(sock)
    if url.multicast or (sock.family == socket.AF_INET and _is_broadcast(address)):
        sockets.bind_shared(sock, address)
    else:
        sockets.bind_alone(sock, address)
    if url.multicast:
        membership = socket.inet_aton(url.host) + socket.inet_aton(url.interface)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)


async def _connect(sock: socket.socket, address: tuple[str, int]) -> None:
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in KEEP_ALIVE.items():
        # Older systems lack some. A connection that stays quiet is dialled afresh anyway.
        with suppress(AttributeError, OSError):
            sock.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
    await asyncio.get_running_loop().sock_connect(sock, address)
    # Retrying a closed local port for long enough picks that same port as the source.
    if sock.getsockname() == sock.getpeername():
        raise ConnectionRefusedError("nothing listens on that port")


async def look_up(url: FeedUrl, kind: socket.SocketKind) -> tuple[socket.AddressFamily, tuple[str, int]]:
    found = await asyncio.get_running_loop().getaddrinfo(url.host, url.port, type=kind)
    # Instruments speak IPv4, so it comes first where a name has both.
    family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    return family, cast("tuple[str, int]", address)


async def _open_socket(url: FeedUrl) -> Endpoint:
    kind = socket.SOCK_DGRAM if url.scheme == "udp" else socket.SOCK_STREAM
    family, address = await look_up(url, kind)
    sock = socket.socket(family, kind)
    try:
        sock.setblocking(False)
        if url.scheme == "udp":
            _listen(sock, url, address)
            return _Udp(sock)
        await _connect(sock, address)
        return _Tcp(sock)
    except BaseException:
        sock.close()
        raise


def _open_serial(url: FeedUrl) -> Endpoint:
    bits, parity, stop = url.framing[0], url.framing[1], url.framing[2]
    timeout = TIMEOUT_S if WINDOWS else 0
    try:
        port = serial.Serial(url.host, url.baud, int(bits), parity, int(stop), timeout, exclusive=True)
    except OSError as error:
        # On Windows, pyserial gives the cause only as text, and a port in use shows as a lack of rights.
        if "PermissionError(" in str(error):
            raise OSError(errno.EAGAIN, str(error)) from error
        raise
    except Exception as error:
        # pyserial passes on termios.error and ValueError for settings that the driver refuses.
        raise OSError(f"the port refuses {url.baud} baud {url.framing}: {error}") from error
    return _ThreadedSerial(port) if WINDOWS else _Serial(port)


#: `open_endpoint`, or a stand-in.
OpenEndpoint = Callable[[FeedUrl], Awaitable[Endpoint]]


async def open_endpoint(url: FeedUrl) -> Endpoint:
    """Raises OSError, or Ek80linkError if an extra is missing."""
    if url.scheme == "serial":
        return _open_serial(url)
    async with asyncio.timeout(CONNECT_TIMEOUT_S):
        return await (zmq_subscriber() if url.scheme == "zmq" else _open_socket)(url)


def zmq_subscriber() -> OpenEndpoint:
    """Raises Ek80linkError without the extra."""
    with needs_extra("adcp", "an ADCP feed"):
        from ek80link.net.zmq_endpoint import subscribe
    return subscribe
