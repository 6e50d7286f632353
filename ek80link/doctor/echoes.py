"""What only the echoes can settle: where depths and samples count from, and the layout of the angles."""

from collections import Counter
from collections.abc import Iterator
from statistics import median

import numpy as np
from numpy.typing import NDArray

from ek80link import acoustics
from ek80link.acoustics.datum import (
    MIN_TOLERANCE_M,
    MIN_VOTES,
    Edge,
    counts_from_surface,
    datum_of,
    sample_shift,
    seabed_edge,
    winner,
)
from ek80link.doctor.evidence import Evidence
from ek80link.doctor.findings import Verdict, found, untold
from ek80link.doctor.fitness import description, first_fit
from ek80link.records import Bottom, Ping, PingSettings, Targets
from ek80link.records.results import Samples

#: Degrees within which a target's angles match the samples.
MATCH_DEG = 0.3
#: Of all the targets, the share that must match: a few do by chance.
MIN_MATCHED = 0.25


def _channels(evidence: Evidence) -> dict[str, PingSettings]:
    """The active CW channels whose settings are all known."""
    described = description(evidence)
    return {
        channel: settings
        for channel, settings in described.settings.items()
        if channel in described.pulses and settings.pulse_form == "CW" and not settings.passive
    }


def _edges(evidence: Evidence) -> Iterator[Edge]:
    shifts = _late_samples(evidence)
    for channel, settings in _channels(evidence).items():
        powers, draft = evidence.results("Power", channel, Samples), _draft(evidence, channel)
        for time, bottom in evidence.results("BottomDetection", channel, Bottom).items():
            if bottom.depth is None or time not in powers:
                continue
            if edge := seabed_edge(
                settings, powers[time].counts, bottom.depth, draft, shifts.get(channel, 0)
            ):
                yield edge


def _draft(evidence: Evidence, channel: str) -> float | None:
    return evidence.of_channel(channel, "TransducerDepth")


def _shifts(evidence: Evidence) -> dict[str, float]:
    """Metres from sample 0 to the transducer, on each channel whose pulse can be fitted."""
    return {
        channel: sample_shift(settings, fit)
        for channel, settings in _channels(evidence).items()
        if (fit := first_fit(evidence, settings))
    }


def _late_samples(evidence: Evidence) -> dict[str, float]:
    shifts = _shifts(evidence).items()
    return {
        channel: shift for channel, shift in shifts if counts_from_surface(shift, _draft(evidence, channel))
    }


def sample_origin(evidence: Evidence) -> Verdict:
    if late := _late_samples(evidence):
        return found(f"from the surface, {max(late.values()):.1f} m above the transducer", "surface")
    if shifts := _shifts(evidence):
        return found(f"from the transducer, to within {max(map(abs, shifts.values())):.2f} m", "transducer")
    return untold("no channel's pulse could be measured")


def bottom_datum(evidence: Evidence) -> Verdict:
    if not any(trial.results for trial in evidence.tried("BottomDetection")):
        return untold(evidence.why_none("BottomDetection"))
    again = "Run this again over a flat seabed, with a --range that reaches it, to settle `bottom_datum`."
    edges = list(_edges(evidence))
    if len(edges) < MIN_VOTES:
        reach = evidence.config.range_m
        return untold(f"too few CW pings showed a clear seabed within {reach:g} m", again)
    excess = median(edge.excess for edge in edges)
    measured = f"the depth less the echo's range is {excess:+.1f} m (median of {len(edges)})"
    drafts = [edge.draft for edge in edges if edge.draft is not None]
    if drafts:
        measured += f", and the transducer is {median(drafts):.1f} m down"
    if datum := datum_of(edges):
        return found(f"from the {datum}: {measured}", datum)
    if drafts and max(map(abs, drafts)) <= 2 * MIN_TOLERANCE_M and abs(excess) <= 2 * MIN_TOLERANCE_M:
        return untold(f"the two datums all but coincide: {measured}")
    return untold(f"the echoes single out neither datum: {measured}", again)


def angle_order(evidence: Evidence) -> Verdict:
    """The sounder works out its targets' angles itself, so they show which byte is which."""
    for kind in ("Angle", "TSDetection"):
        if not any(trial.results for trial in evidence.tried(kind)):
            return untold(evidence.why_none(kind))
    # Targets' depths need not share the seabed's datum, so each possible one is tried.
    edges = list(_edges(evidence))
    drafts = {0.0, *(evidence.of_channel(each, "TransducerDepth") or 0.0 for each in evidence.channels)}
    if edges:
        drafts.add(median(edge.excess for edge in edges))
    drafts |= {draft - shift for draft in drafts for shift in _late_samples(evidence).values()}
    tallies = [Counter(_target_votes(evidence, draft)) for draft in sorted(drafts)]
    votes = max(tallies, key=lambda each: each.total() - each["neither"])
    total = votes.total()
    del votes["neither"]
    order = winner(votes)
    if order and votes[order] >= MIN_MATCHED * total:
        byte = order.removeprefix("along-")
        against = votes.total() - votes[order]
        text = f"{votes[order]} of {total} single targets match that, and {against} the reverse"
        return found(f"the {byte} byte is alongship: {text}", order)
    again = "Run this again with fish or a calibration sphere off the beam's axis, to settle `angle_order`."
    if total < MIN_VOTES:
        return untold("too few single targets had two unlike angles", again)
    counts = f"{votes['along-high']} match the high byte as alongship and {votes['along-low']} the low"
    return untold(f"of {total} single targets, {counts}", again)


def _target_votes(evidence: Evidence, draft: float) -> Iterator[str]:
    for channel, settings in _channels(evidence).items():
        powers, words = (evidence.results(kind, channel, Samples) for kind in ("Power", "Angle"))
        for time, targets in evidence.results("TSDetection", channel, Targets).items():
            if time in powers and time in words and (pairs := words[time].angle_counts) is not None:
                power = powers[time].counts[: len(pairs)]
                high, low = (
                    acoustics.angles(Ping(time, settings, power, each)) for each in (pairs, pairs[:, ::-1])
                )
                if high is not None and low is not None:
                    yield from _match(targets, draft, settings, power, {"along-high": high, "along-low": low})


def _match(
    targets: Targets,
    draft: float,
    settings: PingSettings,
    power: NDArray[np.int16],
    readings: dict[str, NDArray[np.float32]],
) -> Iterator[str]:
    step = acoustics.sample_thickness(settings)
    half = max(round(settings.pulse_duration / settings.sample_interval / 2), 2)
    for depth, *stated in zip(targets.depth, targets.alongship, targets.athwartship, strict=True):
        place = (float(depth) - draft + acoustics.range_correction(settings)) / step
        if not (half < place < len(power) - half and abs(stated[0] - stated[1]) > 3 * MATCH_DEG):
            continue
        first = round(place) - half
        peak = first + int(np.argmax(power[first : first + 2 * half + 1]))
        core = slice(max(peak - half // 2, 0), peak + half // 2 + 1)
        matches = [
            order
            for order, degrees in readings.items()
            if np.abs(degrees[core].mean(axis=0) - stated).max() <= MATCH_DEG
        ]
        yield matches[0] if len(matches) == 1 else "neither"


def power_angle(evidence: Evidence) -> Verdict:
    """Set beside the Power and Angle of the same ping."""
    for trial in evidence.tried("PowerAngle"):
        channel = trial.request.channel
        powers, angles = (evidence.results(kind, channel, Samples) for kind in ("Power", "Angle"))
        for time, both in evidence.results("PowerAngle", channel, Samples).items():
            if both.angle_counts is not None and time in powers and time in angles:
                words = np.concatenate([both.counts, both.angle_counts.view("<i2").ravel()])
                return _layout(words, len(both.counts), powers[time].counts, angles[time].counts)
        if trial.results:
            return untold("no ping brought PowerAngle with angles, and Power and Angle to set beside it")
    return untold(evidence.why_none("PowerAngle"))


def _layout(
    words: NDArray[np.int16], split: int, power: NDArray[np.int16], angles: NDArray[np.int16]
) -> Verdict:
    def same(first: NDArray[np.int16], second: NDArray[np.int16]) -> bool:
        count = min(len(first), len(second))
        return count > 0 and np.array_equal(first[:count], second[:count])

    if same(words[:split], power) and same(words[split:], angles):
        return found("a block of power, then one of angles in the byte order of Angle", "blocks")
    advice = "Subscribe to Power and Angle apart, as the service does: ek80link misreads this PowerAngle."
    if same(words[:split], power) and same(words[split:].byteswap(), angles):
        return Verdict("warning", "two blocks, but not in the byte order of Angle", "swapped", advice)
    if same(words[::2], power):
        return Verdict("warning", "power and angles alternate", "interleaved", advice)
    return untold("it matches the Power and Angle of the same ping in no known layout", advice)
