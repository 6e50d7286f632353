"""Settles which holes between pings are gaps, and gives each its causes.

The files show where pings are absent. The journal can excuse a hole, by a step of the clock or a longer
interval, and can show one that is too regular to stand out. It never makes a gap where the files have a ping.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ek80link.records import times
from ek80link.survey.coverage import HOLE_SPACINGS, SAME_PING, Hints, Hole, Series, Spans, Stretch
from ek80link.tools.report.account import Interval, Span
from ek80link.tools.report.clock import Step
from ek80link.tools.report.model import Cause, Channel, ChannelGap, Gap

#: A span of the journal may be out at either end by this much and one interval.
SLACK = times.ticks(8)
#: The reason for time that nothing accounts for.
UNTOLD = "no cause is on record"
#: In a longer gap with no cause, the sounder may as well have been off, so no count of pings is given.
MOST_GUESSED = 100
#: A step of the clock is noticed this long after the ping that shows it, and known to within a second.
_NOTICED = range(-times.ticks(1), times.ticks(10))


class _Found(NamedTuple):
    hole: Hole
    #: Its true length, whatever the clock did.
    length: int
    causes: list[Cause]
    missing: int | None


def hints(spans: Sequence[Span]) -> Hints:
    pings = defaultdict(list)
    for span in spans:
        if span.kind == "ping":
            pings[span.channels[0]].append((span.start, span.end))
    longer = Spans((each.start, each.end) for each in spans if each.kind not in ("ping", "guess"))
    return Hints({channel: Spans(each) for channel, each in pings.items()}, longer)


class GapFinder:
    def __init__(self, spans: Sequence[Span], intervals: Sequence[Interval], steps: Sequence[Step]) -> None:
        self._spans, self._steps = spans, steps
        self._span_index = Spans((each.start, each.end) for each in spans)
        self._settings = list(_settings(intervals, steps))
        self._setting_index = Spans((start, end) for start, end, _, _ in self._settings)
        self._found: list[_Found] = []

    def add(self, series: Series) -> list[Stretch]:
        """Gives what lies between its gaps and the steps of the clock."""
        steps = self._steps_in(series.holes)
        breaks = []
        for hole, own, eras in zip(series.holes, steps, self._eras(steps), strict=True):
            found = self._judge(hole, sum(self._steps[each].size for each in own), eras)
            self._found += [found] if found else []
            if found or own or hole.end < hole.start:
                breaks.append(hole)
        return series.stretches(breaks)

    def gaps(self) -> list[Gap]:
        """Channels that lack much the same time share one gap."""
        groups: list[list[_Found]] = []
        recent: list[list[_Found]] = []
        for found in sorted(self._found, key=lambda each: each.hole.start):
            recent = [
                g for g in recent if found.hole.start - g[0].hole.start <= 3 * g[0].hole.usual + SAME_PING
            ]
            if group := next((each for each in recent if _belongs(found, each)), None):
                group.append(found)
            else:
                groups.append([found])
                recent.append(groups[-1])
        return [_gap(group) for group in groups]

    def _steps_in(self, holes: Sequence[Hole]) -> list[list[int]]:
        """For each hole, the steps of the clock that fell in it. No step falls in two."""
        found: list[list[int]] = [[] for _ in holes]
        index = Spans((min(each.start, each.end), max(each.start, each.end)) for each in holes)
        for number, step in enumerate(self._steps):
            near = index.meeting(step.time - _NOTICED.stop, step.time - min(step.size, 0) - _NOTICED.start)
            if possible := [each for each in near if _may_hold(holes[each], step)]:
                # A step back is best shown by a ping that is earlier than the one before it.
                backward = [each for each in possible if holes[each].end < holes[each].start]
                found[min(backward or possible, key=lambda n: abs(holes[n].end - step.time))].append(number)
        return found

    def _eras(self, steps: list[list[int]]) -> list[range]:
        """For each hole of a series, the eras whose spans can tell of it: those between two steps back."""
        back = [[each for each in own if self._steps[each].size < 0] for own in steps]
        firsts, lasts = [0], [len(self._steps)]
        for own in back:
            firsts.append(own[-1] + 1 if own else firsts[-1])
        for own in reversed(back):
            lasts.append(own[0] if own else lasts[-1])
        return [range(first, last + 1) for first, last in zip(firsts[:-1], lasts[-2::-1], strict=True)]

    def _judge(self, hole: Hole, step: int, eras: range) -> _Found | None:
        if (length := hole.end - hole.start - step) <= 0:
            return None
        # Across a step, the journal may tell of it by either clock.
        starts = dict.fromkeys((hole.start, hole.end - length))
        told = [
            span._replace(start=span.start - start, end=span.end - start)
            for start in starts
            for span in (self._spans[each] for each in self._span_index.meeting(start, start + length))
            if (span.era is None or span.era in eras) and (not span.channels or hole.channel in span.channels)
        ]
        settings = (self._settings[n] for at in starts for n in self._setting_index.meeting(at, at + length))
        intervals = [ticks for _, _, ticks, era in settings if era in eras] or [0]
        usual, shortest = max(hole.usual, *intervals), max(hole.shortest, min(intervals))
        inside = range(SAME_PING, length - SAME_PING)
        told = [
            s
            for s in told
            if s.kind not in ("ping", "pings") or (s.start < inside.stop and s.end >= inside.start)
        ]
        named = {each.start for each in told if each.kind == "ping"}
        stamped = any(each.kind == "pings" for each in told)
        covered = covered_ticks(((s.start, s.end) for s in told if s.kind != "guess"), 0, length)
        stands_out = (hole.stands_out or step < 0) and length > HOLE_SPACINGS * usual
        is_told = (stamped or covered > length / 3) and length > HOLE_SPACINGS * shortest
        if not (named or stands_out or is_told):
            return None
        # The interval that was set is exact, if the sounder could keep it.
        is_kept = 0 < hole.shortest <= min(intervals) + SAME_PING
        spacing = max(hole.usual, min(intervals)) if stands_out and not is_kept else shortest or usual
        causes = _causes(told, length, spacing)
        pinging = length - sum(times.ticks(each.seconds) for each in causes if each.cause == "stopped")
        missing = max(round(pinging / spacing) - 1, len(named)) if spacing else len(named) or None
        if missing and missing > MOST_GUESSED and any(each.reason == UNTOLD for each in causes):
            missing = None
        return _Found(hole, length, causes, missing)


def count_by_channel(gaps: Iterable[Gap], channels: Mapping[str, Channel]) -> None:
    for gap in gaps:
        for own in gap.channels:
            channel, more = channels[own.id], gap.start - own.start + own.end - gap.end
            channel.gaps += 1
            channel.missing_pings += own.missing_pings or 0
            channel.gap_seconds = round(channel.gap_seconds + gap.seconds + times.seconds(more), 3)
    for channel in channels.values():
        recorded = sum(each.end - each.start for each in channel.stretches)
        channel.recorded_seconds = round(times.seconds(recorded), 3)


def covered_ticks(spans: Iterable[tuple[int, int]], start: int, end: int) -> int:
    """How much of the time from `start` to `end` lies in any of these."""
    total = 0
    for since, until in sorted(spans):
        since, until = max(since, start), min(until, end)
        if until > since:
            total, start = total + until - since, until
    return total


def _may_hold(hole: Hole, step: Step) -> bool:
    """The ping that showed the step ends the hole, or else is one of those that the files lack."""
    if hole.end - hole.start - step.size <= _NOTICED.start:
        return False
    if step.time - hole.end in _NOTICED:
        return True
    if hole.end < hole.start:
        return hole.start + step.size < step.time < hole.end
    return hole.start + max(step.size, 0) + _NOTICED.stop < step.time < hole.end


def _settings(intervals: Sequence[Interval], steps: Sequence[Step]) -> Iterator[tuple[int, int, int, int]]:
    """The start, end, interval and era of each time in which one interval was set."""
    for this, following in pairwise([*intervals, Interval(times.LATEST, 0, len(steps))]):
        start = this.start
        for era in range(this.era, following.era):
            yield start, min(steps[era].time - steps[era].size, times.LATEST), this.ticks, era
            start = steps[era].time + _NOTICED.start
        yield start, following.start, this.ticks, following.era


def _causes(told: list[Span], length: int, spacing: int) -> list[Cause]:
    """Each moment is put down to one cause, the surest first. The spans count from the start of the hole."""
    spans: dict[tuple[str, str, str | None], list[tuple[int, int]]] = defaultdict(list)
    for span in sorted(told, key=lambda each: (each.kind == "doubt", each.cause != "stopped")):
        # A lost ping stands for the time around it.
        reach = spacing // 2 + 1 if span.kind in ("ping", "pings") else 0
        if span.kind != "guess":
            spans[span.cause, span.reason, span.who].append((span.start - reach, span.end + reach))
    shares: dict[tuple[str, str, str | None], int] = {}
    so_far: list[tuple[int, int]] = []
    for key, own in spans.items():
        so_far += own
        shares[key] = covered_ticks(so_far, 0, length) - sum(shares.values())
    rest = length - sum(shares.values())
    if rest > 2 * (spacing + SLACK) or rest == length:
        guesses = (each for each in told if each.kind == "guess")
        guess = max(guesses, key=lambda each: min(each.end, length) - max(each.start, 0), default=None)
        last = (guess.cause, guess.reason, guess.who) if guess else ("unknown", UNTOLD, None)
    else:
        # The neighbour of a long stop, or the like, reaches a little into most holes.
        shares = {key: share for key, share in shares.items() if share > min(spacing, length - rest) / 4}
        last = max(shares, key=shares.__getitem__) if shares else next(iter(spans))
    shares[last] = shares.get(last, 0) + length - sum(shares.values())
    ranked = sorted(shares.items(), key=lambda each: -each[1])
    return [Cause(*key, round(times.seconds(share), 3)) for key, share in ranked if share > 0]


def _belongs(found: _Found, group: list[_Found]) -> bool:
    ours, theirs = found.hole, group[0].hole
    apart = abs(ours.start - theirs.start), abs(ours.end - theirs.end)
    is_alike = max(apart) <= 3 * theirs.usual + SAME_PING and sum(apart) < 0.6 * max(
        found.length, group[0].length
    )
    is_new = all(each.hole.channel != ours.channel for each in group)
    return is_alike and is_new and found.causes[0].cause == group[0].causes[0].cause


def _gap(group: list[_Found]) -> Gap:
    start, end = max(each.hole.start for each in group), min(each.hole.end for each in group)
    hole, length, causes, _ = min(group, key=lambda each: each.length)
    seconds = round(times.seconds(length - (start - hole.start) - (hole.end - end)), 3)
    main = replace(causes[0], seconds=round(seconds - sum(each.seconds for each in causes[1:]), 3))
    channels = [ChannelGap(each.hole.channel, each.hole.start, each.hole.end, each.missing) for each in group]
    return Gap(start, end, seconds, main.cause, [main, *causes[1:]], channels)
