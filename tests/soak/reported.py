"""Holds `ek80link report` against the truth: every ping count, and every gap."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from itertools import pairwise

import ek80link
from ek80link.archive.selection import Selection
from ek80link.records import Profile
from ek80link.records.times import seconds, ticks
from ek80link.tools.report.build import Builder
from ek80link.tools.report.folder import Folder
from ek80link.tools.report.model import Selected

#: A silence of this many intervals must be a gap, and one of fewer than the second must not.
SILENT, NOT_SILENT = 2.0, 1.4
#: A step of the clock is known to within this.
STEP_S = 0.5
ROUNDING = ticks(0.0001)


class Reported:
    """A run's report, and the pings that it should count."""

    def __init__(self, folder, evidence):
        builder = Builder(Folder(folder / "data", Selection([folder / "data"])), Selected(None, None, None))
        self.report = builder.build()
        self._ticks = sorted(ping.ticks for ping in evidence.pings)
        self.kept = {key for key, count in evidence.recorded.items() if count}
        # Where a .raw was lost, the report turns to the .evd, of which the judge knows nothing.
        for file in (each.file for each in builder.held if each.file.format != "raw"):
            profiles = (each for each in ek80link.read(file.path) if isinstance(each, Profile))
            self.kept |= {(self.true(each.time), each.channel) for each in profiles if file.holds(each.time)}

    def true(self, stamp):
        """An .evd rounds it."""
        place = bisect_left(self._ticks, stamp - ROUNDING)
        near = self._ticks[place : place + 1]
        return near[0] if near and near[0] <= stamp + ROUNDING else stamp


def pings_are_counted(evidence, reported):
    due = Counter(channel for _, channel in reported.kept)
    for channel in reported.report.channels:
        in_stretches = sum(each.pings for each in channel.stretches)
        if not channel.pings == in_stretches == due[channel.id]:
            yield 0, f"the report has {channel.pings} pings of {channel.id}, and the files {due[channel.id]}"
    if due.keys() != {each.id for each in reported.report.channels}:
        yield 0, "the report has other channels than the files"


def gaps_are_the_true_ones(evidence, reported):
    """Two of a channel's pings have a gap between them if, and only if, pings were lost or not made there."""
    gaps, pings = defaultdict(dict), evidence.pings
    for gap in reported.report.gaps:
        for own in gap.channels:
            gaps[own.id][reported.true(own.start), reported.true(own.end)] = gap, own
    for channel in {channel for _, channel in reported.kept}:
        kept = [n for n, ping in enumerate(pings) if (ping.ticks, channel) in reported.kept]
        for first, last in pairwise(kept):
            before, after, lost = pings[first], pings[last], last - first - 1
            gap, own = gaps[channel].pop((before.ticks, after.ticks), (None, None))
            if not gap:
                if lost or after.t - before.t > SILENT * max(before.interval, after.interval):
                    yield before.t, f"the report has no gap on {channel} from here to {after.t:.0f} s"
            elif not lost and after.t - before.t < NOT_SILENT * min(before.interval, after.interval):
                yield before.t, f"the report has a gap on {channel} that is none"
            else:
                yield from _faults_of(gap, own, evidence, pings[first : last + 1])
        for start, end in gaps[channel]:
            if end != pings[kept[0]].ticks and start != pings[kept[-1]].ticks:
                yield 0, f"the report has a gap on {channel} that does not lie between two pings: {start}"


def _faults_of(gap, own, evidence, pings):
    before, after, lost = pings[0], pings[-1], len(pings) - 2
    length_s = gap.seconds + seconds(gap.start - own.start + own.end - gap.end)
    if abs(length_s - (after.t - before.t)) > STEP_S:
        yield before.t, f"the report gives {length_s} s for a gap of {after.t - before.t:.1f} s"
    is_steady = all(abs(b.t - a.t - before.interval) < 0.01 for a, b in pairwise(pings))
    if is_steady and own.missing_pings != lost:
        yield before.t, f"the report misses {own.missing_pings} pings of {own.id}, where {lost} were lost"
    starts = [each.since for each in evidence.faults]
    near = evidence.faults[max(0, bisect_left(starts, before.t) - 1) : bisect_right(starts, after.t)]
    possible = {"stopped"} if not is_steady else set()
    possible |= {cause for each in near if each.over > before.t for cause in each.expected.causes}
    for cause in gap.causes:
        if cause.cause not in possible:
            yield before.t, f"the report puts a gap down to {cause.cause!r} ({cause.reason})"


def the_journal_is_believed(evidence, reported):
    """The judge holds the journal to the truth, so the report may only repeat what the journal admits."""
    for each in reported.report.disagreements:
        if each.kind != "settings" and not (each.kind == "file missing" and evidence.taken):
            yield 0, f"the report says: {each.text}"


RULES = pings_are_counted, gaps_are_the_true_ones, the_journal_is_believed
