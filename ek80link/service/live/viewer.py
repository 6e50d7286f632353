"""What waits to be sent to one viewer. A slow viewer loses its own updates and nothing else."""

import asyncio
import json
from collections import Counter, deque
from collections.abc import Awaitable, Callable, Iterator, Mapping

from ek80link.runtime.drops import Drop

#: Messages that may wait, about ten seconds' worth. The oldest goes first.
MAX_QUEUED = 64
THIN_MAX_QUEUED = 12
#: Bytes a second. The full rate only spreads the history out, so that it does not crowd reception.
RATE = 1_500_000
THIN_RATE = 4_000
#: What WebSocket, TLS, TCP, IP and Ethernet add to a message, and its acknowledgement.
OVERHEAD_BYTES = 160


def encode(message: Mapping[str, object]) -> str:
    """ASCII, so its length is its size."""
    return json.dumps(message, separators=(",", ":"))


class Viewer:
    """Sends the latest states first, then the queue, and history when there is nothing else."""

    def __init__(
        self, thin: bool, history: Iterator[str], drops: Counter[str], *, echoes: bool = True
    ) -> None:
        self.thin, self.echoes = thin, echoes
        self._history = history
        self._drops = drops
        self._states: dict[str, str] = {}
        self._queue: deque[str] = deque(maxlen=THIN_MAX_QUEUED if thin else MAX_QUEUED)
        self._dropped = 0
        self._wake = asyncio.Event()

    def replace(self, kind: str, text: str) -> None:
        """A state, which makes an unsent one of its kind pointless."""
        self._states[kind] = text
        self._wake.set()

    def append(self, text: str) -> None:
        if len(self._queue) == self._queue.maxlen:
            self._dropped += 1
            self._drops[Drop.SLOW_VIEWER] += 1
            self.replace("dropped", encode({"type": "dropped", "count": self._dropped}))
        self._queue.append(text)
        self._wake.set()

    def take(self) -> str | None:
        if self._states:
            return self._states.pop(next(iter(self._states)))
        return self._queue.popleft() if self._queue else next(self._history, None)

    async def pump(self, send: Callable[[str], Awaitable[None]]) -> None:
        """Until cancelled. Each message is paid for with a pause, so the rate holds whatever is sent."""
        rate = THIN_RATE if self.thin else RATE
        while True:
            self._wake.clear()
            while (text := self.take()) is not None:
                await send(text)
                await asyncio.sleep((len(text) + OVERHEAD_BYTES) / rate)
            await self._wake.wait()
