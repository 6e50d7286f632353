"""Sends what the broker has not had, newest first, and spares a link that is paid for by the byte.

After a failure the service waits 2 s, and twice as long each time up to 15 minutes, or 30 s for a new alarm.
"""

import asyncio
import math
from collections import Counter
from collections.abc import Callable
from typing import Protocol

import structlog

from ek80link.errors import Ek80linkError
from ek80link.records import times
from ek80link.runtime.clock import Clock, Wakeup
from ek80link.runtime.drops import Drop
from ek80link.runtime.files import failure_text
from ek80link.service.shore.folder import Message
from ek80link.service.shore.store import Store

#: After a failure it waits, twice as long each time. A new alarm cuts the wait down to the last of these.
FIRST_WAIT_S, LONGEST_WAIT_S, ALARM_WAIT_S = 2.0, 900.0, 30.0
#: For a connection, and for a message's receipt. A message also gets the time that it takes at this rate.
PATIENCE_S, SLOWEST_BYTES_PER_S = 60.0, 100

log = structlog.get_logger()


class Link(Protocol):
    """One connection. Its calls raise Ek80linkError, and may hang."""

    @property
    def is_up(self) -> bool: ...

    async def open(self) -> None: ...

    async def publish(self, subtopic: str, data: bytes, *, retain: bool) -> None:
        """Until the broker has confirmed it."""

    def close(self) -> None:
        """It never waits."""


class Sender:
    """Owns the connection. One that ends while nothing waits is made again only for the next message."""

    def __init__(self, store: Store, new_link: Callable[[], Link], clock: Clock, drops: Counter[str]) -> None:
        self._store, self._new_link, self._clock, self._drops = store, new_link, clock, drops
        self._link: Link | None = None
        #: Why the last try failed, until one succeeds.
        self.error: str | None = None
        self.last_sent: str | None = None
        self._failing_since = self._failed_at = math.inf
        self._wait_s = FIRST_WAIT_S
        self._retry = Wakeup()

    @property
    def connected(self) -> bool:
        return self._link is not None and self._link.is_up

    @property
    def down_s(self) -> float | None:
        """For how long nothing has got through. The oldest message knows of the time before a restart."""
        if self.error is None:
            return None
        waited_s = self._clock.unix() - min(self._store.unsent).time if self._store.unsent else 0.0
        return round(max(self._clock.monotonic() - self._failing_since, waited_s))

    def hurry(self) -> None:
        """There is a new alarm."""
        if self.error:
            self._retry.by(self._failed_at + ALARM_WAIT_S)

    async def run(self) -> None:
        """It connects at the start too, so that a wrong password shows while somebody is looking."""
        while True:
            try:
                await self._send_all()
            except (Ek80linkError, OSError) as error:
                self._failed(error)
                await self._retry.sleep(self._failed_at + self._wait_s)
                self._wait_s = min(2 * self._wait_s, LONGEST_WAIT_S)
            else:
                while not self._store.unsent:
                    await self._store.news.sleep(math.inf)

    async def finish(self, within_s: float) -> None:
        """After `run` has ended: send what can go at once over a connection that is there, and close it."""
        try:
            if self.connected:
                await asyncio.wait_for(self._send_all(), within_s)
        except (Ek80linkError, OSError):
            pass  # The next run sends it.
        finally:
            self._close()

    async def _send_all(self) -> None:
        if self._link is None or not self._link.is_up:
            self._close()
            self._link = self._new_link()
            async with asyncio.timeout(PATIENCE_S):
                await self._link.open()
        while self._store.unsent:
            # Pictures are large, so they wait for all else.
            await self._send(self._link, max(self._store.unsent, key=lambda m: (m.kind != "echogram", m.id)))
        self._succeeded()

    async def _send(self, link: Link, message: Message) -> None:
        if (data := await self._store.read(message)) is None:
            self._drops[Drop.NEVER_SENT] += 1
        else:
            # Whoever subscribes later is given the newest digest, and never one from the backlog.
            retain = message.kind != "alarm" and message == self._store.latest(message.kind)
            async with asyncio.timeout(PATIENCE_S + len(data) / SLOWEST_BYTES_PER_S):
                await link.publish(message.kind, data, retain=retain)
            self.last_sent = times.to_iso(self._clock.utc())
            self._succeeded()
        self._store.sent(message)

    def _succeeded(self) -> None:
        if self.error:
            log.info("shore_link_up")
        self.error, self._failing_since, self._wait_s = None, math.inf, FIRST_WAIT_S

    def _failed(self, error: Exception) -> None:
        self._close()
        text = failure_text(error) if isinstance(error, OSError) else str(error)
        text = text or "the broker, or the look-up of its name, did not answer in time"
        if text != self.error:
            log.warning("shore_link_down", error=text)
        self.error, self._failed_at = text, self._clock.monotonic()
        self._failing_since = min(self._failing_since, self._failed_at)

    def _close(self) -> None:
        if link := self._link:
            self._link = None
            link.close()
