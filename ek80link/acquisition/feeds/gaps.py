"""Finds the stretches in which a feed gave no telegrams, or no fix."""

from typing import NamedTuple

from ek80link.records import times

#: A pause of this length is a gap, if the series had run without one for as long.
SHORTEST_S = 5.0
#: A pause of this length is always a gap. A shorter one may be the pace of a slow instrument.
LONG_S = 30.0


class Span(NamedTuple):
    since: str
    until: str
    seconds: float


class Gaps:
    """`now` is on the monotonic clock, and `time` is the host's time of arrival."""

    def __init__(self, now: float, time: int) -> None:
        self._steady_since = self._last = now
        self._last_time = time

    def ended_by(self, now: float, time: int) -> Span | None:
        """One more has come, or the feed is stopping. Gives the gap before that, if there was one."""
        pause, since, was_steady = now - self._last, self._last_time, self._last - self._steady_since
        self._last, self._last_time = now, time
        # While the process is held up, datagrams still arrive and the kernel stamps them.
        if time >= since:
            pause = min(pause, times.seconds(time - since))
        if pause < SHORTEST_S:
            return None
        self._steady_since = now
        if pause < LONG_S and was_steady < SHORTEST_S:
            return None
        return Span(times.to_iso(since), times.to_iso(time), round(pause, 3))


class NoFix:
    """The stretch since a receiver's first position without a fix, while it has sent none with one."""

    def __init__(self) -> None:
        self._since: int | None = None
        self._first = self._latest = 0.0

    def sent_void(self, now: float, time: int) -> None:
        if self._since is None:
            self._since, self._first = time, now
        self._latest = now

    def lasts(self, now: float) -> bool:
        """A receiver that has stopped sending has another fault."""
        return self._is_long and now - self._latest < LONG_S

    def ended_at(self, time: int) -> Span | None:
        """A fix has come, or the feed is stopping."""
        since, was_long, self._since = self._since, self._is_long, None
        if since is None or not was_long:
            return None
        return Span(times.to_iso(since), times.to_iso(time), round(times.seconds(time - since), 3))

    @property
    def _is_long(self) -> bool:
        return self._since is not None and self._latest - self._first >= SHORTEST_S
