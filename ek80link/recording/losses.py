"""What the recorder itself could not keep, gathered into spans for the journal and the files' notes.

A loss that lasts is journalled ever more rarely, down to every five minutes, to spare the reserve. Each line
takes up where the last left off, and the final one comes when the loss ends or the service stops.
"""

import math
import threading
from collections import Counter
from dataclasses import dataclass, field, replace

from ek80link.records import Gap, Ping, Record, times
from ek80link.runtime import events
from ek80link.runtime.events import Event, Journal
from ek80link.runtime.events.base import ABSENT

#: Spans that are kept apart while they wait. Further losses widen the latest.
MAX_SPANS = 256
#: Losses are journalled this often. While one lasts, each wait is twice the one before, up to the longest:
#: on a full disk the journal lives on the reserve.
REPORT_SECONDS, LONGEST_REPORT_SECONDS = 0.8, 300.0
#: A span that has not grown for this long has ended.
ENDED_SECONDS = 120.0
#: So has one whose next loss is stamped outside these bounds from its end, as after a step of the clock.
STEPS = range(-times.ticks(30), times.ticks(ENDED_SECONDS) + 1)


@dataclass(slots=True)
class Span:
    """Losses for one reason."""

    reason: str
    of_pings: bool
    start: int
    end: int
    count: int = 0
    #: Channels or feeds, and the formats that lack them.
    sources: set[str] = field(default_factory=set)
    formats: set[str] = field(default_factory=set)

    @property
    def gap(self) -> Gap:
        channel = next(iter(self.sources)) if len(self.sources) == 1 else None
        return Gap(self.start, self.reason, channel, None if self.count == 1 else self.end)

    @property
    def event(self) -> Event:
        sources, formats = sorted(self.sources), sorted(self.formats) or ABSENT
        if self.of_pings:
            gap = gap_event(self.gap)
            return replace(gap, cause="disk", pings=self.count, channels=sources, formats=formats)
        return events.recording.RecordsLost(
            reason=self.reason,
            start=times.to_iso(self.start),
            end=times.to_iso(self.end),
            records=self.count,
            sources=sources,
            formats=formats,
        )


class Spans:
    """Safe for any thread."""

    def __init__(self) -> None:
        self.spans: list[Span] = []
        self._latest: dict[tuple[str, bool], Span] = {}
        self._last: tuple[Record, Span] | None = None
        self._lock = threading.Lock()

    def add(self, record: Record, reason: str, format: str | None = None) -> bool:
        """Whether the loss is new, and not the same record's in one more format."""
        with self._lock:
            new = not (self._last and self._last[0] is record and self._last[1].reason == reason)
            span = self._widen(record, reason) if new or not self._last else self._last[1]
            self._last = record, span
            if format:
                span.formats.add(format)
            return new

    def events(self) -> list[Event]:
        with self._lock:
            return [span.event for span in self.spans]

    def extend(self, spans: list[Span]) -> None:
        with self._lock:
            self.spans += spans[: max(0, MAX_SPANS - len(self.spans))]

    def take(self) -> list[Span]:
        with self._lock:
            spans, self.spans, self._latest, self._last = self.spans, [], {}, None
        return spans

    def _widen(self, record: Record, reason: str) -> Span:
        time, is_ping = record.time, isinstance(record, Ping)
        span = self._latest.get((reason, is_ping))
        if span is None or (int(time - span.end) not in STEPS and len(self.spans) < MAX_SPANS):
            span = self._latest[reason, is_ping] = Span(reason, is_ping, time, time)
            self.spans.append(span)
        span.start, span.end, span.count = min(span.start, time), max(span.end, time), span.count + 1
        if len(span.sources) < MAX_SPANS:
            named = (getattr(record, key, None) for key in ("channel", "source", "name"))
            span.sources.add(str(next(filter(None, named), type(record).__name__)))
        return span


def gap_event(gap: Gap) -> events.recording.PingsLost:
    end = gap.time if gap.until is None else gap.until
    return events.recording.PingsLost(
        kind="ping" if gap.until is None else "outage",
        channel=gap.channel,
        reason=gap.reason,
        start=times.to_iso(gap.time),
        end=times.to_iso(end),
        start_ticks=gap.time,
        end_ticks=end,
    )


class Losses:
    """Counts each loss at once, and journals them by the span."""

    def __init__(self, journal: Journal) -> None:
        self.counts: Counter[str] = Counter()
        self._journal = journal
        self._spans = Spans()
        self._pause = REPORT_SECONDS
        self._reported_at = self._ping_lost_at = -math.inf
        self._ping_lost = False

    def add(self, record: Record, reason: str, format: str | None = None) -> None:
        is_ping = isinstance(record, Ping)
        self._ping_lost |= is_ping
        if self._spans.add(record, reason, format):
            self._count(is_ping, reason, 1)

    def add_ended(self, spans: list[Span]) -> None:
        """Losses that are whole when they are found. They are journalled at once."""
        for span in spans:
            self._count(span.of_pings, span.reason, span.count)
            self._journal(span.event)

    @property
    def unreported(self) -> bool:
        return bool(self._spans.spans)

    def under_way(self) -> list[Event]:
        return self._spans.events()

    def report_if_due(self, now: float, *, lasting: bool) -> None:
        """`lasting`: the cause is still there. The first and last pings that it costs do not wait long."""
        if not lasting:
            self._pause = REPORT_SECONDS
        begins_or_ends = now - self._ping_lost_at >= ENDED_SECONDS and any(
            span.of_pings for span in self._spans.spans
        )
        if self._ping_lost:
            self._ping_lost, self._ping_lost_at = False, now
        if self.unreported and (begins_or_ends or now - self._reported_at >= self._pause):
            self._reported_at, self._pause = now, min(2 * self._pause, LONGEST_REPORT_SECONDS)
            self.report()

    def report(self) -> None:
        """Each line takes up where the one before left off, so their counts add up."""
        for span in self._spans.take():
            self._journal(span.event)

    def _count(self, of_pings: bool, reason: str, count: int) -> None:
        self.counts[f"{'ping' if of_pings else 'other record'}: {reason}"] += count
