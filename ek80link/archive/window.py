"""A span of time by which recordings are selected."""

from typing import NamedTuple

NEVER = 1 << 63


class Window(NamedTuple):
    """From `start` to `end`, both included. In ticks, on the clock that stamped the records."""

    start: int = -NEVER
    end: int = NEVER

    def holds(self, time: int) -> bool:
        return self.start <= time <= self.end

    def overlap(self, other: "Window") -> "Window | None":
        shared = Window(max(self.start, other.start), min(self.end, other.end))
        return shared if shared.start <= shared.end else None

    def shifted(self, by: int) -> "Window":
        return Window(self.start + by, self.end + by)

    def widened(self, by: int) -> "Window":
        return Window(self.start - by, self.end + by)


ALWAYS = Window()
