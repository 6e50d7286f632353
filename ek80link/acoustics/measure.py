"""Measures the effective pulse length from the sounder's own Sv and power of one ping.

The fit takes up to 600 unclipped samples from beyond 2 m, or failing that 5 m, then 10 m. It gives no result
if the misfit exceeds 0.02 dB, the ping is too short to fix the length within 0.015 dB, or its ratio to the
nominal one is outside 0.37 to 1.01.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link.acoustics.backscatter import range_correction, sample_thickness, sv_budget
from ek80link.records import DB_PER_COUNT, PingSettings

MAX_RESIDUAL_DB = 0.02
#: The standard error of the length, which grows as the ping gets shorter.
MAX_UNCERTAINTY_DB = 0.015
#: Effective over nominal length. A GPT's is 1, which rounding must not push out.
PLAUSIBLE_SHARE = (0.37, 1.01)
#: Metres. Sounders bend the range law near the transducer, so a fit that fails starts again further out.
#: The last two clear a deep transducer in samples that count from the surface.
NEAREST_RANGES = (2.0, 5.0, 10.0, 15.0, 22.0)
MIN_SAMPLES = 16
FITTED_SAMPLES = 600
_ITERATIONS = 20
#: The standard deviation of rounding to 16 bits.
_ROUNDING_DB = DB_PER_COUNT / math.sqrt(12)

_Floats = NDArray[np.float64]


class Measurement(NamedTuple):
    """What the sounder's Sv implies."""

    #: Seconds, metres and dB/m.
    effective_pulse: float
    range_correction: float
    absorption: float
    #: The root mean square misfit, dB.
    residual: float


def measure_pulse(
    settings: PingSettings, power_db: NDArray[np.floating], sv_db: NDArray[np.floating]
) -> Measurement | None:
    """Fit Sv - power = 20 log(r - r0) + 2a(r - r0) + K. None if the result cannot be trusted.

    Both arrays start at range 0 and may differ in length. The sounder's r0 and a need not be ours.
    """
    count = min(len(power_db), len(sv_db))
    step = sample_thickness(settings)
    if settings.pulse_form != "CW" or count < MIN_SAMPLES or not 0 < step < math.inf:
        return None
    usable = np.flatnonzero(_unclipped(power_db[:count]) & _unclipped(sv_db[:count]))
    for nearest in NEAREST_RANGES:
        chosen = _spread(usable[usable * step >= max(nearest, range_correction(settings) + 1)])
        if len(chosen) < MIN_SAMPLES:
            break
        difference = sv_db[chosen].astype(float) - power_db[chosen]
        if measurement := _fit(settings, chosen.astype(np.float64) * step, difference):
            return measurement
    return None


def _unclipped(decibels: NDArray[np.floating]) -> NDArray[np.bool_]:
    """Wherever a floor or ceiling lies, the samples on it are the array's extremes."""
    finite: NDArray[np.bool_] = np.isfinite(decibels)
    kept = decibels[finite]
    if not len(kept) or kept.min() == kept.max():
        return finite
    inside: NDArray[np.bool_] = finite & (decibels > kept.min()) & (decibels < kept.max())
    # The marker for "no value" can lie below a floor, so the next level goes as well.
    if inside.any():
        inside &= decibels > decibels[inside].min()
    return inside


def _spread(indices: NDArray[np.intp]) -> NDArray[np.intp]:
    """A few samples, crowded near the transducer, where the range correction shows."""
    if len(indices) <= FITTED_SAMPLES:
        return indices
    places = np.linspace(0, 1, FITTED_SAMPLES) ** 3 * (len(indices) - FITTED_SAMPLES)
    chosen: NDArray[np.intp] = indices[places.astype(np.intp) + np.arange(FITTED_SAMPLES)]
    return chosen


def _fit(settings: PingSettings, metres: _Floats, difference: _Floats) -> Measurement | None:
    """Gauss-Newton: only the range correction enters the model in a way that is not linear."""
    correction = range_correction(settings)
    for _ in range(_ITERATIONS):
        corrected = metres - correction
        design = np.column_stack([np.ones_like(metres), 2 * corrected, -20 / math.log(10) / corrected])
        left = difference - 20 * np.log10(corrected)
        inverse = np.linalg.pinv(design)
        constant, absorption, shift = solution = inverse @ left
        if abs(shift) < 1e-5:
            break
        correction += float(np.clip(shift, -corrected[0], 0.8 * corrected[0]))
    else:
        return None
    residual = float(np.sqrt(np.mean((left - design @ solution) ** 2)))
    uncertainty = max(residual, _ROUNDING_DB) * np.linalg.norm(inverse[0])
    share_db = -constant - sv_budget(settings, settings.pulse_duration)
    shortest_db, longest_db = 10 * np.log10(PLAUSIBLE_SHARE)
    if residual > MAX_RESIDUAL_DB or uncertainty > MAX_UNCERTAINTY_DB:
        return None
    if not shortest_db <= share_db <= longest_db:
        return None
    effective = settings.pulse_duration * math.pow(10, share_db / 10)
    return Measurement(effective, correction, float(absorption), residual)
