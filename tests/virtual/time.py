"""An event loop whose time jumps to the next deadline, and the clock that goes with it.

`@pytest.mark.virtual` runs an async test on it. Sockets on loopback still work, because the loop looks at
them before each jump. Work that is sent to a thread with `asyncio.to_thread` is done on the spot.
"""

import asyncio
import selectors
import threading
from dataclasses import dataclass, field

from ek80link.records.times import ticks
from ek80link.runtime.clock import Clock
from tests.support import T0

#: What a turn of the loop costs, so that time also passes for a task that never sleeps.
TURN_S = 1e-5
#: Virtual seconds after which a test is taken to hang.
LONGEST_S = 86_400


@dataclass
class _Sleeper:
    """A thread that sleeps on the clock. It runs only while the loop waits, so tests repeat exactly."""

    thread: threading.Thread
    event: threading.Event
    deadline: float
    asleep: threading.Event = field(default_factory=threading.Event)
    timed_out: bool = False

    def let_finish(self):
        while not self.asleep.wait(0.01) and self.thread.is_alive():
            pass


class VirtualClock(Clock):
    def __init__(self):
        self._now = 0.0
        self._epoch = T0
        self._sleepers = {}

    def monotonic(self):
        return self._now

    def utc(self):
        return self._epoch + ticks(self._now)

    def set_utc(self, time):
        """Step the time of day, as when the host's clock is set."""
        self._epoch = time - ticks(self._now)

    def skip(self, seconds):
        """Let time pass in which nothing runs, as when the process is held up."""
        self._now += seconds

    def wait(self, event, seconds):
        if seconds <= 0 or event.is_set():
            return event.is_set()
        thread = threading.current_thread()
        sleeper = self._sleepers.setdefault(thread, _Sleeper(thread, event, 0.0))
        sleeper.event, sleeper.deadline, sleeper.timed_out = event, self._now + seconds, False
        sleeper.asleep.set()
        event.wait()
        sleeper.asleep.clear()
        if sleeper.timed_out:
            event.clear()
        return not sleeper.timed_out

    def adopt(self, threads):
        """Wait until these new threads sleep on the clock, or have ended."""
        for thread in threads:
            while thread not in self._sleepers and thread.is_alive():
                thread.join(0.001)

    def advance(self, seconds):
        """Move on by this much, waking each thread whose deadline falls on the way."""
        target = self._now + seconds
        while sleeper := self._next_sleeper(target):
            self._now = max(self._now, sleeper.deadline)
            sleeper.asleep.clear()
            sleeper.timed_out = True
            sleeper.event.set()
        self._now = target

    def _next_sleeper(self, by):
        for sleeper in list(self._sleepers.values()):
            sleeper.let_finish()
            # Somebody else has woken it.
            while (sleeper.event.is_set() or not sleeper.asleep.is_set()) and sleeper.thread.is_alive():
                sleeper.thread.join(0.00005)
                sleeper.let_finish()
            if not sleeper.thread.is_alive():
                del self._sleepers[sleeper.thread]
        due = [each for each in self._sleepers.values() if each.deadline <= by]
        return min(due, key=lambda each: each.deadline, default=None)


class _JumpingSelector(selectors.DefaultSelector):
    def __init__(self, clock):
        super().__init__()
        self._clock = clock

    def select(self, timeout=None):
        # The first that is registered is the loop's own wake-up pipe.
        ready = super().select(0) if len(self.get_map()) > 1 else []
        assert ready or timeout is not None, "every task waits, and nothing is due"
        self._clock.advance(TURN_S if ready else max(timeout, TURN_S))
        assert self._clock.monotonic() < LONGEST_S, "the test hangs"
        return ready


class VirtualLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self.clock = VirtualClock()
        #: What only the loop would have seen, such as a callback's exception. Any fails the test.
        self.errors = []
        super().__init__(_JumpingSelector(self.clock))
        # On Windows it is 15.6 ms, and a timer runs that much before its time.
        self._clock_resolution = 1e-9
        self.set_exception_handler(lambda _, context: self.errors.append(context))

    def time(self):
        return self.clock.monotonic()

    def close(self):
        super().close()
        errors, self.errors = self.errors, []
        assert not errors

    def run_in_executor(self, executor, function, *arguments):
        future, before = self.create_future(), set(threading.enumerate())
        try:
            self.call_soon(_settle, future, future.set_result, function(*arguments))
        except Exception as error:
            self.call_soon(_settle, future, future.set_exception, error)
        self.clock.adopt(set(threading.enumerate()) - before)
        return future


def _settle(future, how, outcome):
    if not future.done():
        how(outcome)
