"""Compares what is known around a ping: its time, the bottom, and where the ship was."""

import math

from ek80link.acoustics import sample_thickness
from ek80link.records.times import seconds, ticks
from ek80link.survey.comparison.observer import Observed
from ek80link.survey.comparison.tally import Rule, Tally

#: Two stamps this close are of one ping. No sounder pings twice in so short a time.
SAME_TIME = ticks(0.002)
TIME = Rule("time", "s", seconds(SAME_TIME))
#: The two sides may have their own bottom detectors and sensors, so a few pings may stray or go without.
BOTTOM = Rule("bottom", "m", 0.5, may_stray=0.05, may_lack=0.5)
POSITION = Rule("position", "m", 50, may_stray=0.05, may_lack=0.5)
HEAVE = Rule("heave", "m", 0.1, may_stray=0.05, may_lack=0.5)
TRANSDUCER_DEPTH = Rule("transducer depth", "m", 0.05, may_lack=1)
#: Metres. A smaller heave says nothing of its sign.
LEAST_HEAVE_M = 0.02
_METRES_PER_DEGREE = 1852 * 60


def compare(tally: Tally, ours: Observed, theirs: Observed) -> None:
    late = seconds(ours.time - theirs.time)
    tally.value(TIME, ours.time, late)
    tally.vote("clock", "differs" * (abs(late) > TIME.limit))
    _position(tally, ours, theirs)
    _heave(tally, ours, theirs)
    _bottom(tally, ours, theirs)
    if theirs.transducer_depth is not None:
        if ours.transducer_depth is None:
            tally.lacks(TRANSDUCER_DEPTH)
        else:
            tally.value(TRANSDUCER_DEPTH, ours.time, ours.transducer_depth - theirs.transducer_depth)


def draft(ours: Observed, theirs: Observed) -> float | None:
    """The transducer's depth, by the sounder's own file if that gives it."""
    return ours.transducer_depth if theirs.transducer_depth is None else theirs.transducer_depth


def _position(tally: Tally, ours: Observed, theirs: Observed) -> None:
    if theirs.position is None:
        return
    if ours.position is None:
        tally.lacks(POSITION)
        return
    north = ours.position.latitude - theirs.position.latitude
    east = math.remainder(ours.position.longitude - theirs.position.longitude, 360)
    east *= math.cos(math.radians(theirs.position.latitude))
    tally.value(POSITION, ours.time, math.hypot(north, east) * _METRES_PER_DEGREE)


def _heave(tally: Tally, ours: Observed, theirs: Observed) -> None:
    # A sounder with no motion sensor stores exactly 0.
    if not theirs.heave:
        return
    if ours.heave is None:
        tally.lacks(HEAVE)
        return
    tally.value(HEAVE, ours.time, ours.heave - theirs.heave)
    if abs(theirs.heave) >= LEAST_HEAVE_M:
        tally.vote("heave_sign", "reversed" * (abs(ours.heave + theirs.heave) < abs(theirs.heave) / 2))


def _bottom(tally: Tally, ours: Observed, theirs: Observed) -> None:
    depth = draft(ours, theirs)
    our_range, their_range = _bottom_range(ours, depth), _bottom_range(theirs, depth)
    if their_range is None:
        return
    if our_range is None:
        ping = ours.ping
        if their_range < (ping.offset + len(ping.power_counts)) * sample_thickness(ping.settings):
            tally.lacks(BOTTOM)
        return
    excess = our_range - their_range
    tally.value(BOTTOM, ours.time, excess)
    if depth is not None and depth > BOTTOM.limit:
        by_draft = abs(abs(excess) - depth) <= min(BOTTOM.limit + abs(theirs.heave or 0), depth / 2)
        tally.vote("bottom_datum", ("surface" if excess > 0 else "transducer") * by_draft)


def _bottom_range(observed: Observed, depth: float | None) -> float | None:
    """Metres from the transducer. `depth` stands in where this side does not know its transducer's."""
    bottom = observed.bottom
    if bottom is None or bottom.depth is None:
        return None
    if bottom.datum != "surface":
        return bottom.depth
    if bottom.transducer_depth is not None:
        return bottom.depth - bottom.transducer_depth
    return bottom.depth - (depth or 0.0) + (observed.heave or 0.0)
