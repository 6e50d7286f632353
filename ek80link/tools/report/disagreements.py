"""Where the journal and the files do not tell the same story.

The report lists a disagreement when a gap has no cause on record, the files have pings that the journal
misses, a closed file is absent, the counts of pings differ, or the journal corrects a ping's settings.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ek80link.survey.coverage import SAME_PING, Spans, Times
from ek80link.tools.report.account import Account, Span
from ek80link.tools.report.gaps import SLACK, UNTOLD
from ek80link.tools.report.model import Channel, Entry, Finding, Gap

#: A span errs on the long side by up to an interval at each end, so two pings in it prove nothing.
LEAST_PINGS = 3


class PingsInSpans:
    """Finds the pings that the files have and the journal says they lack."""

    def __init__(self, spans: Sequence[Span], twice: Spans) -> None:
        # Where the clock showed a time twice, a ping of one pass may lie in a span of the other.
        self._spans = [
            s for s in spans if s.kind in ("ping", "silence") and not twice.meeting(s.start, s.end)
        ]
        self._index = Spans(map(_sure, self._spans))
        self._found: Counter[tuple[int, str]] = Counter()

    def add(self, pings: Mapping[str, Times]) -> None:
        for channel, times in pings.items():
            for each in self._index.meeting(int(times.min()), int(times.max())) if len(times) else ():
                span = self._spans[each]
                if not span.channels or channel in span.channels:
                    start, end = _sure(span)
                    if count := int(np.count_nonzero((start <= times) & (times <= end))):
                        self._found[each, channel] += count

    def findings(self) -> Iterator[Finding]:
        most: dict[int, int] = {}
        for (each, _), count in self._found.items():
            most[each] = max(count, most.get(each, 0))
        for each, count in most.items():
            span = self._spans[each]
            if span.kind == "ping":
                text = f"The journal misses this ping of {span.channels[0]}, but the files have it."
            elif count >= LEAST_PINGS:
                text = (
                    f"The journal has no pings here ({span.reason}), but the files have at least {count:,}."
                )
            else:
                continue
            yield Finding("pings in a gap", span.start, span.end, text)


def untold(gaps: Sequence[Gap]) -> Iterator[Finding]:
    for gap in gaps:
        for cause in gap.causes:
            if cause.reason == UNTOLD:
                text = f"The journal gives no cause for {cause.seconds:,.1f} s of this gap."
                yield Finding("gap without a cause", gap.start, gap.end, text)


def counts(account: Account, channels: Sequence[Channel]) -> Iterator[Finding]:
    """For a whole folder. The journal counts what a disk lost only for all channels together."""
    held = Counter({each.id: each.pings for each in channels})
    due = account.received.total() - account.not_written
    if account.not_written:
        pairs = [("all channels", due, held.total())]
    else:
        pairs = [(id, account.received[id], held[id]) for id in {**held, **account.received}]
    # While it could not be written, it lost count of what was received and of what was lost.
    if not any(span.kind == "doubt" and span.cause == "disk" for span in account.spans):
        for name, told, found in pairs:
            if found < told or (found > told and account.counts_all):
                text = f"The journal counts {told:,} pings of {name}, and the files hold {found:,}."
                yield Finding("count", None, None, text)


def settings(events: Sequence[Entry]) -> Iterator[Finding]:
    verbs = {"settings_late": ("actual", "had"), "settings_uncertain": ("possible", "may have had")}
    for entry in events:
        if entry.event in verbs:
            key, verb = verbs[entry.event]
            told = entry.fields.get(key)
            values = ", ".join(f"{n} = {v}" for n, v in told.items()) if isinstance(told, dict) else told
            ping = entry.fields.get("ping_time")
            text = f"The ping at {ping} {verb} other settings than its file says: {values}."
            yield Finding("settings", entry.time, entry.time, text)


def _sure(span: Span) -> tuple[int, int]:
    margin = -SAME_PING if span.kind == "ping" else SLACK
    return span.start + margin, span.end - margin
