"""Pulse compression of FM pings, by the method of Andersen et al. (2024).

The replica is the sweep as the receiver's filters leave it. Correlating a ping with it gathers each echo into
a short pulse at the target's true range. From there on the CW equations hold, with `centre_settings` and no
range correction. Nothing is compressed until it is asked for, and `Ping.power_counts` never is.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ek80link.acoustics import pulse
from ek80link.acoustics.broadband import beam_at
from ek80link.acoustics.remembered import by_settings
from ek80link.errors import Ek80linkError, UsageError
from ek80link.records import Ping, PingSettings

CACHED_REPLICAS = 32
#: A long ping is transformed in blocks of about this many replicas, which is quicker than in one piece.
_REPLICAS_A_BLOCK = 6

Complex = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Replica:
    samples: Complex
    #: Hz, after the filters.
    rate: float
    #: What compression makes of the replica itself: 1 in the middle.
    autocorrelation: Complex
    #: Seconds: the compressed pulse's energy over its peak power.
    effective_pulse: float


def obstacle(ping: Ping) -> str | None:
    """Why an FM ping cannot be compressed. None if it can, and for a CW ping."""
    if ping.settings.pulse_form == "CW":
        return None
    if ping.complex_samples is None:
        return "they have no complex samples, and the calibration of their power is not known"
    found = _replica(ping.settings)
    return found if isinstance(found, str) else None


def require_calibration(ping: Ping) -> None:
    if reason := obstacle(ping):
        raise _refusal(ping.settings, reason)


def has_replica(settings: PingSettings) -> bool:
    return isinstance(_replica(settings), Replica)


def replica(settings: PingSettings) -> Replica:
    found = _replica(settings)
    if isinstance(found, str):
        raise _refusal(settings, found)
    return found


def _refusal(settings: PingSettings, reason: str) -> Ek80linkError:
    return Ek80linkError(
        f"{settings.channel.id} holds FM (broadband) pings, which ek80link cannot turn into Sv: {reason}"
    )


@by_settings
@lru_cache(CACHED_REPLICAS)
def _replica(settings: PingSettings) -> Replica | str:
    """Or why there is none."""
    filters, rate = settings.channel.filters, pulse.sample_rate(settings.channel)
    if settings.sweep is None or not 0 < settings.frequency < math.inf:
        return "their sweep is not stated"
    if not pulse.usable(filters):
        return "the receiver's filters are not known"
    if not pulse.decimates_to(filters, settings.sample_interval, rate):
        return "the receiver's filters are for another sample interval"
    start, end = sorted(settings.sweep, reverse=True) if settings.pulse_form == "FMD" else settings.sweep
    try:
        sent = pulse.transmitted(start, end, settings.pulse_duration, settings.slope, rate)
    except UsageError:
        return "their sweep, duration and slope describe no pulse"
    samples, rate = pulse.filtered(sent, filters, rate)
    energy = float(np.vdot(samples, samples).real)
    if not 0 < energy < math.inf:
        return "the filters let nothing of the pulse through"
    autocorrelation = pulse.convolve(samples, samples[::-1].conj()) / energy
    return Replica(samples, rate, autocorrelation, float(np.sum(abs(autocorrelation) ** 2)) / rate)


def centre_settings(settings: PingSettings) -> PingSettings:
    """What the CW equations need for compressed samples: the channel as it is at the sweep's centre."""
    return settings if settings.pulse_form == "CW" else _centre(settings)


@by_settings
def _centre(settings: PingSettings) -> PingSettings:
    effective, channel = replica(settings).effective_pulse, settings.channel
    beam = beam_at(settings, np.array([settings.frequency], float))
    ratio = settings.frequency / (channel.frequency or settings.frequency)
    sensitivity = channel.angle_sensitivity
    channel = replace(
        channel,
        frequency=settings.frequency,
        equivalent_beam_angle=beam.equivalent_beam_angle.item(),
        beam_width=(beam.width.item(0), beam.width.item(1)) if np.isfinite(beam.width).all() else None,
        angle_sensitivity=sensitivity and (sensitivity[0] * ratio, sensitivity[1] * ratio),
        angle_offset=(beam.offset.item(0), beam.offset.item(1)),
        transducer_impedance=beam.impedance.item(),
    )
    return replace(
        settings,
        channel=channel,
        effective_pulse_duration=effective,
        gain=beam.gain().item(),
        sa_correction=0.0,
    )


def compressed_sum(ping: Ping) -> Complex:
    """Volts of all sectors together. Compression is linear, so one pass serves them all."""
    require_calibration(ping)
    assert ping.complex_samples is not None
    first, *others = ping.complex_samples.T
    total = first.astype(complex)
    with np.errstate(invalid="ignore"):
        for sector in others:
            total += sector
    return _correlate(total, replica(ping.settings))


def compressed_sectors(ping: Ping) -> NDArray[np.complex64]:
    """Volts, shape (samples, sectors)."""
    require_calibration(ping)
    assert ping.complex_samples is not None
    sent = replica(ping.settings)
    with np.errstate(over="ignore"):
        return np.array([_correlate(sector, sent) for sector in ping.complex_samples.T], np.complex64).T


def _correlate(volts: NDArray[np.complexfloating], sent: Replica) -> Complex:
    """Overlap-save, in double precision: in single, the transmit pulse's rounding would bury weak echoes."""
    count, length = len(volts), len(sent.samples)
    if not count:
        return np.zeros(0, complex)
    size = 1 << (min(count + length - 1, _REPLICAS_A_BLOCK * length) - 1).bit_length()
    step = size - length + 1
    padded = np.zeros(-(-count // step) * step + length - 1, complex)
    padded[:count] = volts
    bad = ~np.isfinite(padded)
    if damaged := bad.any():
        padded[bad] = 0
    spectra = np.fft.fft(sliding_window_view(padded, size)[::step])
    spectra *= _matched_filter(sent, size)
    result: Complex = np.fft.ifft(spectra)[:, :step].reshape(-1)[:count]
    if damaged:
        # A sample that is no number spoils the results that it enters, not its whole block.
        before = np.concatenate([[0], np.cumsum(bad)])
        result[before[length : length + count] > before[:count]] = np.nan
    return result


@lru_cache(CACHED_REPLICAS)
def _matched_filter(sent: Replica, size: int) -> Complex:
    response: Complex = np.fft.fft(sent.samples, size).conj() / np.vdot(sent.samples, sent.samples).real
    return response
