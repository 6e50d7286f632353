"""How fast the disk fills while the sounder pings, from which the time left on it is worked out."""

from collections import deque
from typing import NamedTuple

#: The rate is that of the last ten minutes, not counting pauses.
WINDOW_SECONDS = 600.0
#: The least time between two notes of all that was written, and between two at the start of a ping.
NOTE_SECONDS, STEP_SECONDS = 0.8, 5.0
#: A step is a pause if it is this many times as long as both its neighbours. Two long ones are an interval.
PAUSE_FACTOR = 3
#: No alarm rests on less than this much pinging or, with no pings, this much time.
PINGING_SECONDS, OVERALL_SECONDS = 10.0, 60.0


class Written(NamedTuple):
    seconds: float
    bytes: int

    def since(self, earlier: "Written") -> "Written":
        return Written(self.seconds - earlier.seconds, self.bytes - earlier.bytes)


class Rate:
    """Measured from ping to ping, and by the clock for the sake of feeds. The higher of the two counts."""

    def __init__(self) -> None:
        self.bytes_a_second = 0.0
        #: Whether enough has been seen to raise an alarm on it.
        self.trusted = False
        self._notes: deque[Written] = deque()
        self._steps: deque[Written] = deque(maxlen=round(WINDOW_SECONDS / STEP_SECONDS))
        #: Where the step under way began, and the one before it, which may yet prove to be a pause.
        self._step_began: Written | None = None
        self._last_step: Written | None = None
        self._pinging = 0.0
        self._channels: set[str] = set()
        self._new_ping = False

    def ping(self, channel: str) -> None:
        """Channels need not ping together, so the next ping begins when one of them comes again."""
        if channel in self._channels or not self._channels:
            self._channels.clear()
            self._new_ping = True
        self._channels.add(channel)

    def note(self, now: float, written_bytes: int) -> None:
        total = Written(now, written_bytes)
        if self._new_ping:
            self._new_ping = False
            self._end_step(total)
        if self._notes and now - self._notes[-1].seconds < NOTE_SECONDS:
            return
        self._notes.append(total)
        while now - self._notes[0].seconds > WINDOW_SECONDS:
            self._notes.popleft()
        overall = total.since(self._notes[0])
        long_enough = overall.seconds >= OVERALL_SECONDS
        counts = overall.seconds and (long_enough or not self._pinging)
        self.bytes_a_second = max(self._pinging, overall.bytes / overall.seconds if counts else 0.0)
        self.trusted = long_enough or self._pinging > 0

    def _end_step(self, total: Written) -> None:
        if self._step_began is None:
            self._step_began = total
        step = total.since(self._step_began)
        if step.seconds < STEP_SECONDS:
            return
        before = self._steps[-1].seconds if self._steps else 0.0
        if self._last_step and self._last_step.seconds <= PAUSE_FACTOR * max(before, step.seconds):
            self._steps.append(self._last_step)
            self._pinging = self._highest_mean()
        self._step_began, self._last_step = total, step

    def _highest_mean(self) -> float:
        """Of the stretches that end now, so that a rise shows at once."""
        highest = seconds = size = 0.0
        for step in reversed(self._steps):
            seconds, size = seconds + step.seconds, size + step.bytes
            if seconds >= PINGING_SECONDS:
                highest = max(highest, size / seconds)
            if seconds >= WINDOW_SECONDS:
                break
        return highest
