"""When a recording's next record is due."""

from ek80link.records.times import seconds, ticks

#: A pause in a recording is cut to this many seconds.
LONGEST_PAUSE = 60.0


class Pace:
    """Follows the recorded times while they rise. Where they step back, no time passes."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        #: The recorded time that was played last, and when.
        self.time: int | None = None
        self.at = 0.0

    def due(self, time: int) -> float:
        pause = 0.0 if self.time is None else min(max(seconds(time - self.time), 0), LONGEST_PAUSE)
        return self.at + pause / self._speed

    def played(self, time: int, now: float) -> None:
        # A little lateness is made up for, so that it does not add up; a long wait is not.
        self.time, self.at = time, max(min(self.due(time), now), now - 0.1)

    def jump(self, time: int, pause: float) -> None:
        """Make this time due after a pause, whatever came before."""
        if self.time is not None:
            self.time = time - ticks(pause)
