"""What every feed does: stay open, keep up, and say how it is."""

import asyncio
import errno
import math
import socket
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import ClassVar, Literal

import structlog

from ek80link.acquisition.feeds.gaps import Gaps, Span
from ek80link.acquisition.feeds.retries import Retries
from ek80link.acquisition.status import FeedStatus
from ek80link.errors import Ek80linkError
from ek80link.net.feeds import FeedUrl
from ek80link.net.feeds_endpoints import Chunk, Endpoint, OpenEndpoint
from ek80link.records import Attitude, Record
from ek80link.runtime import alarms, events
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock, Wakeup
from ek80link.runtime.drops import Drop
from ek80link.runtime.events import Journal
from ek80link.runtime.warnings import HealthWarning
from ek80link.system import WINDOWS, sockets

#: A feed with nothing usable for this long raises an alarm.
SILENT_S = 30.0
#: A group membership dies with its network interface, silently, so a quiet group is joined afresh.
REJOIN_S = 60.0
#: A serial device server that has lost its port can keep the connection, so a quiet one is dialled afresh.
REDIAL_S = 25.0
#: How long after data has come the kernel's drop count is looked at.
DROP_CHECK_S = 1.0
#: A feed that has lost data to a full buffer keeps its alarm this long.
OVERFLOW_S = 60.0
#: How long decoding may keep the event loop.
SLICE_S = 0.002
#: How long a closing feed goes on decoding what it has received.
CLOSING_S = 5.0

_PORT_TAKEN = "another program has this port; have the data sent to a second port, or broadcast"
_NO_RIGHT = "a serial port needs the dialout group, and a port below 1024 needs privileges"
_REMEDIES = {
    errno.EADDRINUSE: _PORT_TAKEN,
    errno.EADDRNOTAVAIL: "give one of this computer's own addresses, or 0.0.0.0",
    errno.EACCES: _PORT_TAKEN if WINDOWS else _NO_RIGHT,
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
        cause = sockets.cause(error.errno)
    return f"{cause}: {_REMEDIES.get(error.errno or 0, 'check the instrument, its cable and the URL')}"


def with_heave_inverted(record: Record) -> Record:
    if isinstance(record, Attitude) and record.heave:
        return replace(record, heave=-record.heave)
    return record


class Feed(ABC):
    """Owns one endpoint, which it opens again whenever it fails, and the counts of what came on it."""

    kind: ClassVar[Literal["sensor", "multibeam", "adcp"]]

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
        #: How long it may be quiet before it is opened afresh.
        self._patience_s = REDIAL_S if url.scheme == "tcp" else REJOIN_S if url.multicast else math.inf
        self._attempted = asyncio.Event()
        self._open = False
        self._retries = Retries()
        #: What the journal was last told, so that a flapping link makes one entry.
        self._journalled: type | None = None
        self._up = events.acquisition.FeedUp(name, text)
        self._count = 0
        self._kernel_drops = 0
        self._deadline_due = False
        self._drop_check_at = math.inf
        self._overflowed_at = -math.inf
        #: On the monotonic clock: the start, the newest bytes, and the newest that made sense.
        self._started = self._clock.monotonic()
        self._heard: float | None = None
        self._understood: float | None = None
        #: The host's time at which the newest bytes arrived.
        self._arrival = 0
        self._gaps = Gaps(self._started, clock.utc())
        #: Since the newest good telegram: the longest wait for bytes, and any failure.
        self._longest_quiet_s = 0.0
        self._gap_failure: str | None = None

    @abstractmethod
    def _receive(self, chunk: Chunk) -> None:
        """Emit its records, and call `_accepted` for each good telegram."""

    @abstractmethod
    def _release(self, *, closing: bool) -> None:
        """Emit what has been held back for too long; everything when closing."""

    @property
    @abstractmethod
    def _garble_remedy(self) -> str: ...

    def _release_at(self) -> float:
        """When `_release` next has something to do."""
        return math.inf

    async def _prepare(self) -> None:
        """Whatever must come before decoding. What arrives meanwhile waits in the endpoint."""
        return

    async def run(self) -> None:
        """Receive until cancelled, reopening whenever the feed fails."""
        self._started = self._clock.monotonic()
        self._gaps = Gaps(self._started, self._clock.utc())
        try:
            while True:
                try:
                    endpoint = await self._open_endpoint(self._url)
                except OSError as error:
                    self._retries.refused(_explain(error))
                except Ek80linkError as error:
                    self._retries.refused(str(error))
                else:
                    await self._serve(endpoint)
                if failure := self._retries.failure:
                    self._gap_failure = failure
                    self._attempted.set()
                    self._tell(events.acquisition.FeedDown(self.name, self._text, failure))
                    await asyncio.sleep(self._retries.wait_s)
        finally:
            self._stopped(self._clock.monotonic(), self._clock.utc())

    async def opened(self) -> None:
        """Wait for the first attempt to open, whether or not it worked."""
        await self._attempted.wait()

    def status(self) -> FeedStatus:
        age = None if self._understood is None else round(self._clock.monotonic() - self._understood, 3)
        failure = self._retries.failure
        return FeedStatus(self.name, self.kind, self._text, self._open, age, self._count, failure)

    def alarms(self) -> dict[str, Alarm]:
        return alarms.by_name(self._alarms())

    def warnings(self) -> Iterator[HealthWarning]:
        yield from ()

    def _alarms(self) -> Iterator[Alarm]:
        now = self._clock.monotonic()
        if now - self._overflowed_at < OVERFLOW_S:
            yield alarms.acquisition.FeedOverflow(self.name, self._text)
        if failure := self._retries.failure:
            yield alarms.acquisition.FeedDown(self.name, self._text, failure, self._retries.unsteady)
        elif now - (self._understood or self._started) >= SILENT_S:
            if self._heard is not None and now - self._heard < SILENT_S:
                yield alarms.acquisition.FeedGarbled(self.name, self._text, self._garble_remedy)
            else:
                yield alarms.acquisition.FeedSilent(self.name, self._text)

    def _accepted(self) -> None:
        self._count += 1
        self._understood = self._heard
        self._end_gap(self._heard or 0.0, self._arrival)

    def _stopped(self, now: float, time: int) -> None:
        self._note_quiet(now)
        self._end_gap(now, time)

    def _note_quiet(self, now: float) -> None:
        self._longest_quiet_s = max(self._longest_quiet_s, now - (self._heard or self._started))

    def _end_gap(self, now: float, time: int) -> None:
        if span := self._gaps.ended_by(now, time):
            garbled = self._longest_quiet_s < span.seconds / 2
            self._tell_gap(span, self._gap_failure or ("garbled" if garbled else "silent"))
        self._longest_quiet_s, self._gap_failure = 0.0, None

    def _tell_gap(self, span: Span, reason: str) -> None:
        self._journal(events.acquisition.FeedGap(self.name, *span, reason))

    def _tell(self, event: events.Event) -> None:
        if type(event) is not self._journalled:
            self._journalled = type(event)
            self._journal(event)

    async def _serve(self, endpoint: Endpoint) -> None:
        self._open, self._kernel_drops = True, 0
        opened = self._clock.monotonic()
        self._retries.opened(opened)
        self._attempted.set()
        wakeup = Wakeup()
        waker = asyncio.create_task(self._wake_at_deadlines(wakeup, endpoint))
        try:
            await self._prepare()
            while self._clock.monotonic() < (stale_at := max(opened, self._heard or 0) + self._patience_s):
                wakeup.by(min(stale_at, self._release_at(), self._drop_check_at, self._retries.steady_at))
                await endpoint.wait()
                idle = self._work(endpoint, SLICE_S)
                if idle and endpoint.error:
                    self._retries.hung_up(_explain(endpoint.error), self._clock.monotonic())
                    return
                if self._deadline_due:
                    self._meet_deadlines(endpoint)
                    if self._clock.monotonic() >= self._retries.steady_at:
                        self._retries.lasted()
            self._retries.lasted()
        finally:
            waker.cancel()
            self._close(endpoint)

    async def _wake_at_deadlines(self, wakeup: Wakeup, endpoint: Endpoint) -> None:
        while True:
            await wakeup.sleep(math.inf)
            self._deadline_due = True
            endpoint.wake()

    def _work(self, endpoint: Endpoint, budget_s: float) -> bool:
        """Whether it got through all that was waiting."""
        deadline = self._clock.monotonic() + budget_s
        while chunk := endpoint.take():
            self._note_quiet(now := self._clock.monotonic())
            self._heard, self._arrival = now, chunk.time
            self._drop_check_at = min(self._drop_check_at, now + DROP_CHECK_S)
            if not self._retries.failure:
                self._tell(self._up)
            try:
                self._receive(chunk)
            except Exception:
                # One datagram must not end the feed for the rest of the cruise.
                if not self.drops[Drop.FEED_FAULT]:
                    log.exception("feed_error", feed=self.name, data=chunk.data[:200].hex())
                self.drops[Drop.FEED_FAULT] += 1
            if now > deadline:
                return False
        return True

    def _meet_deadlines(self, endpoint: Endpoint) -> None:
        self._deadline_due, self._drop_check_at = False, math.inf
        dropped = endpoint.kernel_drops()
        if dropped > self._kernel_drops:
            self.drops[Drop.FEED_BUFFER_FULL] += dropped - self._kernel_drops
            self._overflowed_at = self._clock.monotonic()
        self._kernel_drops = dropped
        # After a stall of the event loop, the rest of a held telegram may be waiting unread.
        endpoint.drain()
        if self._work(endpoint, SLICE_S):
            self._release(closing=False)

    def _close(self, endpoint: Endpoint) -> None:
        self._open = False
        deadline = self._clock.monotonic() + CLOSING_S
        try:
            self._meet_deadlines(endpoint)
            while endpoint.drain() and self._clock.monotonic() < deadline:
                self._work(endpoint, SLICE_S)
        finally:
            endpoint.close()
        while endpoint.take():
            self.drops[Drop.FEED_CLOSED_FIRST] += 1
        self._release(closing=True)
