"""What the recorder itself could not keep, gathered into spans for the journal and the files' notes."""

import threading
from collections import Counter
from dataclasses import dataclass, field, replace

from ek80link.records import Gap, Ping, Record, times
from ek80link.runtime import events
from ek80link.runtime.events import Journal
from ek80link.runtime.events.base import ABSENT

#: Spans that are kept apart while they wait. Further losses widen the latest.
MAX_SPANS = 256
#: A longer step between two losses, either way, is a step of the clock and starts another span.
MAX_STEP = times.ticks(30)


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

    def take(self) -> list[Span]:
        with self._lock:
            spans, self.spans, self._latest, self._last = self.spans, [], {}, None
        return spans

    def _widen(self, record: Record, reason: str) -> Span:
        time, is_ping = record.time, isinstance(record, Ping)
        span = self._latest.get((reason, is_ping))
        if span is None or (abs(time - span.end) > MAX_STEP and len(self.spans) < MAX_SPANS):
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

    def add(self, record: Record, reason: str, format: str | None = None) -> None:
        if self._spans.add(record, reason, format):
            self.counts[f"{'ping' if isinstance(record, Ping) else 'other record'}: {reason}"] += 1

    @property
    def unreported(self) -> bool:
        return bool(self._spans.spans)

    def report(self) -> None:
        for span in self._spans.take():
            sources, formats = sorted(span.sources), sorted(span.formats) or ABSENT
            if span.of_pings:
                self._journal(
                    replace(
                        gap_event(span.gap), cause="disk", pings=span.count, channels=sources, formats=formats
                    )
                )
            else:
                self._journal(
                    events.recording.RecordsLost(
                        reason=span.reason,
                        start=times.to_iso(span.start),
                        end=times.to_iso(span.end),
                        records=span.count,
                        sources=sources,
                        formats=formats,
                    )
                )
