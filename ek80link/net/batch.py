"""A port for heavy traffic, drained in batches. asyncio alone reads one datagram a loop turn.

The data socket asks for a 16 MiB buffer, and is drained every 10 to 20 ms while data comes.
"""

import asyncio
import socket
import sys
from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ek80link.net.batch_calls import ROWS, Batch, PortableReader, Reader, host_number
from ek80link.net.batch_linux import linux_reader
from ek80link.net.udp import Address

#: The receive buffer that is asked for. The system may grant less.
BUFFER_BYTES = 16 << 20

#: Bytes a second on a gigabit link.
_WIRE_SPEED = 125e6
#: Seconds. A wait after the first datagram makes batches large; less than the least cannot be timed.
_LEAST_PAUSE, _MOST_PAUSE = 0.001, 0.01
#: Fewer datagrams than this in one pause are a trickle.
_TRICKLE = 512

Consumer = Callable[[NDArray[np.uint8], NDArray[np.uint32]], None]


def best_reader(sock: socket.socket, buffer_bytes: int) -> Reader:
    return (linux_reader if sys.platform == "linux" else PortableReader)(sock, buffer_bytes)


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
        reader: Callable[[socket.socket, int], Reader] = best_reader,
    ) -> None:
        self.address: Address = sock.getsockname()
        self._reader = reader(sock, buffer_bytes)
        #: Bytes of data that the kernel can hold while the loop is busy.
        self.buffer_bytes = self._reader.buffer_bytes
        self._host, self._consume, self._drops, self._tap = host_number(host), consume, drops, tap
        self._last_drops: int | None = None
        # A burst at wire speed may fill a quarter of the buffer during a pause, or half during a long one.
        pause = min(self.buffer_bytes / _WIRE_SPEED / 4, _MOST_PAUSE)
        self._pause = pause if pause >= _LEAST_PAUSE else 0
        #: Ends only when the receiver is closed, or `consume` fails.
        self.task = asyncio.create_task(self._read(), name=f"UDP port {self.address[1]}")
        self.task.add_done_callback(lambda _: self._release())

    def drain(self) -> int:
        """Take what is waiting now, but stop after ROWS. Gives the number of datagrams."""
        count = 0
        while count < ROWS and not self.task.done():
            count += self._hand_over(self._reader.take())
            if not self._reader.behind:
                break
        return count

    def kernel_drops(self) -> int | None:
        """The last count stands once the socket is closed."""
        if (count := self._reader.kernel_drops()) is not None:
            self._last_drops = count
        return self._last_drops

    def close(self) -> None:
        self.task.cancel()

    def _release(self) -> None:
        self.kernel_drops()
        self._reader.close()

    async def _read(self) -> None:
        while True:
            try:
                await self._reader.wait()
            except OSError:
                await asyncio.sleep(_MOST_PAUSE)
                continue
            await asyncio.sleep(self._pause)
            # A waking costs as much as a hundred datagrams. So while they keep coming only the timer wakes
            # us, and for a trickle it waits longer. The first pause stays short, since arrivals are timed.
            while count := await self._drain_all():
                await asyncio.sleep(2 * self._pause if count < _TRICKLE else self._pause)

    async def _drain_all(self) -> int:
        count = self.drain()
        while self._reader.behind:
            await asyncio.sleep(0)
            count += self.drain()
        return count

    def _hand_over(self, batch: Batch) -> int:
        if not (count := len(batch.lengths)):
            return 0
        if self._tap:
            for row in range(count):
                self._tap(*batch.datagram(row))
        wanted = batch.sources["host"] == self._host
        if strangers := count - int(np.count_nonzero(wanted)):
            self._drops["not from the sounder"] += strangers
            batch = batch.picked(wanted.nonzero()[0])
        if strangers < count:
            self._consume(batch.data, batch.lengths)
        return count
