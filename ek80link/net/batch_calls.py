"""Reading the datagrams that wait at a port into the rows of one array, in the way that every system has."""

import asyncio
import mmap
import socket
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ek80link.net.buffers import enlarge, kernel_drops
from ek80link.net.udp import Address

#: A whole ping of six channels is one batch.
ROWS = 1024
#: Any datagram fits. The odd cache line keeps the rows from all competing for the same cache sets.
ROW_BYTES = 65536 + 64
SOCKADDR = np.dtype([("family", "=u2"), ("port", ">u2"), ("host", ">u4"), ("zero", "V8")])

#: Enough of a row for any header, however short its datagram.
_LEAST_WIDTH = 64


def host_number(host: str) -> int:
    return int.from_bytes(socket.inet_aton(host), "big")


class Batch(NamedTuple):
    """Datagrams, one at the start of each row of `data`."""

    data: NDArray[np.uint8]
    lengths: NDArray[np.uint32]
    sources: NDArray[np.void]

    @classmethod
    def blank(cls) -> "Batch":
        # An anonymous map takes memory only where it is written; numpy would ask for huge pages.
        data = np.frombuffer(mmap.mmap(-1, ROWS * ROW_BYTES), np.uint8).reshape(ROWS, ROW_BYTES)
        return cls(data, np.zeros(ROWS, np.uint32), np.zeros(ROWS, SOCKADDR))

    def first(self, count: int) -> "Batch":
        return Batch(self.data[:count], self.lengths[:count], self.sources[:count])

    def picked(self, rows: NDArray[np.intp]) -> "Batch":
        """A copy of those rows, in that order."""
        lengths = self.lengths[rows]
        return Batch(self.data[rows, : lengths.max(initial=_LEAST_WIDTH)], lengths, self.sources[rows])

    def datagram(self, row: int) -> tuple[bytes, Address]:
        source = self.sources[row]
        host = socket.inet_ntoa(int(source["host"]).to_bytes(4, "big"))
        return self.data[row, : self.lengths[row]].tobytes(), (host, int(source["port"]))


class Reader(Protocol):
    """Owns a bound socket, and gives what comes to its port in the order of arrival."""

    #: Bytes of data that the kernel can hold until they are taken.
    buffer_bytes: int
    #: Whether the last batch had no room for all that may be waiting.
    behind: bool

    async def wait(self) -> None:
        """Until there is something to take. Raises OSError."""

    def take(self) -> Batch:
        """What is waiting now. The next call of either method may overwrite it."""

    def kernel_drops(self) -> int | None: ...
    def close(self) -> None: ...


class PortableReader:
    """One system call for each datagram."""

    def __init__(self, sock: socket.socket, buffer_bytes: int) -> None:
        self.buffer_bytes = enlarge(sock, buffer_bytes)
        self.behind = False
        self._socket, self._rows = sock, Batch.blank()
        self._memory = self._rows.data.data.cast("B")
        self._hosts, self._ports = self._rows.sources["host"], self._rows.sources["port"]
        self._filled = 0

    async def wait(self) -> None:
        # Unlike add_reader, this also works on Windows' proactor loop.
        self._put(*await asyncio.get_running_loop().sock_recvfrom(self._socket, ROW_BYTES))

    def take(self) -> Batch:
        while self._filled < ROWS:
            try:
                self._put(*self._socket.recvfrom(ROW_BYTES))
            except OSError:
                break
        count, self._filled = self._filled, 0
        self.behind = count == ROWS
        return self._rows.first(count)

    def kernel_drops(self) -> int | None:
        return kernel_drops(self._socket)

    def close(self) -> None:
        self._socket.close()

    def _put(self, data: bytes, source: Address) -> None:
        row = self._filled
        self._memory[row * ROW_BYTES : row * ROW_BYTES + len(data)] = data
        self._rows.lengths[row] = len(data)
        self._hosts[row], self._ports[row] = host_number(source[0]), source[1]
        self._filled += 1
