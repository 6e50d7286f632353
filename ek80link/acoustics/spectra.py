"""Sv and TS across the band of an FM ping, by the method of Andersen et al. (2024)."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from ek80link.acoustics import backscatter, split_beam
from ek80link.acoustics.broadband import Beam, Floats, beam_at, is_calibrated, is_nominal
from ek80link.acoustics.compression import centre_settings, compressed_sum, replica, require_calibration
from ek80link.acoustics.doubt import CalibrationWarning, doubts, warn
from ek80link.acoustics.water import absorption
from ek80link.errors import UsageError
from ek80link.records import Ping, PingSettings

USUAL_FREQUENCIES = 100
#: A target's echo is padded to at least this many points, so that each frequency has a bin near it.
_TARGET_POINTS = 1024
#: Samples transformed at once, which bounds the memory however closely the windows follow each other.
_BATCH_SAMPLES = 1 << 18


class SvSpectrum(NamedTuple):
    """Sv against range and frequency."""

    #: Hz.
    frequencies: Floats
    #: Metres from the transducer to the middle of each window.
    ranges: Floats
    #: dB re 1/m, shape (ranges, frequencies).
    sv: Floats


class TsSpectrum(NamedTuple):
    """One target's strength against frequency."""

    #: Hz.
    frequencies: Floats
    #: Metres from the transducer.
    range: float
    #: Degrees, alongship and athwartship, as `angles` gives them. None for a single beam.
    angles: tuple[float, float] | None
    #: dB re 1 m², compensated for the target's place in the beam if it has angles.
    ts: Floats


def sv_spectrum(ping: Ping, frequencies: ArrayLike | None = None, *, step: int | None = None) -> SvSpectrum:
    """Sv(f) of an FM ping, in Hann windows of at least four pulse durations that start `step` samples apart.

    By default the windows overlap by half, and 100 frequencies span the sweep. A ping shorter than one window
    gives none. It warns as `sv` does, and of frequencies beyond the broadband calibration.
    """
    settings, hertz = ping.settings, _frequencies(ping, frequencies)
    sent = replica(settings)
    # The ratio is often a power of two itself, and rounding must not double it.
    size = 1 << max(math.ceil(math.log2(4 * settings.pulse_duration / settings.sample_interval) - 1e-9), 2)
    step = size // 2 if step is None else step
    if not isinstance(step, int | np.integer) or step < 1:
        raise UsageError(f"step={step!r}: give a whole number of samples, 1 or more")
    volts = compressed_sum(ping)
    metres = _ranges(ping, len(volts))
    windows = sliding_window_view(volts * metres, size)[::step] if len(volts) >= size else np.zeros((0, size))
    taper, bins = np.hanning(size), _bins(hertz, size, sent.rate)
    taper /= math.sqrt(np.mean(taper**2))
    amplitudes, batch = np.empty((len(windows), len(hertz))), max(_BATCH_SAMPLES // size, 1)
    for first in range(0, len(windows), batch):
        amplitudes[first : first + batch] = np.abs(
            np.fft.fft(windows[first : first + batch] * taper)[:, bins]
        )
    beam, middles = beam_at(settings, hertz), metres[size // 2 :: step][: len(windows)]
    power = _power(ping, beam, amplitudes, np.abs(np.fft.fft(sent.autocorrelation, size)[bins]))
    volume = 10 * math.log10(settings.sound_speed * size / sent.rate / 2) + beam.equivalent_beam_angle
    loss = 2 * np.outer(middles, _absorption(settings, hertz))
    warn(ping, doubts(settings))
    _warn_of_band(settings, hertz)
    return SvSpectrum(hertz, middles, power + loss - _budget(settings, hertz, beam.gain()) - volume)


def ts_spectrum(ping: Ping, near: float, far: float, frequencies: ArrayLike | None = None) -> TsSpectrum:
    """TS(f) of the strongest echo of an FM ping between two ranges in metres, which must hold no other.

    All samples between them count, so about 0.5 m before the target and 1 m after it is usual. Frequencies
    and warnings are those of `sv_spectrum`.
    """
    settings, hertz = ping.settings, _frequencies(ping, frequencies)
    sent, volts = replica(settings), compressed_sum(ping)
    metres = _ranges(ping, len(volts))
    inside = np.flatnonzero((metres >= near) & (metres <= far) & (metres > 0))
    if not len(inside):
        raise UsageError(f"this ping of {ping.channel} has no samples between {near:g} and {far:g} m")
    echo = volts[inside]
    peak, middle = int(np.argmax(abs(echo))), len(sent.autocorrelation) // 2
    # The compressed pulse is cut as the echo was, so that the cut cancels out.
    pulse = sent.autocorrelation[max(middle - peak, 0) : middle - peak + len(echo)]
    size = max(_TARGET_POINTS, 1 << (len(echo) - 1).bit_length())
    bins, beam = _bins(hertz, size, sent.rate), beam_at(settings, hertz)
    power = _power(ping, beam, np.abs(np.fft.fft(echo, size)[bins]), np.abs(np.fft.fft(pulse, size)[bins]))
    distance, each = float(metres[inside[peak]]), split_beam.angles(ping)
    place = None if each is None else (each.item(inside[peak], 0), each.item(inside[peak], 1))
    gain = beam.gain() if place is None else beam.gain(*_bearing(settings, place))
    loss = 40 * math.log10(distance) + 2 * distance * _absorption(settings, hertz)
    warn(ping, doubts(settings))
    _warn_of_band(settings, hertz)
    return TsSpectrum(hertz, distance, place, power + loss - _budget(settings, hertz, gain))


def _frequencies(ping: Ping, asked: ArrayLike | None) -> Floats:
    require_calibration(ping)
    if ping.settings.pulse_form == "CW" or ping.settings.sweep is None:
        raise UsageError(f"this ping of {ping.channel} is CW, and only an FM ping has a spectrum")
    low, high = sorted(ping.settings.sweep)
    try:
        hertz = np.linspace(low, high, USUAL_FREQUENCIES) if asked is None else np.array(asked, float).ravel()
    except (TypeError, ValueError):
        raise UsageError("frequencies must be numbers, in Hz") from None
    if not len(hertz) or not np.all((hertz >= low) & (hertz <= high)):
        raise UsageError(f"frequencies must lie within the sweep of {ping.channel}, {low:g} to {high:g} Hz")
    return hertz


def _ranges(ping: Ping, count: int) -> Floats:
    return (ping.offset + np.arange(count, dtype=np.float64)) * backscatter.sample_thickness(ping.settings)


def _bins(hertz: Floats, size: int, rate: float) -> NDArray[np.intp]:
    """Decimation has folded the band into the sample rate."""
    bins: NDArray[np.intp] = np.floor(hertz / rate * size).astype(np.intp) % size
    return bins


def _power(ping: Ping, beam: Beam, echo: Floats, pulse: Floats) -> Floats:
    """dB re 1 W, from the amplitude spectra of the sectors' sum and of the compressed pulse."""
    assert ping.complex_samples is not None
    channel, sectors = ping.settings.channel, ping.complex_samples.shape[1]
    scale = np.array([split_beam.watts_per_square_volt(channel, sectors, ohms) for ohms in beam.impedance])
    with np.errstate(all="ignore"):
        decibels: Floats = 10 * np.log10(np.maximum((echo / pulse) ** 2 * scale, backscatter.LEAST_WATTS))
    return decibels


def _budget(settings: PingSettings, hertz: Floats, gain: Floats) -> Floats:
    watts = settings.transmit_power if settings.transmit_power > 0 else math.nan
    budget: Floats = 10 * np.log10(watts * (settings.sound_speed / hertz / (4 * math.pi)) ** 2) + 2 * gain
    return budget


def _absorption(settings: PingSettings, hertz: Floats) -> Floats:
    if settings.water is None:
        raise UsageError(f"the settings of {settings.channel.id} lack the water, which a spectrum needs")
    return np.array([absorption(each, settings.water) for each in hertz.tolist()], float)


def _bearing(settings: PingSettings, place: tuple[float, float]) -> list[float]:
    """The true angles from the transducer's face. Compensation is steep enough for the arcsine to matter."""
    sines = np.radians(np.add(place, centre_settings(settings).channel.angle_offset))
    degrees: list[float] = np.degrees(np.arcsin(np.clip(sines, -1, 1))).tolist()
    return degrees


def _warn_of_band(settings: PingSettings, hertz: Floats) -> None:
    if settings.passive or is_nominal(settings) or is_calibrated(settings, hertz.min(), hertz.max()):
        return
    listed = [row.frequency for row in settings.channel.broadband]
    warnings.warn(
        f"{settings.channel.id} is calibrated only from {min(listed):g} to {max(listed):g} Hz: "
        "beyond that, the gain at the nearer end is used.",
        CalibrationWarning,
        stacklevel=3,
    )
