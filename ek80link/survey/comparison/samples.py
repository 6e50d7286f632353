"""Compares the samples of two pings: power, angles, Sv and the range of the echoes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link import acoustics
from ek80link.acoustics.split_beam import DEGREES_PER_COUNT
from ek80link.records import DB_PER_COUNT, Ping
from ek80link.survey.comparison import ship
from ek80link.survey.comparison.alignment import Alignment, align, find_delay, length
from ek80link.survey.comparison.observer import Observed
from ek80link.survey.comparison.settings import ABSORPTION_SHARE
from ek80link.survey.comparison.tally import Rule, Tally, Worst


class _Rules(NamedTuple):
    power: Rule
    angles: Rule
    sv: Rule


_SV = Rule("Sv", "dB", 0.1, f"0.1 dB + {ABSORPTION_SHARE:.0%} of the absorption")
_ANGLE_UNIT = "electrical °"
ALIKE = _Rules(Rule("power", "dB", 0), Rule("angles", _ANGLE_UNIT, 0), _SV)
#: One side's counts are worked out from complex samples, and may round the other way.
DERIVED = _Rules(Rule("power", "dB", 0.05), Rule("angles", _ANGLE_UNIT, 1.5), _SV)
RESAMPLED = _Rules(
    Rule("power", "dB", 1, "1 dB, in half of each ping's samples"),
    Rule("angles", _ANGLE_UNIT, 15, "15 electrical °, in half of each ping's samples"),
    Rule("Sv", "dB", 1, f"1 dB + {ABSORPTION_SHARE:.0%} of the absorption, in half of each ping's samples"),
)
COMPLEX = Rule("complex samples", "V", 0)
RANGE = Rule("range of the echoes", "m", 0, "half a sample + 0.01%")
RANGE_SHARE = 1e-4
#: Metres by which a shift may miss the transducer's depth, heave aside, and still be put down to it.
DRAFT_SLACK_M = 0.5


def compare(tally: Tally, our_side: Observed, their_side: Observed) -> bool:
    """False if these samples cannot be compared. The tally is then told why."""
    ours, theirs = our_side.ping, their_side.ping
    derived = (ours.complex_samples is None) != (theirs.complex_samples is None)
    if is_beyond_comparing(ours, theirs):
        tally.note("FM pings are not compared: one side has complex samples, the other only network power.")
        return False
    places = align(ours, theirs)
    rules = RESAMPLED if places.resampled else DERIVED if derived else ALIKE
    if not places.size:
        if length(theirs) and not length(ours):
            tally.lacks(rules.power)
        tally.note("Pings that share no range are not compared.")
        return False
    _note_storage(tally, ours, theirs, places)
    if len(ours.power_counts) and len(theirs.power_counts):
        places = _power(tally, rules, our_side, their_side, places)
    elif len(theirs.power_counts):
        tally.lacks(rules.power)
    _angles(tally, rules.angles, ours, theirs, places)
    if ours.complex_samples is not None and theirs.complex_samples is not None and not places.resampled:
        one, other = ours.complex_samples[places.ours], theirs.complex_samples[places.theirs]
        if one.shape == other.shape:
            volts = np.abs(np.nan_to_num(one) - np.nan_to_num(other))
            tally.add(COMPLEX, ours.time, _worst(volts.max(axis=1), 0, ours, places))
    return True


def is_beyond_comparing(ours: Ping, theirs: Ping) -> bool:
    """How a sounder works out the power that it sends for an FM ping is unknown."""
    swept = ours.settings.pulse_form != "CW" and theirs.settings.pulse_form != "CW"
    return swept and (ours.complex_samples is None) != (theirs.complex_samples is None)


def _note_storage(tally: Tally, ours: Ping, theirs: Ping, places: Alignment) -> None:
    if places.resampled:
        tally.note("The sampling rates differ, so single samples cannot be checked.")
    elif length(ours) != length(theirs):
        shorter = "Ours" if length(ours) < length(theirs) else "Theirs"
        tally.note(f"{shorter} has the shorter range. Only the range that both have is compared.")
    if (ours.complex_samples is None) != (theirs.complex_samples is None):
        tally.note("One side has complex samples, from which its power and angles are worked out.")


def _power(
    tally: Tally, rules: _Rules, our_side: Observed, their_side: Observed, places: Alignment
) -> Alignment:
    """Where the echoes lie at another range, that is the difference, and the rest is compared along them."""
    ours, theirs = our_side.ping, their_side.ping
    decibels = _power_difference(ours, theirs, places)
    worst = _worst(decibels, rules.power.limit, ours, places)
    delay: float | None = 0.0
    if places.resampled or 4 * worst.samples_beyond > places.size:
        delay = find_delay(ours, theirs)
        if delay:
            places = align(ours, theirs, delay)
            decibels = _power_difference(ours, theirs, places)
            worst = _worst(decibels, rules.power.limit, ours, places)
    tally.add(rules.power, ours.time, worst)
    if delay is not None:
        _range(tally, our_side, their_side, places)
    if ours.settings.pulse_form == theirs.settings.pulse_form == "CW":
        _sv(tally, rules.sv, ours, theirs, places, decibels)
    return places


def _power_difference(ours: Ping, theirs: Ping, places: Alignment) -> NDArray[np.float32]:
    counts = np.subtract(ours.power_counts[places.ours], theirs.power_counts[places.theirs], dtype=np.float32)
    return np.multiply(counts, DB_PER_COUNT, dtype=np.float32)


def _range(tally: Tally, our_side: Observed, their_side: Observed, places: Alignment) -> None:
    ours, theirs = our_side.ping.settings, their_side.ping.settings
    shift = places.delay * ours.sound_speed / 2
    furthest_s = (our_side.ping.offset + places.our_index(places.size - 1)) * ours.sample_interval
    metres = shift + furthest_s * (ours.sound_speed - theirs.sound_speed) / 2
    half_sample = max(acoustics.sample_thickness(ours), acoustics.sample_thickness(theirs)) / 2
    limit = half_sample + RANGE_SHARE * furthest_s * ours.sound_speed / 2
    tally.add(RANGE, our_side.time, Worst(metres, abs(metres) > limit))
    draft = ship.draft(our_side, their_side)
    slack = DRAFT_SLACK_M + 2 * half_sample + abs(their_side.heave or 0)
    by_draft = bool(shift) and (draft is None or abs(abs(shift) - draft) <= slack)
    tally.vote("sample_origin", ("surface" if shift > 0 else "transducer") * by_draft)
    heave = their_side.heave or 0.0
    if abs(heave) >= 4 * half_sample:
        # What the shift would be if heave had been left in, with or without the draft, or taken out wrongly.
        expected = {
            -heave: "surface-with-heave",
            (draft or 0.0) - heave: "surface-with-heave",
            heave: "surface",
        }
        fitting = (origin for each, origin in expected.items() if abs(shift - each) <= 3 * half_sample)
        tally.vote("samples_heave", next(fitting, ""))


def _sv(
    tally: Tally, rule: Rule, ours: Ping, theirs: Ping, places: Alignment, power: NDArray[np.float32]
) -> None:
    our_gain, their_gain = (
        acoustics.sv_offset(ping.settings, len(ping.power_counts), ping.offset) for ping in (ours, theirs)
    )
    decibels = power + our_gain[places.ours] - their_gain[places.theirs]
    # There is no Sv within the range correction, nor where nothing was transmitted.
    unknown = np.isnan(decibels)
    if unknown.all():
        return
    decibels[unknown] = 0
    slack = acoustics.ranges(theirs)[places.theirs] * (2 * ABSORPTION_SHARE * theirs.settings.absorption)
    tally.add(rule, ours.time, _worst(decibels, rule.limit + slack, ours, places))


def _angles(tally: Tally, rule: Rule, ours: Ping, theirs: Ping, places: Alignment) -> None:
    if theirs.angle_counts is None:
        return
    other = theirs.angle_counts[places.theirs]
    if ours.angle_counts is None:
        # A single beam's file may hold angles that are all 0.
        if other.any():
            tally.lacks(rule)
        return
    one = ours.angle_counts[places.ours]
    worst = _worst(_angle_difference(one, other), rule.limit, ours, places)
    tally.add(rule, ours.time, worst)
    if worst.beyond:
        swapped = _worst(_angle_difference(one[:, ::-1], other), rule.limit, ours, places)
        mended = not swapped.beyond or 10 * swapped.samples_beyond < worst.samples_beyond
        tally.vote("angle_order", "swapped" * mended)
    elif other.any():
        tally.vote("angle_order")


def _angle_difference(ours: NDArray[np.int8], theirs: NDArray[np.int8]) -> NDArray[np.float32]:
    """The larger of each sample's two. A byte wraps round just as a phase does."""
    counts = (ours - theirs).astype(np.float32)
    athwart, along = counts[:, 0], counts[:, 1]
    larger = np.where(np.abs(athwart) > np.abs(along), athwart, along)
    return np.multiply(larger, DEGREES_PER_COUNT, dtype=np.float32)


def _worst(differences: NDArray[Any], limit: float | NDArray[Any], ours: Ping, places: Alignment) -> Worst:
    sizes = np.abs(differences)
    beyond = sizes > limit
    count = int(np.count_nonzero(beyond))
    if places.resampled:
        return Worst(float(np.median(sizes)), 2 * count > len(sizes))
    place = int(np.argmax(sizes * beyond if count else sizes))
    sample = ours.offset + places.our_index(place)
    metres = sample * acoustics.sample_thickness(ours.settings)
    return Worst(float(differences[place]), count > 0, count, sample, metres)
