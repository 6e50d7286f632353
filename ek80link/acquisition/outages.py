"""The spans in which the sounder was not heard, for the journal and the files' notes."""

from collections.abc import Callable
from typing import NamedTuple

from ek80link.records import Note, times
from ek80link.runtime import events
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Journal

NOT_RUNNING = "the service was not running"


class _Open(NamedTuple):
    reason: str
    #: On the host's clock as it was then.
    since: int
    #: On the monotonic clock, if in this run.
    began: float | None = None


class Outages:
    """Owns the outage that is under way. It is told when it ends, since only then is its span known."""

    def __init__(self, clock: Clock, journal: Journal, annotate: Callable[[Note], None]) -> None:
        self._clock, self._journal, self._annotate = clock, journal, annotate
        self._open: _Open | None = None

    @property
    def since(self) -> int | None:
        """The host time at which the outage under way began."""
        return self._open.since if self._open else None

    def resume_after(self, time: int) -> None:
        """An earlier run heard everything up to this host time."""
        self._open = _Open(NOT_RUNNING, time)

    def begin(self, reason: str, began: float) -> None:
        self._open = _Open(reason, self._host_time(began), began)

    def end(self) -> None:
        outage, self._open = self._open, None
        if outage:
            # The host's clock may have stepped meanwhile.
            since = outage.since if outage.began is None else self._host_time(outage.began)
            self._tell(events.acquisition.Outage, "Outage", since, self._clock.utc(), outage.reason)

    def held_up(self, start: float, end: float) -> None:
        """The process did not run between these moments of the monotonic clock."""
        reason = "pings that did not fit the socket buffers meanwhile are lost, and may not all be named"
        since, until = self._host_time(start), self._host_time(end)
        self._tell(events.acquisition.HeldUp, "The recorder was held up", since, until, reason)

    def _tell(
        self,
        kind: type[events.acquisition.Outage | events.acquisition.HeldUp],
        title: str,
        since: int,
        until: int,
        reason: str,
    ) -> None:
        # A host can boot with its clock behind that of its last run.
        seconds = round(times.seconds(until - since), 3) if until >= since else None
        self._journal(span := kind(times.to_iso(since), times.to_iso(until), seconds, reason))
        text = f"{title} from {span.since} to {span.until} by the recorder's clock: {reason}"
        self._annotate(Note(until, text))

    def _host_time(self, moment: float) -> int:
        return self._clock.utc() - times.ticks(self._clock.monotonic() - moment)
