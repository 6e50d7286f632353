"""What every feed does: stay open, keep up, and say how it is."""

import asyncio
import errno
import os
import socket
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import ClassVar, Literal

import structlog

from ek80link.acquisition.status import FeedStatus
from ek80link.net.feeds import FeedUrl
from ek80link.net.feeds_endpoints import Chunk, Endpoint, OpenEndpoint
from ek80link.records import Attitude, Record
from ek80link.runtime import alarms, events
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock
from ek80link.runtime.drops import Drop
from ek80link.runtime.events import Journal

REOPEN_S = 1.0
#: A feed with nothing usable for this long raises an alarm.
SILENT_S = 30.0
#: A group membership dies with its network interface, silently, so a quiet group is joined afresh.
REJOIN_S = 60.0
#: How often held data and the kernel's drop count are looked at.
TICK_S = 0.25
#: How long decoding may keep the event loop.
SLICE_S = 0.002
#: How long a closing feed goes on decoding what it has received.
CLOSING_S = 5.0

_REMEDIES = {
    errno.EADDRINUSE: "another program has this port; have the data sent to a second port, or broadcast",
    errno.EADDRNOTAVAIL: "give one of this computer's own addresses, or 0.0.0.0",
    errno.EACCES: "a serial port needs the dialout group, and a port below 1024 needs privileges",
    errno.EAGAIN: "another program has this serial port",
    errno.ENODEV: "check the cable, and for multicast add ?interface= with this computer's address",
}

log = structlog.get_logger()


def _explain(error: OSError) -> str:
    if isinstance(error, TimeoutError):
        cause = "no answer"
    elif isinstance(error, socket.gaierror) or not error.errno:
        cause = error.strerror or str(error)
    else:
        cause = os.strerror(error.errno)
    return f"{cause}: {_REMEDIES.get(error.errno or 0, 'check the instrument, its cable and the URL')}"


def with_heave_inverted(record: Record) -> Record:
    if isinstance(record, Attitude) and record.heave:
        return replace(record, heave=-record.heave)
    return record


class Feed(ABC):
    """Owns one endpoint, which it opens again whenever it fails, and the counts of what came on it."""

    kind: ClassVar[Literal["sensor", "multibeam"]]

    def __init__(
        self,
        name: str,
        text: str,
        url: FeedUrl,
        emit: Callable[[Record], None],
        journal: Journal,
        clock: Clock,
        open_endpoint: OpenEndpoint,
    ) -> None:
        self.name = name
        self.drops: Counter[str] = Counter()
        self._text, self._url, self._emit, self._journal = text, url, emit, journal
        self._clock, self._open_endpoint = clock, open_endpoint
        self._attempted = asyncio.Event()
        self._open = False
        self._failure: str | None = None
        #: What the journal was last told, so that a flapping link makes one entry.
        self._journalled: type | None = None
        self._up = events.acquisition.FeedUp(name, text)
        self._count = 0
        self._kernel_drops = 0
        self._tick_due = False
        #: On the monotonic clock: the start, the newest bytes, and the newest that made sense.
        self._started = self._clock.monotonic()
        self._heard: float | None = None
        self._understood: float | None = None

    @abstractmethod
    def _receive(self, chunk: Chunk) -> None:
        """Emit its records, and call `_accepted` for each good telegram."""

    @abstractmethod
    def _release(self, *, closing: bool) -> None:
        """Emit what has been held back for too long; everything when closing."""

    @property
    @abstractmethod
    def _garble_remedy(self) -> str: ...

    async def run(self) -> None:
        """Receive until cancelled, reopening whenever the feed fails."""
        self._started = self._clock.monotonic()
        while True:
            try:
                endpoint = await self._open_endpoint(self._url)
            except OSError as error:
                self._failed(error)
            else:
                await self._serve(endpoint)
            if self._failure:
                await asyncio.sleep(REOPEN_S)

    async def opened(self) -> None:
        """Wait for the first attempt to open, whether or not it worked."""
        await self._attempted.wait()

    def status(self) -> FeedStatus:
        age = None if self._understood is None else round(self._clock.monotonic() - self._understood, 3)
        return FeedStatus(self.name, self.kind, self._text, self._open, age, self._count, self._failure)

    def alarms(self) -> dict[str, Alarm]:
        return alarms.by_name(self._alarms())

    def _alarms(self) -> Iterator[Alarm]:
        now = self._clock.monotonic()
        if self._failure:
            yield alarms.acquisition.FeedDown(self.name, self._text, self._failure)
        elif now - (self._understood or self._started) >= SILENT_S:
            if self._heard is not None and now - self._heard < SILENT_S:
                yield alarms.acquisition.FeedGarbled(self.name, self._text, self._garble_remedy)
            else:
                yield alarms.acquisition.FeedSilent(self.name, self._text)

    def _accepted(self) -> None:
        self._count += 1
        self._understood = self._heard

    def _failed(self, error: OSError) -> None:
        self._failure = _explain(error)
        self._attempted.set()
        self._tell(events.acquisition.FeedDown(self.name, self._text, self._failure))

    def _tell(self, event: events.Event) -> None:
        if type(event) is not self._journalled:
            self._journalled = type(event)
            self._journal(event)

    async def _serve(self, endpoint: Endpoint) -> None:
        self._open, self._failure, self._kernel_drops = True, None, 0
        self._attempted.set()
        opened = self._clock.monotonic()
        ticker = asyncio.create_task(self._keep_waking(endpoint))
        try:
            while not self._is_stale(opened):
                await endpoint.wait()
                idle = self._work(endpoint, SLICE_S)
                if idle and endpoint.error:
                    self._failed(endpoint.error)
                    return
                if self._tick_due:
                    self._tick(endpoint)
        finally:
            ticker.cancel()
            self._close(endpoint)

    async def _keep_waking(self, endpoint: Endpoint) -> None:
        while True:
            await asyncio.sleep(TICK_S)
            self._tick_due = True
            endpoint.wake()

    def _is_stale(self, opened: float) -> bool:
        return self._clock.monotonic() - max(opened, self._heard or 0) > REJOIN_S and self._url.multicast

    def _work(self, endpoint: Endpoint, budget_s: float) -> bool:
        """Whether it got through all that was waiting."""
        deadline = self._clock.monotonic() + budget_s
        while chunk := endpoint.take():
            self._heard = self._clock.monotonic()
            self._tell(self._up)
            try:
                self._receive(chunk)
            except Exception:
                # One datagram must not end the feed for the rest of the cruise.
                if not self.drops[Drop.FEED_FAULT]:
                    log.exception("feed_error", feed=self.name, data=chunk.data[:200].hex())
                self.drops[Drop.FEED_FAULT] += 1
            if self._heard > deadline:
                return False
        return True

    def _tick(self, endpoint: Endpoint) -> None:
        self._tick_due = False
        dropped = endpoint.kernel_drops()
        if dropped > self._kernel_drops:
            self.drops[Drop.FEED_BUFFER_FULL] += dropped - self._kernel_drops
        self._kernel_drops = dropped
        # After a stall of the event loop, the rest of a held telegram may be waiting unread.
        endpoint.drain()
        if self._work(endpoint, SLICE_S):
            self._release(closing=False)

    def _close(self, endpoint: Endpoint) -> None:
        self._open = False
        deadline = self._clock.monotonic() + CLOSING_S
        try:
            self._tick(endpoint)
            while endpoint.drain() and self._clock.monotonic() < deadline:
                self._work(endpoint, SLICE_S)
        finally:
            endpoint.close()
        while endpoint.take():
            self.drops[Drop.FEED_CLOSED_FIRST] += 1
        self._release(closing=True)
