"""The effective pulse length that a transceiver's filters give, and filters that give a wanted length."""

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


def _filter(stage: int, coefficients: NDArray[np.complex128], decimation: int = 1) -> Filter:
    return Filter(stage=stage, decimation=decimation, coefficients=coefficients.astype("<c8").tobytes())


#: Two stages that change nothing. A GPT has no filters, but readers want some for every channel.
UNIT_FILTERS = (_filter(1, np.ones(1, complex)), _filter(2, np.ones(1, complex)))


def sample_rate(channel: Channel) -> float:
    """The receiver's sample rate before any filter, Hz: as stated, or as usual for its type."""
    usual = OTHER_SAMPLE_RATES.get(channel.transceiver_type.upper(), WBT_SAMPLE_RATE)
    return channel.receiver_sample_rate or usual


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
    signal = _transmitted(frequency, pulse_duration, slope, rate).astype(complex)
    for stage in sorted(filters, key=lambda each: each.stage):
        taps = np.frombuffer(stage.coefficients, "<c8")
        if stage.decimation < 1 or not len(taps) or not np.isfinite(taps).all():
            raise UsageError(f"filter stage {stage.stage} has no usable coefficients or decimation")
        signal = _convolve(signal, taps.astype(complex))[:: stage.decimation]
        rate /= stage.decimation
    power = signal.real**2 + signal.imag**2
    if not 0 < power.max() < math.inf:
        raise UsageError("the filters let nothing of the pulse through")
    return float(power.sum() / power.max() / rate)


@lru_cache(64)
def stand_in(
    effective: float, *, frequency: float, pulse_duration: float, sample_rate: float | None
) -> tuple[tuple[Filter, ...], float]:
    """Filters and a slope from which a reader rebuilds a pulse of this effective length.

    No slope makes a pulse shorter than about 0.375 of its duration: such a length gets the nearest.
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

    def tapered(cycles: int) -> tuple[tuple[Filter, ...], float]:
        filters = band_pass(frequency, rate, cycles)
        return filters, nearest_slope(filters, effective, frequency, pulse_duration, rate)

    usual = tapered(2)
    miss = error(usual)
    if abs(miss) <= _NEAR_ENOUGH:
        return usual
    # A shorter filter blurs the pulse less, and a long one stretches it.
    others = [tapered(1)]
    if miss < 0:
        others.append(_stretched(error, frequency, effective, rate))
    return min(usual, *others, key=lambda candidate: abs(error(candidate)))


def band_pass(frequency: float, rate: float, cycles: int = 2) -> tuple[Filter, ...]:
    """Two stages that keep only the pulse's envelope, whatever its duration."""
    if not rate / 10_000 < frequency < math.inf:
        raise UsageError(f"a frequency of {frequency} Hz makes no sense at {rate} samples a second")
    return _filter(1, _hann(max(cycles * rate / frequency, 4), frequency / rate)), UNIT_FILTERS[1]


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
    frequency: float,
    effective: float,
    rate: float,
) -> tuple[tuple[Filter, ...], float]:
    """A second stage longer than the pulse. Decimating first keeps its coefficients few."""
    decimation = max(1, int(effective * rate / 64))
    first = Filter(stage=1, decimation=decimation, coefficients=band_pass(frequency, rate)[0].coefficients)
    steps = 1024

    def candidate(step: int) -> tuple[tuple[Filter, ...], float]:
        width = max(step / steps * effective * rate / decimation, 2)
        return (first, _filter(2, _hann(width, frequency * decimation / rate))), 0.25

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


def _transmitted(frequency: float, pulse_duration: float, slope: float, rate: float) -> NDArray[np.float64]:
    """The carrier, with half a Hann window over each end."""
    count = _pulse_samples(pulse_duration, rate)
    if not (0 <= slope <= 1 and 0 < frequency < math.inf):
        raise UsageError(f"a pulse of {frequency} Hz with slope {slope} makes no sense")
    signal: NDArray[np.float64] = np.cos(2 * np.pi * frequency / rate * np.arange(count))
    window = np.hanning(round(2 * pulse_duration * rate * slope))
    rise = min(len(window) // 2, count)
    fall = min(len(window) - len(window) // 2, count)
    signal[:rise] *= window[:rise]
    signal[count - fall :] *= window[len(window) - fall :]
    return signal


def _convolve(signal: NDArray[np.complex128], taps: NDArray[np.complex128]) -> NDArray[np.complex128]:
    if len(taps) == 1:
        return signal * complex(taps[0])
    length = len(signal) + len(taps) - 1
    size = 1 << length.bit_length()
    return np.fft.ifft(np.fft.fft(signal, size) * np.fft.fft(taps, size))[:length]
