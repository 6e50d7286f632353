"""Reading a port on Linux: many datagrams to a system call, and a large buffer with no tuning.

Linux allows a socket 208 KiB unless root raises `net.core.rmem_max`, and one ping can be three times that.
The EK80 sends all of a client's data to one port, whatever later subscriptions ask for. So where one socket
is allowed too little, several share that port, and the kernel deals the datagrams among them. It also stamps
each with its time of arrival, by which they are put back in order. To the sounder, to a firewall and to the
rest of the client, they are one socket with a large buffer.
"""

import asyncio
import ctypes
import math
import select
import socket
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ek80link.net.batch_calls import ROW_BYTES, ROWS, Batch, Reader
from ek80link.net.buffers import enlarge, kernel_drops, share_port
from ek80link.system.sockets import SO_TIMESTAMPNS

#: Sockets are added until they hold this much, which is over 1.5 s of all that a sounder can send.
ENOUGH_BYTES = 5_000_000
MAX_SOCKETS = 32
#: Dealt at random, the datagrams fill one socket before the others. Up to this share of all, none is full.
_SAFE_FILL = 0.75

_IOVEC = np.dtype([("base", np.uintp), ("length", np.uintp)])
_MSGHDR = np.dtype(
    [
        ("name", np.uintp),
        ("name_length", np.uint32),
        ("vector", np.uintp),
        ("vector_length", np.uintp),
        ("control", np.uintp),
        ("control_length", np.uintp),
        ("flags", np.int32),
    ],
    align=True,
)
_MMSGHDR = np.dtype([("header", _MSGHDR), ("length", np.uint32)], align=True)
#: A cmsghdr that holds a timespec.
_STAMP = np.dtype(
    [("length", np.uintp), ("level", np.int32), ("type", np.int32), ("s", np.uintp), ("ns", np.uintp)]
)


def linux_reader(sock: socket.socket, buffer_bytes: int) -> Reader:
    each, enough = enlarge(sock, buffer_bytes), min(buffer_bytes, ENOUGH_BYTES)
    sockets = [sock]
    if each < enough:
        # If the system refuses, the small buffer shows in `buffer_bytes`, and so in a warning.
        with suppress(OSError):
            # First, since nothing can be put back in order without it.
            sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, True)
            count = min(math.ceil(enough / (each * _SAFE_FILL)), MAX_SOCKETS)
            sockets = share_port(sock, count)
    return SeveralSockets(sockets, buffer_bytes) if len(sockets) > 1 else OneSocket(sock, each)


class OneSocket:
    def __init__(self, sock: socket.socket, buffer_bytes: int) -> None:
        self.buffer_bytes = buffer_bytes
        self.behind = False
        self._socket, self._rows = sock, _Rows()

    async def wait(self) -> None:
        await _readable(self._socket.fileno())

    def take(self) -> Batch:
        count = self._rows.receive(self._socket.fileno(), 0, ROWS)
        self.behind = count == ROWS
        return self._rows.all.first(count)

    def kernel_drops(self) -> int | None:
        return kernel_drops(self._socket)

    def close(self) -> None:
        self._socket.close()


class SeveralSockets:
    """Each socket is read into a ring of its own among the rows, and a batch merges the rings."""

    def __init__(self, sockets: list[socket.socket], buffer_bytes: int) -> None:
        self.buffer_bytes = int(_SAFE_FILL * sum(enlarge(sock, buffer_bytes) for sock in sockets))
        self.behind = False
        self._sockets, self._rows = sockets, _Rows()
        # Types are checked for Windows too, which has no epoll.
        self._poll = select.epoll()  # type: ignore[attr-defined, unused-ignore]
        size = ROWS // len(sockets)
        self._rings = {sock.fileno(): range(n * size, (n + 1) * size) for n, sock in enumerate(sockets)}
        #: The row that each socket fills next.
        self._next = {descriptor: ring.start for descriptor, ring in self._rings.items()}
        #: The rows that are filled but not yet taken: in the order of filling, and as a 1 for each.
        self._waiting: list[int] = []
        self._in_use = bytearray(ROWS)
        for sock in sockets:
            sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, True)
            self._poll.register(sock, select.EPOLLIN)  # type: ignore[attr-defined, unused-ignore]

    async def wait(self) -> None:
        await _readable(self._poll.fileno())

    def take(self) -> Batch:
        # Until a whole round brings nothing, since a socket fills again while the others are read.
        while sum(self._fill(descriptor) for descriptor, _ in self._poll.poll(0)):
            pass
        full = [self._rings[descriptor] for descriptor, row in self._next.items() if self._in_use[row]]
        self.behind = bool(full)
        if not self._waiting:
            return self._rows.all.first(0)
        arrivals, rows = self._rows.arrivals_ns(), np.array(self._waiting)
        rows = rows[arrivals[rows].argsort(kind="stable")]
        count = len(rows)
        if full:
            # What is still in such a socket came after all in its ring, but perhaps before any later row.
            known_until = min(arrivals[ring.start : ring.stop].max() for ring in full)
            count = int(arrivals[rows].searchsorted(known_until, "right"))
        self._waiting = rows[count:].tolist()
        np.frombuffer(self._in_use, np.uint8)[rows[:count]] = 0
        return self._rows.all.picked(rows[:count])

    def kernel_drops(self) -> int | None:
        counts = [count for sock in self._sockets if (count := kernel_drops(sock)) is not None]
        return sum(counts) if counts else None

    def close(self) -> None:
        self._poll.close()
        for sock in self._sockets:
            sock.close()

    def _fill(self, descriptor: int) -> int:
        """As far as the ring's end, or its first row that is in use. Gives the number of datagrams."""
        ring, start = self._rings[descriptor], self._next[descriptor]
        used = self._in_use.find(1, start, ring.stop)
        count = self._rows.receive(descriptor, start, (ring.stop if used < 0 else used) - start)
        stop = start + count
        self._waiting += range(start, stop)
        self._in_use[start:stop] = b"\1" * count
        self._next[descriptor] = stop if stop in ring else ring.start
        return count


class _Rows:
    """The arrays that recvmmsg fills."""

    def __init__(self) -> None:
        self._receive = ctypes.CDLL(None).recvmmsg
        self._receive.argtypes = (ctypes.c_int, ctypes.c_void_p, ctypes.c_uint, ctypes.c_int, ctypes.c_void_p)
        self._vectors, self._messages = np.zeros(ROWS, _IOVEC), np.zeros(ROWS, _MMSGHDR)
        self._stamps = np.zeros(ROWS, _STAMP)
        self.all = Batch.blank()._replace(lengths=self._messages["length"])
        self._vectors["base"], self._vectors["length"] = _addresses(self.all.data), ROW_BYTES
        header = self._messages["header"]
        header["name"], header["name_length"] = _addresses(self.all.sources), self.all.sources.itemsize
        header["vector"], header["vector_length"] = _addresses(self._vectors), 1
        header["control"], header["control_length"] = _addresses(self._stamps), _STAMP.itemsize
        self._first = self._messages.ctypes.data

    def receive(self, descriptor: int, start: int, room: int) -> int:
        """Fill the rows from `start` on with what waits in a socket. Gives the number of datagrams."""
        return max(int(self._receive(descriptor, self._first + start * _MMSGHDR.itemsize, room, 0, None)), 0)

    def arrivals_ns(self) -> NDArray[np.int64]:
        return self._stamps["s"].astype(np.int64) * 1_000_000_000 + self._stamps["ns"].astype(np.int64)


def _addresses(array: NDArray[np.generic]) -> NDArray[np.uintp]:
    """Of each row."""
    return array.ctypes.data + np.arange(len(array), dtype=np.uintp) * array.strides[0]


async def _readable(descriptor: int) -> None:
    loop, ready = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(descriptor, ready.set)
    try:
        await ready.wait()
    finally:
        loop.remove_reader(descriptor)
