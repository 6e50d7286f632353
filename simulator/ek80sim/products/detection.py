"""Noise, the seabed and single targets, found in a ping's samples."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link.acoustics import angles, sample_thickness
from ek80link.protocol.payloads import MAX_TARGETS
from ek80sim import sonar
from ek80sim.sonar import Echo

#: A seabed must be this strong, Sv, and this many dB above the noise.
_BOTTOM_THRESHOLD = -40.0
_BOTTOM_SNR = 15.0
_NOISE_BLOCK = 100


class Seabed(NamedTuple):
    range: float
    #: Backscattering strength, dB.
    reflectivity: float


class Criteria(NamedTuple):
    """What a single target must meet."""

    min_ts: float
    #: One-way dB.
    max_gain_compensation: float
    #: Electrical angle steps.
    max_phase_deviation: float
    #: At 6 dB below the peak, in nominal pulse lengths.
    echo_length: tuple[float, float]


class Target(NamedTuple):
    range: float
    ts: float
    ts_uncompensated: float
    alongship: float
    athwartship: float
    #: Its part of the ping's sA, m²/nmi².
    sa: float


def noise(echo: Echo) -> float:
    """The mean power, dB re 1 W, of the quietest stretch of the ping."""
    blocks = max(len(echo.power) // _NOISE_BLOCK, 1)
    watts = sonar.to_linear(echo.power[: blocks * _NOISE_BLOCK])
    return float(sonar.to_decibels(watts.reshape(blocks, -1).mean(axis=1)).min())


def seabed(echo: Echo, upper: float = 0.0, lower: float = 1e5, backstep: float = -50.0) -> Seabed | None:
    """The leading edge of the strongest echo: where it first comes within `backstep` dB of its peak."""
    if echo.seabed_missed:
        return None
    pulse = sonar.pulse_metres(echo.settings)
    # The transducer rings for the first few pulse lengths.
    upper = max(upper, 2 * pulse)
    if echo.seabed is not None:
        if echo.settings.passive or not upper <= echo.seabed <= lower:
            return None
        upper, lower = echo.seabed, echo.seabed + 3 * pulse
    span = echo.window(upper, lower)
    if span.start == span.stop:
        return None
    sv = np.where(echo.power[span] > noise(echo) + _BOTTOM_SNR, echo.sv[span], -math.inf)
    peak = int(np.argmax(sv))
    if sv[peak] < _BOTTOM_THRESHOLD:
        return None
    step = sample_thickness(echo.settings)
    # Without a bound, a dense layer on the seabed would carry the edge far up into the water.
    earliest = max(peak - round(3 * pulse / step + 0.03 * (span.start + peak)), 0)
    weak = np.flatnonzero(sv[earliest:peak] < sv[peak] + min(backstep, 0))
    edge = span.start + earliest + (int(weak[-1]) + 1 if len(weak) else 0)
    strength = float(sv[peak]) + 10 * math.log10(sonar.effective_metres(echo.settings))
    return Seabed((edge - 0.5) * step, strength)


def targets(echo: Echo, start: float, end: float, criteria: Criteria) -> list[Target]:
    """The single targets between two ranges, nearest first."""
    span = echo.window(max(start + echo.correction, 2 * sonar.pulse_metres(echo.settings)), end)
    sp = echo.sp[span]
    floor = criteria.min_ts - 2 * criteria.max_gain_compensation
    inner = sp[1:-1]
    peaks = span.start + 1 + np.flatnonzero((inner > floor) & (inner > sp[:-2]) & (inner >= sp[2:]))
    peaks = _of_right_length(echo, peaks, criteria.echo_length)
    if not len(peaks):
        return []
    degrees = angles(echo.ping)
    measured = (_measure(echo, int(peak), degrees, criteria) for peak in peaks[: 10 * MAX_TARGETS])
    return [each for each in measured if each and start <= each.range <= end][:MAX_TARGETS]


def _of_right_length(echo: Echo, peaks: NDArray[np.intp], limits: tuple[float, float]) -> NDArray[np.intp]:
    """The peaks that top their own echo, and whose echo is about one pulse long."""
    per_pulse = echo.settings.pulse_duration / echo.settings.sample_interval
    steps = np.arange(1, math.ceil(min(limits[1], 4) * per_pulse) + 2)
    sp, rows = echo.sp, np.arange(len(peaks))
    length, single = np.zeros(len(peaks)), np.ones(len(peaks), bool)
    for direction in (-1, 1):
        flank = sp[np.clip(peaks[:, None] + direction * steps, 0, len(sp) - 1)] - sp[peaks, None]
        last = np.argmax(flank < -6, axis=1)
        outside, inside = flank[rows, last], np.where(last > 0, flank[rows, last - 1], 0)
        single &= (outside < -6) & (np.maximum.accumulate(flank, axis=1)[rows, last] <= 0)
        length += last + (inside + 6) / np.maximum(inside - outside, 1e-6)
    kept: NDArray[np.intp] = peaks[
        single & (length >= limits[0] * per_pulse) & (length <= limits[1] * per_pulse)
    ]
    return kept


def _measure(
    echo: Echo, peak: int, degrees: NDArray[np.floating] | None, criteria: Criteria
) -> Target | None:
    settings = echo.settings
    along = athwart = 0.0
    if degrees is not None and echo.ping.angle_counts is not None:
        half = max(round(settings.pulse_duration / settings.sample_interval / 4), 1)
        core = slice(max(peak - half, 0), peak + half + 1)
        if echo.ping.angle_counts[core].std(axis=0).max() > criteria.max_phase_deviation:
            return None
        along, athwart = degrees[core].mean(axis=0).tolist()
    # A parabola through three samples finds the top between them.
    before, top, after = echo.sp[peak - 1 : peak + 2].tolist()
    shift = (before - after) / (2 * (before - 2 * top + after))
    heard = top - (before - after) * shift / 4
    loss = sonar.beam_loss(settings, along, athwart)
    if loss > 2 * criteria.max_gain_compensation or heard + loss < criteria.min_ts:
        return None
    distance = (peak + shift) * sample_thickness(settings) - echo.correction
    solid_angle = settings.channel.equivalent_beam_angle + 2 * settings.sa_correction
    sa = sonar.NASC * 10 ** ((heard - solid_angle) / 10) / distance**2
    return Target(distance, heard + loss, heard, along, athwart, sa)
