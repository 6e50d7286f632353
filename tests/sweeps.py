"""FM pings for tests, made from the physics and not from the code under test."""

from dataclasses import replace

import numpy as np

from ek80link import acoustics
from ek80link.records import BroadbandRow, Filter, Ping
from tests import support

RATE, DECIMATION, DURATION = 1.5e6, 12, 0.001024
TABLE = tuple(
    BroadbandRow(
        frequency=hertz, gain=gain, beam_width=(width, width), angle_offset=(0.0, 0.0), impedance=75.0
    )
    for hertz, gain, width in ((90e3, 24.0, 9.0), (130e3, 27.0, 6.5), (170e3, 29.0, 5.0))
)
_PLACE = np.arange(-60, 61)
_TAPS = np.sinc(_PLACE * 105e3 / RATE) * np.hamming(121) * np.exp(2j * np.pi * 130e3 / RATE * _PLACE)
_TAPS = (_TAPS / abs(_TAPS).sum()).astype("<c8")


def settings(beam_type=1, broadband=TABLE, **changes):
    """A 120 kHz channel that sweeps from 90 to 170 kHz."""
    made = support.settings(120)
    filters = (
        Filter(stage=1, decimation=DECIMATION, coefficients=_TAPS.tobytes()),
        acoustics.UNIT_FILTERS[1],
    )
    channel = replace(
        made.channel, filters=filters, calibration="file", beam_type=beam_type, broadband=broadband
    )
    swept = {
        "pulse_form": "FM",
        "sweep": (90e3, 170e3),
        "frequency": 130e3,
        "sample_interval": DECIMATION / RATE,
        "absorption": acoustics.absorption(130e3, support.WATER),
        "water": support.WATER,
    }
    return replace(made, channel=channel, **swept | changes)


def echo(ping_settings, at=500, count=2000, phases=(0, 0, 0, 0), sweep=(90e3, 170e3), time=support.T0):
    """One target of 1 mV at sample `at`, with these electrical radians in the sectors, over faint noise."""
    seconds = np.arange(round(DURATION * RATE)) / RATE
    sent = np.cos(2 * np.pi * (sweep[0] * seconds + (sweep[1] - sweep[0]) * seconds**2 / (2 * DURATION)))
    heard = np.concatenate([np.zeros(at), np.convolve(sent, _TAPS)[::DECIMATION], np.zeros(count)])[:count]
    noise = np.random.default_rng(0).normal(0, 1e-9, (count, len(phases)))
    volts = (1e-3 * np.outer(heard, np.exp(1j * np.array(phases))) + noise).astype(np.complex64)
    power, angles = acoustics.split_beam.counts_from_complex(volts, ping_settings.channel)
    return Ping(time, ping_settings, power, angles, complex_samples=volts)
