"""The stretches without pings, for the journal and the files' notes."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from ek80link.acquisition.status import Stretch
from ek80link.records import Note, times
from ek80link.runtime import events
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Event, Journal

NOT_RUNNING = Stretch("service down", "the service was not running")


class Outages:
    """Owns the stretches that are under way: one of the whole sounder, or else one for each silent channel.

    Moments are on the monotonic clock, so that a step of the host's clock cannot bend a span.
    """

    def __init__(self, clock: Clock, journal: Journal, annotate: Callable[[Note], None]) -> None:
        self._clock, self._journal, self._annotate = clock, journal, annotate
        #: By channel, each with the moment at which it began. That is None if it began in an earlier run.
        self._open: dict[str | None, tuple[Stretch, float | None]] = {}
        #: From here on this run accounts for every moment. Until then it was still starting.
        self._accounts_from: float | None = None
        self._stopped_s = 0.0

    def current(self, channel: str | None = None) -> Stretch | None:
        return self._open[channel][0] if channel in self._open else None

    def under_way(self) -> list[Stretch]:
        return [self._dated(*each) for each in self._open.values()]

    def stopped_s(self) -> float:
        """For how long the sounder has been stopped during this run, in all."""
        return self._stopped_s + self._stop_lasted_s(self._clock.monotonic())

    def heard(self, at: float) -> None:
        """A ping has shown itself, or why there is none."""
        if self._accounts_from is None:
            self._accounts_from = at

    def begin(self, stretch: Stretch, began: float) -> None:
        """It takes over from whatever was under way, so that no moment falls between the two."""
        self.heard(began)
        for channel in list(self._open) if stretch.channel is None else [stretch.channel]:
            if channel in self._open and (earlier := self._open[channel][1]) is not None and earlier >= began:
                del self._open[channel]
            self.end(began, channel)
        self._open[stretch.channel] = stretch, began

    def name(self, who: str) -> None:
        """It has become known who caused the stretch that is under way."""
        stretch, began = self._open[None]
        self._open[None] = replace(stretch, who=who), began

    def end(self, at: float, channel: str | None = None, *, pings: int | None = None) -> None:
        """`pings` is the number that were lost, where that is known better than from the rate."""
        if channel is None:
            self._stopped_s += self._stop_lasted_s(at)
        if channel in self._open:
            self.tell(self._dated(*self._open.pop(channel)), self.host_time(at), pings)

    def resume(self, heard_until: int, unfinished: Iterable[tuple[Stretch, int]]) -> None:
        """Account for the time since an earlier run, of which a late disk tells only after the start."""
        for stretch, until in unfinished:
            self.tell(stretch, until)
        downtime = replace(NOT_RUNNING, since=heard_until)
        if self._accounts_from is not None:
            self.tell(downtime, self.host_time(self._accounts_from))
        else:
            self._open[None] = downtime, None

    def held_up(self, start: float, end: float) -> None:
        """The process did not run between these moments."""
        reason = "pings that did not fit the socket buffers meanwhile are lost, and may not all be named"
        since, until = self.host_time(start), self.host_time(end)
        self._journal(events.acquisition.HeldUp(*_span(since, until), NOT_RUNNING.cause, reason))
        self._note("The recorder was held up", since, until, reason)

    def tell(self, stretch: Stretch, until: int, pings: int | None = None) -> None:
        self._journal(event_of(stretch, until, pings))
        if stretch.cause != "stopped":
            where = f" on {stretch.channel}" if stretch.channel else ""
            self._note(f"Outage{where}", stretch.since, until, stretch.reason)

    def host_time(self, moment: float) -> int:
        return self._clock.utc() - times.ticks(self._clock.monotonic() - moment)

    def _stop_lasted_s(self, until: float) -> float:
        stretch, began = self._open.get(None, (NOT_RUNNING, None))
        return until - began if began is not None and stretch.cause == "stopped" else 0.0

    def _dated(self, stretch: Stretch, began: float | None) -> Stretch:
        return stretch if began is None else replace(stretch, since=self.host_time(began))

    def _note(self, title: str, since: int, until: int, reason: str) -> None:
        span = f"from {times.to_iso(since)} to {times.to_iso(until)} by the recorder's clock"
        self._annotate(Note(until, f"{title} {span}: {reason}"))


def event_of(stretch: Stretch, until: int, pings: int | None = None) -> Event:
    span = _span(stretch.since, until)
    if stretch.cause == "stopped":
        return events.acquisition.NotPinging(*span, stretch.cause, stretch.reason, stretch.who)
    if pings is None and stretch.rate is not None and span[2] is not None:
        pings = round(stretch.rate * span[2])
    return events.acquisition.Outage(*span, stretch.cause, stretch.reason, stretch.channel, pings)


def _span(since: int, until: int) -> tuple[str, str, float | None]:
    # A host can boot with its clock behind that of its last run.
    seconds = round(times.seconds(until - since), 3) if until >= since else None
    return times.to_iso(since), times.to_iso(until), seconds
