"""The one place where the service reads the time, so that tests can run it on virtual time.

Logic is handed the time and answers with its next deadline. The task that drives it holds a Clock, and
sleeps on a Wakeup until that deadline, or until news brings it forward.
"""

import asyncio
import math
import threading

from ek80link.system import clocks


class Clock:
    """The host's clocks. A stand-in must keep `monotonic` equal to the time of the event loop."""

    def monotonic(self) -> float:
        """Seconds that never step. Every timer, deadline and age uses these."""
        return clocks.monotonic()

    def utc(self) -> int:
        """The time of day, as records give it. It steps when the host's clock is set."""
        return clocks.utc()

    def unix(self) -> float:
        """The time of day in seconds since 1970, from which schedules count."""
        return (self.utc() - clocks.UNIX_EPOCH) / 1e7

    def wait(self, event: threading.Event, seconds: float) -> bool:
        """How a thread sleeps: until the event is set, or for this long. Gives whether it was set."""
        return event.wait(max(seconds, 0.0))


SYSTEM_CLOCK = Clock()


class Wakeup:
    """Lets one task sleep until a deadline on the monotonic clock, which others may bring forward."""

    def __init__(self) -> None:
        self._deadline = math.inf
        self._timer: asyncio.TimerHandle | None = None
        self._due = asyncio.Event()

    def by(self, deadline: float) -> None:
        """End the sleep no later than this. If the task is not asleep, that holds for its next sleep."""
        if deadline < self._deadline:
            self._deadline = deadline
            if self._timer:
                self._timer.cancel()
                self._set_timer()

    def now(self) -> None:
        self.by(0.0)

    async def sleep(self, until: float) -> None:
        """Other tasks always get a turn, even if the deadline has passed."""
        self._deadline = min(self._deadline, until)
        self._due.clear()
        self._set_timer()
        try:
            await self._due.wait()
        finally:
            if self._timer:
                self._timer.cancel()
            self._timer, self._deadline = None, math.inf

    def _set_timer(self) -> None:
        self._timer = asyncio.get_running_loop().call_at(self._deadline, self._due.set)
