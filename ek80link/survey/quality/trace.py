"""A ping reduced to its mean power in bins of range."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link import acoustics
from ek80link.acoustics.backscatter import sv_budget
from ek80link.records import Ping, PingSettings, Profile
from ek80link.survey.quality.tally import Reason

#: A bin is 4.8 m of sea water. With a long pulse it is longer, so that speckle averages out as well.
BIN_S, BIN_PULSES, BIN_SAMPLES = 0.0064, 6, 6
#: A noise cell, of about 10 m.
CELL_BINS = 2
#: dB re 1 W. No receiver is this quiet, so a lower level stands for no data.
SILENCE_DB = -220.0
#: A profile with a greater share of empty samples was stored with a threshold, which took the noise away.
MAX_EMPTY_SHARE = 0.1
CACHED_WEIGHTS = 16

Floats = NDArray[np.float64]
_NEPERS_PER_DB = math.log(10) / 10


class Setup(NamedTuple):
    """What the measures need of a ping's settings."""

    #: Metres from the transducer to the first bin, and from bin to bin.
    start_m: float
    bin_m: float
    transmits: bool
    #: False for FM power that could not be compressed, whose scale is not known.
    calibrated: bool
    #: dB from received power to Sv at 1 m. None if the settings give no Sv.
    to_sv_db: float | None
    #: dB/m.
    absorption: float
    #: Degrees, the narrower way. None if it is not known.
    beam_width: float | None
    #: What the noise power depends on: the pulse's form, frequency and length.
    receiver: tuple[str, float, float]

    def is_like(self, other: "Setup") -> bool:
        """A sound speed that is measured under way moves the ranges and the levels by a little."""
        return (
            (self.transmits, self.calibrated, self.receiver)
            == (other.transmits, other.calibrated, other.receiver)
            and abs(self.start_m - other.start_m) < 0.1 * self.bin_m
            and math.isclose(self.bin_m, other.bin_m, rel_tol=0.002)
            and abs((self.to_sv_db or 0.0) - (other.to_sv_db or 0.0)) < 0.1
        )

    def gain_db(self, metres: Floats) -> Floats:
        """Spreading and absorption, there and back."""
        gain: Floats = 20 * np.log10(np.maximum(metres, 1)) + 2 * self.absorption * metres
        return gain


class Trace(NamedTuple):
    setup: Setup
    watts: NDArray[np.float32]


def transmits(echo: Ping | Profile) -> bool:
    if echo.settings is None:
        return isinstance(echo, Profile) and not echo.passive
    return not echo.settings.passive and echo.settings.transmit_power > 0


def trace_of(echo: Ping | Profile) -> Trace | Reason:
    """Of a ping, or of a profile of Sv or power."""
    if echo.settings is None:
        return Reason.NO_SETTINGS
    calibrated = not (isinstance(echo, Ping) and acoustics.obstacle(echo))
    settings = acoustics.centre_settings(echo.settings) if calibrated else echo.settings
    sample_m, budget = acoustics.sample_thickness(settings), _budget(settings)
    if not (0 < sample_m < math.inf and 0 <= settings.absorption < math.inf and settings.pulse_duration > 0):
        return Reason.NO_SETTINGS
    pulse_m, is_cw = settings.pulse_duration * settings.sound_speed / 2, settings.pulse_form == "CW"
    if isinstance(echo, Ping):
        start_m, step_m = echo.offset * sample_m, sample_m
        decibels = acoustics.power(echo) if calibrated and len(echo.power_counts) else echo.power
    else:
        start_m, step_m, decibels = echo.first_range, echo.sample_thickness, echo.values.astype(np.float32)
    if not (0 < step_m < math.inf and math.isfinite(start_m + pulse_m)):
        return Reason.NO_SETTINGS
    bin_m = max(BIN_S * settings.sound_speed / 2, BIN_PULSES * pulse_m * is_cw)
    size = max(round(bin_m / step_m), BIN_SAMPLES)
    # The last pulse length of a sweep is only partly compressed.
    bins = int(len(decibels) - (0 if is_cw else pulse_m / step_m)) // size
    if bins < CELL_BINS:
        return Reason.SHORT
    decibels = decibels[: bins * size]
    axis = _Axis(start_m, step_m, len(decibels), acoustics.range_correction(settings), settings.absorption)
    if isinstance(echo, Profile) and echo.quantity == "Sv":
        if budget is None:
            return Reason.NO_SETTINGS
        decibels = decibels + (budget - _corrected_gain_db(axis))
    if isinstance(echo, Profile) and np.mean(~(decibels > SILENCE_DB)) > MAX_EMPTY_SHARE:
        return Reason.THRESHOLDED
    # fmax turns NaN into silence, and the ceiling keeps damaged samples finite.
    linear = np.exp(np.minimum(np.fmax(decibels, SILENCE_DB - 30), 100) * np.float32(_NEPERS_PER_DB))
    linear *= _weights(axis, size)
    width = min(settings.channel.beam_width or (0.0,))
    setup = Setup(
        start_m,
        size * step_m,
        transmits(echo),
        calibrated,
        -budget if calibrated and budget is not None else None,
        settings.absorption,
        width if 0 < width < 180 else None,
        (settings.pulse_form, settings.frequency, settings.pulse_duration),
    )
    return Trace(setup, linear.reshape(bins, size).sum(axis=1))


def _budget(settings: PingSettings) -> float | None:
    budget = sv_budget(settings, settings.effective_pulse_duration or settings.pulse_duration)
    return budget if math.isfinite(budget) else None


class _Axis(NamedTuple):
    start_m: float
    step_m: float
    samples: int
    correction_m: float
    absorption: float

    @property
    def metres(self) -> Floats:
        return self.start_m + np.arange(self.samples, dtype=np.float64) * self.step_m


@lru_cache(CACHED_WEIGHTS)
def _corrected_gain_db(axis: _Axis) -> NDArray[np.float32]:
    """The range terms of Sv, which is NaN within the range correction."""
    metres = axis.metres - axis.correction_m
    metres[metres <= axis.step_m * 1e-6] = np.nan
    return np.asarray(20 * np.log10(metres) + 2 * axis.absorption * metres, np.float32)


@lru_cache(CACHED_WEIGHTS)
def _weights(axis: _Axis, size: int) -> NDArray[np.float32]:
    """With these, a bin's sum is its mean Sv less the range terms, as the published noise estimate takes it.

    Those terms are of the uncorrected range, so this differs from plain power in the first few metres.
    """
    metres = axis.metres
    plain_db = 20 * np.log10(np.maximum(metres, 1)) + 2 * axis.absorption * metres
    weights = np.nan_to_num(10 ** ((_corrected_gain_db(axis) - plain_db) / 10))
    first_cell = weights[: CELL_BINS * size]
    first_cell *= len(first_cell) / max(int(np.count_nonzero(first_cell)), 1)
    scaled: NDArray[np.float32] = (weights / size).astype(np.float32)
    return scaled
