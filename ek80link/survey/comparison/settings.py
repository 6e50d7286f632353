"""Compares all that turns a ping's samples into Sv, TS and angles."""

import math
from collections.abc import Iterator
from functools import lru_cache

from ek80link.records import PingSettings
from ek80link.survey.comparison.tally import Rule, Tally

EFFECTIVE_PULSE = Rule("effective pulse", "dB", 0.1)
BEAM_TYPE = Rule("beam type", "", 0)
#: The sounder's formula for absorption need not be ours.
ABSORPTION_SHARE = 0.02
#: Both sides name a transducer of four quadrants, or of one element, in a way that scales no angle.
_UNSCALED_BEAMS = (None, 0, 1)


def compare(tally: Tally, time: int, ours: PingSettings, theirs: PingSettings) -> None:
    for rule, difference in _differences(ours, theirs):
        tally.value(rule, time, difference)
        if rule is EFFECTIVE_PULSE:
            known = theirs.effective_pulse_duration is not None
            tally.vote("effective_pulse", "differs" * (known and not abs(difference) <= rule.limit))
        elif rule is BEAM_TYPE:
            tally.vote("beam_type", str(theirs.channel.beam_type) * bool(difference))


@lru_cache(64)
def _differences(ours: PingSettings, theirs: PingSettings) -> tuple[tuple[Rule, float], ...]:
    return (*_of_ping(ours, theirs), *_of_beam(ours, theirs))


def _of_ping(ours: PingSettings, theirs: PingSettings) -> Iterator[tuple[Rule, float]]:
    yield Rule("pulse form", "", 0), float(ours.pulse_form != theirs.pulse_form)
    yield Rule("passive mode", "", 0), float(ours.passive - theirs.passive)
    yield Rule("frequency", "Hz", 1), ours.frequency - theirs.frequency
    yield Rule("pulse duration", "µs", 0.5), (ours.pulse_duration - theirs.pulse_duration) * 1e6
    if not (ours.passive and theirs.passive):
        yield Rule("transmit power", "W", 0.1), ours.transmit_power - theirs.transmit_power
    yield Rule("gain", "dB", 0.01), ours.gain - theirs.gain
    yield Rule("Sa correction", "dB", 0.01), ours.sa_correction - theirs.sa_correction
    yield Rule("sound speed", "m/s", 0.1), ours.sound_speed - theirs.sound_speed
    yield (
        Rule("absorption", "%", 100 * ABSORPTION_SHARE),
        100 * (_ratio(ours.absorption, theirs.absorption) - 1),
    )
    # Another nominal length is a difference of its own, and no reference file would mend it.
    if ours.pulse_form == "CW" and math.isclose(ours.pulse_duration, theirs.pulse_duration, rel_tol=0.01):
        ratio = _ratio(*(each.effective_pulse_duration or each.pulse_duration for each in (ours, theirs)))
        yield EFFECTIVE_PULSE, 10 * math.log10(ratio) if ratio > 0 else math.inf


def _of_beam(our_settings: PingSettings, their_settings: PingSettings) -> Iterator[tuple[Rule, float]]:
    ours, theirs = our_settings.channel, their_settings.channel
    yield Rule("equivalent beam angle", "dB", 0.01), ours.equivalent_beam_angle - theirs.equivalent_beam_angle
    for rule, one, other in (
        (Rule("beam width", "°", 0.01), ours.beam_width, theirs.beam_width),
        (Rule("angle sensitivity", "", 0.01), ours.angle_sensitivity, theirs.angle_sensitivity),
        (Rule("angle offset", "°", 0.01), ours.angle_offset, theirs.angle_offset),
    ):
        if one and other:
            yield rule, max(one[0] - other[0], one[1] - other[1], key=abs)
    if theirs.beam_type is not None:
        alike = ours.beam_type in _UNSCALED_BEAMS and theirs.beam_type in _UNSCALED_BEAMS
        yield BEAM_TYPE, float(not alike and ours.beam_type != theirs.beam_type)


def _ratio(ours: float, theirs: float) -> float:
    return 1.0 if ours == theirs else ours / theirs if theirs else math.inf
