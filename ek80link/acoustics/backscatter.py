"""Sv and TS from received power."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link.acoustics.compression import centre_settings, compressed_sum, require_calibration
from ek80link.acoustics.remembered import by_settings
from ek80link.acoustics.split_beam import angles, watts_per_square_volt
from ek80link.errors import UsageError
from ek80link.records import DB_PER_COUNT, Ping, PingSettings, Profile, Quantity
from ek80link.records.results import Samples

CACHED_RANGE_TABLES = 32
#: The least that a count of power can stand for.
LEAST_WATTS = 10 ** (-32768 * DB_PER_COUNT / 10)


def sample_thickness(settings: PingSettings) -> float:
    """Metres between samples."""
    return settings.sample_interval * settings.sound_speed / 2


def range_correction(settings: PingSettings) -> float:
    """Metres taken off a sample's range before spreading and absorption are made good."""
    if settings.pulse_form != "CW":
        # Compression has already put each echo at its target's range.
        return 0.0
    if settings.channel.transceiver_type == "GPT":
        return 2 * sample_thickness(settings)
    return settings.sound_speed * settings.pulse_duration / 4


def ranges(ping: Ping | Samples) -> NDArray[np.float32]:
    """Metres from the transducer to each sample."""
    if isinstance(ping, Samples):
        if ping.sample_thickness is None:
            raise UsageError(
                f"The ranges of these samples are not known: they came without the SampleInterval and "
                f"SoundVelocity of {ping.channel}."
            )
        return (ping.first_range + np.arange(len(ping.counts)) * ping.sample_thickness).astype(np.float32)
    count = len(ping.power_counts) or (0 if ping.angle_counts is None else len(ping.angle_counts))
    return (np.arange(ping.offset, ping.offset + count) * sample_thickness(ping.settings)).astype(np.float32)


def power(ping: Ping) -> NDArray[np.float32]:
    """The power that Sv and TS rest on, dB re 1 W. For an FM ping, that is after compression."""
    if ping.settings.pulse_form == "CW":
        return ping.power
    volts = compressed_sum(ping)
    assert ping.complex_samples is not None
    scale = watts_per_square_volt(centre_settings(ping.settings).channel, ping.complex_samples.shape[1])
    watts = (volts.real**2 + volts.imag**2) * scale
    decibels: NDArray[np.float32] = (10 * np.log10(np.maximum(watts, LEAST_WATTS))).astype(np.float32)
    return decibels


def sv(ping: Ping) -> NDArray[np.float32]:
    """Volume backscattering strength, dB re 1/m. NaN within the range correction."""
    received = power(ping)
    return received + sv_offset(ping.settings, len(received), ping.offset)


def ts(ping: Ping) -> NDArray[np.float32]:
    """Target strength without beam compensation, dB re 1 m². NaN within the range correction."""
    received = power(ping)
    return received + ts_offset(ping.settings, len(received), ping.offset)


def profile(ping: Ping, quantity: Quantity) -> Profile | None:
    """All of a ping's samples as "Sv", "TS", "power" or "angle". None for angles that it does not have."""
    require_calibration(ping)
    settings = centre_settings(ping.settings)
    match quantity:
        case "Sv":
            values = sv(ping)
        case "TS":
            values = ts(ping)
        case "power":
            values = power(ping)
        case "angle":
            if (degrees := angles(ping)) is None:
                return None
            values = degrees
        case _:
            raise UsageError(f"a ping has no {quantity!r} samples: ask for Sv, TS, power or angle")
    step = sample_thickness(settings)
    return Profile(
        ping.time, ping.channel, quantity, values, ping.offset * step, step, settings.frequency, settings
    )


def sv_offset(settings: PingSettings, count: int, first: int = 0) -> NDArray[np.float32]:
    """The dB that turn power into Sv, for `count` samples from number `first`. Shared, so read-only."""
    return _range_table(_sv_terms(settings), first, count)


def ts_offset(settings: PingSettings, count: int, first: int = 0) -> NDArray[np.float32]:
    """The dB that turn power into TS, for `count` samples from number `first`. Shared, so read-only."""
    return _range_table(_ts_terms(settings), first, count)


def sv_budget(settings: PingSettings, effective_pulse: float) -> float:
    """The terms of the Sv equation that do not depend on range, dB. NaN if nothing was transmitted."""
    volume = _decibels(settings.sound_speed * effective_pulse / 2) + settings.channel.equivalent_beam_angle
    return _ts_budget(settings) + volume + 2 * settings.sa_correction


def _ts_budget(settings: PingSettings) -> float:
    # Gain and beam angle are given at the nominal frequency, so the wavelength is too.
    frequency = settings.channel.frequency or settings.frequency
    wavelength_db = _decibels(settings.sound_speed) - _decibels(frequency)
    return _decibels(settings.transmit_power / (16 * math.pi**2)) + 2 * wavelength_db + 2 * settings.gain


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else math.nan


class _Terms(NamedTuple):
    step: float
    correction: float
    absorption: float
    spreading: int
    budget: float


@by_settings
def _sv_terms(settings: PingSettings) -> _Terms:
    settings = centre_settings(settings)
    budget = sv_budget(settings, settings.effective_pulse_duration or settings.pulse_duration)
    return _Terms(sample_thickness(settings), range_correction(settings), settings.absorption, 20, budget)


@by_settings
def _ts_terms(settings: PingSettings) -> _Terms:
    return _sv_terms(settings)._replace(spreading=40, budget=_ts_budget(centre_settings(settings)))


@lru_cache(CACHED_RANGE_TABLES)
def _range_table(terms: _Terms, first: int, count: int) -> NDArray[np.float32]:
    step, correction, absorption, spreading, budget = terms
    metres = np.arange(first, first + count) * step - correction
    # A sample that sits on the correction must not become a huge negative value through rounding.
    metres[metres <= abs(step) * 1e-6] = np.nan
    table: NDArray[np.float32] = (spreading * np.log10(metres) + 2 * absorption * metres - budget).astype(
        np.float32
    )
    table.flags.writeable = False
    return table
