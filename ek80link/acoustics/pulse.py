"""The effective pulse length that a transceiver's filters give, and filters that give a wanted length.

A measured length T is stored as stand-in filters. Stage 1 is a Hann-windowed band-pass that decimates to the
sample interval, as ESP3 needs. Stage 2 is a single 1, or a longer window for a T that no slope gives, and the
slope is solved for. No slope gives less than about 0.375 of the nominal length or one sample.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ek80link.errors import UsageError
from ek80link.records import Channel, Filter

WBT_SAMPLE_RATE = 1_500_000.0
#: The receivers that sample at another rate, Hz.
OTHER_SAMPLE_RATES = {"GPT": 500_000.0, "SBT": 50_000.0, "WBT HP": 187_500.0, "WBT LF": 93_750.0}
MAX_PULSE_SAMPLES = 1 << 18
#: A stand-in that comes this near, as a share of the length, is not improved on: 0.004 dB.
_NEAR_ENOUGH = 0.001
_SHORTEST_TAPER = 4
#: A .raw file holds a decimation in 16 bits.
_MAX_DECIMATION = 32767
#: How many places between two samples a stand-in tries for the pulse.
_DELAYS = 4


def _filter(stage: int, coefficients: NDArray[np.complex128], decimation: int = 1) -> Filter:
    return Filter(stage=stage, decimation=decimation, coefficients=coefficients.astype("<c8").tobytes())


#: Two stages that change nothing. Readers want some for every channel, even one that describes no pulse.
UNIT_FILTERS = (_filter(1, np.ones(1, complex)), _filter(2, np.ones(1, complex)))


def sample_rate(channel: Channel) -> float:
    """The receiver's sample rate before any filter, Hz: as stated, or as usual for its type."""
    usual = OTHER_SAMPLE_RATES.get(channel.transceiver_type.upper(), WBT_SAMPLE_RATE)
    return channel.receiver_sample_rate or usual


def usable(filters: Sequence[Filter]) -> bool:
    """Whether a pulse can be rebuilt from these: there are two stages or more, and each lets something by."""
    taps = (np.frombuffer(stage.coefficients, "<c8") for stage in filters)
    return (
        len(filters) >= 2
        and all(stage.decimation >= 1 for stage in filters)
        and all(each.any() and np.isfinite(each).all() for each in taps)
    )


def decimates_to(filters: Sequence[Filter], sample_interval: float, rate: float) -> bool:
    """Whether these filters leave one sample in each interval, which ESP3 takes for granted."""
    return math.isclose(math.prod(each.decimation for each in filters), sample_interval * rate, rel_tol=1e-3)


def effective_pulse(
    filters: Sequence[Filter],
    *,
    frequency: float,
    pulse_duration: float,
    slope: float,
    sample_rate: float | None,
) -> float:
    """Seconds: the energy of the filtered CW pulse over its peak power. None is a WBT's sample rate."""
    rate = sample_rate or WBT_SAMPLE_RATE
    signal, rate = filtered(transmitted(frequency, frequency, pulse_duration, slope, rate), filters, rate)
    power = signal.real**2 + signal.imag**2
    if not 0 < power.max() < math.inf:
        raise UsageError("the filters let nothing of the pulse through")
    return float(power.sum() / power.max() / rate)


def filtered(
    sent: NDArray[np.float64], filters: Sequence[Filter], rate: float
) -> tuple[NDArray[np.complex128], float]:
    """A pulse as the receiver's stages leave it, and its sample rate then."""
    signal = sent.astype(complex)
    for stage in sorted(filters, key=lambda each: each.stage):
        taps = np.frombuffer(stage.coefficients, "<c8")
        if stage.decimation < 1 or not len(taps) or not np.isfinite(taps).all():
            raise UsageError(f"filter stage {stage.stage} has no usable coefficients or decimation")
        signal = convolve(signal, taps.astype(complex))[:: stage.decimation]
        rate /= stage.decimation
    return signal, rate


@lru_cache(64)
def stand_in(
    effective: float,
    *,
    frequency: float,
    pulse_duration: float,
    sample_interval: float,
    sample_rate: float | None,
) -> tuple[tuple[Filter, ...], float]:
    """Filters that decimate to the sample interval, and a slope, from which a reader rebuilds this length.

    No slope makes a pulse shorter than about 0.375 of its duration, or than one sample. Such a length gets
    the nearest.
    """
    rate = sample_rate or WBT_SAMPLE_RATE
    if not 0 < effective < math.inf:
        raise UsageError(f"an effective pulse length of {effective} s makes no sense")

    def error(candidate: tuple[tuple[Filter, ...], float]) -> float:
        filters, slope = candidate
        length = effective_pulse(
            filters, frequency=frequency, pulse_duration=pulse_duration, slope=slope, sample_rate=rate
        )
        return length / effective - 1

    def tapered(cycles: int, delay: float) -> tuple[tuple[Filter, ...], float]:
        filters = band_pass(frequency, rate, sample_interval, cycles, delay)
        return filters, nearest_slope(filters, effective, frequency, pulse_duration, rate)

    best = tapered(2, 0)
    # A shorter filter blurs the pulse less. With few samples in a pulse, it also matters where they fall.
    for step in range(_DELAYS):
        if abs(error(best)) > _NEAR_ENOUGH:
            best = min(best, tapered(1, step / _DELAYS), key=lambda each: abs(error(each)))
    if error(best) < -_NEAR_ENOUGH:
        longer = _stretched(
            error, band_pass(frequency, rate, sample_interval)[0], frequency / rate, effective * rate
        )
        best = min(best, longer, key=lambda each: abs(error(each)))
    return best


def band_pass(
    frequency: float, rate: float, sample_interval: float, cycles: int = 2, delay: float = 0.0
) -> tuple[Filter, ...]:
    """Two stages that keep only the pulse's envelope, once in each interval. `delay` is in intervals."""
    if not (rate / 10_000 < frequency < math.inf and 0 < sample_interval < math.inf):
        raise UsageError(
            f"{frequency} Hz every {sample_interval} s makes no sense at {rate} samples a second"
        )
    decimation = min(max(round(sample_interval * rate), 1), _MAX_DECIMATION)
    taps = _hann(max(cycles * rate / frequency, 4), frequency / rate)
    return _filter(1, np.pad(taps, (round(delay * decimation), 0)), decimation), UNIT_FILTERS[1]


@lru_cache(64)
def nearest_slope(
    filters: tuple[Filter, ...], effective: float, frequency: float, pulse_duration: float, rate: float
) -> float:
    """The slope that brings the pulse nearest to this effective length, through these filters."""
    samples = _pulse_samples(pulse_duration, rate)

    def slope(taper: int) -> float:
        return min(taper / (2 * pulse_duration * rate), 0.5)

    def excess(taper: int) -> float:
        return -effective + effective_pulse(
            filters, frequency=frequency, pulse_duration=pulse_duration, slope=slope(taper), sample_rate=rate
        )

    return slope(_crossing(excess, _SHORTEST_TAPER, samples))


def _stretched(
    error: Callable[[tuple[tuple[Filter, ...], float]], float],
    first: Filter,
    cycles_per_sample: float,
    samples: float,
) -> tuple[tuple[Filter, ...], float]:
    """A second stage that draws the pulse out to this many of the receiver's samples."""
    steps = 1024

    def candidate(step: int) -> tuple[tuple[Filter, ...], float]:
        width = 2 + step / steps * samples / first.decimation
        return (first, _filter(2, _hann(width, cycles_per_sample * first.decimation))), 0.25

    return candidate(_crossing(lambda step: -error(candidate(step)), 0, 3 * steps))


def _crossing(falling: Callable[[int], float], low: int, high: int) -> int:
    """Where a falling function is nearest to zero."""
    above, below = falling(low), falling(high)
    while high - low > 1 and above > 0 > below:
        middle = (low + high) // 2
        if (value := falling(middle)) > 0:
            low, above = middle, value
        else:
            high, below = middle, value
    return low if abs(above) <= abs(below) else high


def _hann(width: float, cycles_per_sample: float) -> NDArray[np.complex128]:
    half = math.ceil(width / 2) - 1
    place = np.arange(-half, half + 1)
    window = np.cos(np.pi * place / width) ** 2
    taps: NDArray[np.complex128] = window / window.sum() * np.exp(2j * np.pi * cycles_per_sample * place)
    return taps


def _pulse_samples(pulse_duration: float, rate: float) -> int:
    if not _SHORTEST_TAPER <= pulse_duration * rate <= MAX_PULSE_SAMPLES:
        raise UsageError(f"a pulse of {pulse_duration} s makes no sense at {rate} samples a second")
    return math.floor(pulse_duration * rate + 1e-9)


def transmitted(
    start: float, end: float, pulse_duration: float, slope: float, rate: float
) -> NDArray[np.float64]:
    """A linear sweep, or for CW one frequency twice, with half a Hann window over each end."""
    count = _pulse_samples(pulse_duration, rate)
    if not (0 <= slope <= 1 and 0 < start < math.inf and 0 < end < math.inf):
        raise UsageError(f"a pulse of {start} Hz with slope {slope} makes no sense")
    place = np.arange(count)
    mean_frequency = start + (end - start) / (2 * pulse_duration * rate) * place
    signal: NDArray[np.float64] = np.cos(2 * np.pi * mean_frequency / rate * place)
    window = np.hanning(round(2 * pulse_duration * rate * slope))
    rise = min(len(window) // 2, count)
    fall = min(len(window) - len(window) // 2, count)
    signal[:rise] *= window[:rise]
    signal[count - fall :] *= window[len(window) - fall :]
    return signal


def convolve(signal: NDArray[np.complex128], taps: NDArray[np.complex128]) -> NDArray[np.complex128]:
    if len(taps) == 1:
        return signal * complex(taps[0])
    length = len(signal) + len(taps) - 1
    size = 1 << length.bit_length()
    return np.fft.ifft(np.fft.fft(signal, size) * np.fft.fft(taps, size))[:length]
