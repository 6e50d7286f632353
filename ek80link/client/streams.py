"""What subscriptions and watches share: how they open and close, and the queue behind `async for`.

After an error or a cancellation, closing one at the sounder takes at most a second.
"""

import asyncio
import inspect
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator
from typing import Any, Generic, Self, TypeVar

from ek80link.client.link import Link
from ek80link.errors import UsageError

#: What may wait for a slow reader, counting each item as its payload and a fixed overhead.
MAX_QUEUED_BYTES = 32 << 20
_OVERHEAD = 512
#: Seconds for which the sounder's answer to closing may hold up an error or a cancellation.
_PARTING = 1.0

T = TypeVar("T")


def require_plain(*callbacks: object) -> None:
    """Nothing would await a coroutine, so all that it was given would be lost."""
    if any(map(inspect.iscoroutinefunction, callbacks)):
        raise UsageError("A callback cannot be `async def`. Use a plain function, or `async for`.")


class Stream(ABC, Generic[T]):
    """Open it with `async with` or `await`. Iteration ends at `close`; a lost link raises ConnectionLost."""

    def __init__(self, link: Link, callback: Callable[[T], object] | None) -> None:
        self._link, self._callback = link, callback
        self._queue: deque[tuple[T, int]] = deque()
        self._queued_bytes = 0
        self._wake = asyncio.Event()
        self._opened = self._closed = False

    @abstractmethod
    async def _start(self) -> None: ...

    @abstractmethod
    async def _stop(self) -> None: ...

    @abstractmethod
    def _overflow(self) -> None:
        """Make room in the full queue."""

    async def close(self) -> None:
        """Stop it at the sounder too. Closing twice, or after the link has ended, does nothing."""
        await self._close(None)

    async def _close(self, patience: float | None) -> None:
        was_open, self._closed = self._opened and not self._closed, True
        self._rouse()
        if was_open and not self._link.closed.is_set():
            # In a task of its own, so that it is carried through even if the caller stops waiting.
            await asyncio.wait([self._link.spawn(self._stop())], timeout=patience)

    def _rouse(self) -> None:
        self._wake.set()

    def _put(self, item: T, size: int = 0) -> None:
        if self._closed:
            return
        if self._callback:
            self._link.guarded(self._callback, item)
            return
        self._queue.append((item, size + _OVERHEAD))
        self._queued_bytes += size + _OVERHEAD
        self._wake.set()
        if self._queued_bytes > MAX_QUEUED_BYTES:
            self._overflow()

    def _pop(self) -> T:
        item, size = self._queue.popleft()
        self._queued_bytes -= size
        return item

    async def __aenter__(self) -> Self:
        if not self._opened:
            self._opened = True
            try:
                await self._start()
            except BaseException:
                self._closed = True
                if not self._link.closed.is_set():
                    self._link.spawn(self._stop())
                raise
            if self._closed:
                # Another task closed it while it was opening.
                await self._stop()
        return self

    async def __aexit__(self, failure: type[BaseException] | None, *details: object) -> None:
        await self._close(_PARTING if failure else None)

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()

    def __aiter__(self) -> Self:
        if self._callback or not self._opened:
            raise UsageError("To iterate, give no callback, and open it first with `async with` or `await`.")
        return self

    async def __anext__(self) -> T:
        while not self._queue:
            if self._link.error and not self._closed:
                raise self._link.lost()
            if self._closed or self._link.closed.is_set():
                raise StopAsyncIteration
            self._wake.clear()
            await self._wake.wait()
        return self._pop()
