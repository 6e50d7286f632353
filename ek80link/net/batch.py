"""A socket for heavy traffic, drained in batches. asyncio alone reads one datagram a loop turn."""

import asyncio
import socket
import struct
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from ek80link.net.batch_calls import ROW_BYTES, ROWS, Rows, host_number, rows_for
from ek80link.net.udp import Address

#: The receive buffer that is asked for. The system may grant less.
BUFFER_BYTES = 16 << 20

#: Bytes a second on a gigabit link.
_WIRE_SPEED = 125e6
#: Seconds. A wait after the first datagram makes batches large; less than the least cannot be timed.
_LEAST_PAUSE, _MOST_PAUSE = 0.001, 0.01
#: Linux charges about 2,304 bytes of the buffer for a datagram with 1,400 bytes of data.
_LINUX_USABLE = 1400 / 2304
_SO_MEMINFO = 55
_MEMINFO_DROPS = struct.Struct("=32xI")
#: Enough of a row for any header, however short its datagram.
_LEAST_WIDTH = 64

Consumer = Callable[[NDArray[np.uint8], NDArray[np.uint32]], None]


class BatchReceiver:
    """Gives `consume` the datagrams of one host: an array with one in each row, and their lengths."""

    def __init__(
        self,
        sock: socket.socket,
        host: str,
        consume: Consumer,
        drops: Counter[str],
        *,
        buffer_bytes: int = BUFFER_BYTES,
        tap: Callable[[bytes, Address], None] | None = None,
        rows: Callable[[socket.socket], Rows] = rows_for,
    ) -> None:
        self.address: Address = sock.getsockname()
        #: Bytes of data that the kernel can hold while the loop is busy.
        self.buffer_bytes = enlarge(sock, buffer_bytes)
        self._socket, self._rows = sock, rows(sock)
        self._host, self._consume, self._drops, self._tap = host_number(host), consume, drops, tap
        self._last_drops: int | None = None
        #: Rows that are filled and wait for the rest of their batch.
        self._held = 0
        # A burst at wire speed may fill a quarter of the buffer during a pause.
        pause = min(self.buffer_bytes / _WIRE_SPEED / 4, _MOST_PAUSE)
        self._pause = pause if pause >= _LEAST_PAUSE else 0
        #: Ends only when the receiver is closed, or `consume` fails.
        self.task = asyncio.create_task(self._read(), name=f"UDP port {self.address[1]}")
        self.task.add_done_callback(lambda _: self._release())

    def drain(self) -> int:
        """Take one batch of what is waiting now. Gives the number of datagrams."""
        held, self._held = self._held, 0
        return self._hand_over(self._rows.fill(held))

    def kernel_drops(self) -> int | None:
        """The last count stands once the socket is closed."""
        if (count := kernel_drops(self._socket)) is not None:
            self._last_drops = count
        return self._last_drops

    def close(self) -> None:
        self.task.cancel()

    def _release(self) -> None:
        self.kernel_drops()
        self._socket.close()

    async def _read(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            try:
                # Unlike add_reader, this also works on Windows' proactor loop.
                self._rows.put(0, *await loop.sock_recvfrom(self._socket, ROW_BYTES))
            except OSError:
                await asyncio.sleep(_MOST_PAUSE)
                continue
            self._held = 1
            await asyncio.sleep(self._pause)
            while self.drain() == ROWS:
                await asyncio.sleep(0)

    def _hand_over(self, count: int) -> int:
        if not count:
            return 0
        rows = self._rows
        data, lengths = rows.data[:count], rows.lengths[:count]
        if self._tap:
            for row in range(count):
                self._tap(data[row, : lengths[row]].tobytes(), rows.source(row))
        wanted = rows.hosts[:count] == self._host
        if strangers := count - int(np.count_nonzero(wanted)):
            self._drops["not from the sounder"] += strangers
            lengths = lengths[wanted]
            data = data[wanted, : max(int(lengths.max(initial=0)), _LEAST_WIDTH)]
        if strangers < count:
            self._consume(data, lengths)
        return count


def kernel_drops(sock: socket.socket) -> int | None:
    """Datagrams that found the socket's buffer full; None where the system does not tell."""
    if sys.platform == "linux":
        with suppress(OSError, struct.error):
            counters = sock.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO_DROPS.size)
            return int(_MEMINFO_DROPS.unpack(counters)[0])
    return None


def enlarge(sock: socket.socket, wanted: int) -> int:
    """Gives the usable size. Linux grants what it can; other systems refuse too large a size."""
    while wanted:
        try:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, wanted)
            break
        except OSError:
            wanted //= 2
    granted = sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
    return int(granted * _LINUX_USABLE) if sys.platform == "linux" else granted
