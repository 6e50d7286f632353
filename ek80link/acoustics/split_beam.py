"""Angles, and the power and angle counts that complex samples stand for."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ek80link.acoustics.broadband import RECEIVER_IMPEDANCE, TRANSDUCER_IMPEDANCE
from ek80link.acoustics.compression import centre_settings, compressed_sectors, require_calibration
from ek80link.records import DB_PER_COUNT, Channel, Ping

DEGREES_PER_COUNT = 180 / 128

_QUADRANTS, _THREE_SECTORS, _CROSSED_PAIRS = 1, 17, 97
_WITH_CENTRE = (49, 65, 81)

_Floats = NDArray[np.float32]
_Complex = NDArray[np.complex64]


def angles(ping: Ping) -> NDArray[np.float32] | None:
    """Degrees, shape (samples, 2): alongship, athwartship. None without angles or angle sensitivities."""
    require_calibration(ping)
    channel = centre_settings(ping.settings).channel
    sensitivity = channel.angle_sensitivity
    if ping.angle_counts is None or sensitivity is None or not all(sensitivity):
        return None
    volts = ping.complex_samples if ping.settings.pulse_form == "CW" else compressed_sectors(ping)
    phases = None if volts is None else _phases(volts, channel)
    if phases is None:
        along, athwart, unit = ping.angle_counts[:, 1], ping.angle_counts[:, 0], DEGREES_PER_COUNT
        columns: tuple[NDArray[np.int8] | _Floats, ...] = (along, athwart)
    else:
        columns, unit = phases, math.degrees(1)
    degrees = np.empty((len(columns[0]), 2), np.float32)
    for axis, scale in enumerate(_sector_scale(channel)):
        # Arithmetic on a column of its own is several times quicker than on every other value.
        column = columns[axis].astype(np.float32)
        column *= np.float32(unit * scale / sensitivity[axis])
        column -= channel.angle_offset[axis]
        degrees[:, axis] = column
    return degrees


def compressed(ping: Ping) -> Ping:
    """An FM ping as counts of compressed power and angles, with its own settings and no complex samples."""
    power, pairs = counts_from_complex(compressed_sectors(ping), centre_settings(ping.settings).channel)
    return replace(ping, power_counts=power, angle_counts=pairs, complex_samples=None)


def watts_per_square_volt(channel: Channel, sectors: int, transducer: float | None = None) -> float:
    """For the sum of the sectors' volts: watts are sectors * (|mean| / 2√2)² * divider² / transducer."""
    receiver = channel.receiver_impedance or RECEIVER_IMPEDANCE
    transducer = transducer or channel.transducer_impedance or TRANSDUCER_IMPEDANCE
    divider = (receiver + transducer) / receiver
    return divider * divider / (8 * sectors * transducer)


def counts_from_complex(
    samples: _Complex, channel: Channel
) -> tuple[NDArray[np.int16], NDArray[np.int8] | None]:
    """The power and angle counts that a sounder would store, from volts of shape (samples, sectors)."""
    sectors = samples.shape[1]
    with np.errstate(all="ignore"):
        total = sum((samples[:, sector] for sector in range(1, sectors)), samples[:, 0])
        volts_db = 20 * np.log10(np.abs(total))
        decibels = volts_db + np.float32(10 * np.log10(watts_per_square_volt(channel, sectors)))
        # Unlike clip, fmax also takes NaN to the floor.
        power = np.rint(np.fmin(np.fmax(decibels / DB_PER_COUNT, -32768), 32767)).astype(np.int16)
        phases = _phases(samples, channel)
        if phases is None:
            return power, None
        counts = np.empty((len(samples), 2), np.int8)
        for column, phase in zip((1, 0), phases, strict=True):
            # Through a wider integer, so that half a turn wraps from 128 to -128.
            counts[:, column] = np.rint(phase * (128 / math.pi)).astype(np.int32)
    return power, counts


def _sector_scale(channel: Channel) -> tuple[float, float]:
    """A three-sector transducer's counts are shrunk so that they fit a byte."""
    if channel.beam_type in (_THREE_SECTORS, *_WITH_CENTRE) and channel.transceiver_type != "GPT":
        return 2 / math.sqrt(3), 2.0
    return 1.0, 1.0


def _phases(samples: _Complex, channel: Channel) -> tuple[_Floats, _Floats] | None:
    """Alongship and athwartship electrical radians, before the three-sector scaling."""
    kind, sectors = channel.beam_type, list(samples.T)
    if kind == _QUADRANTS and len(sectors) == 4:
        starboard_aft, port_aft, port_fore, starboard_fore = sectors
        return (
            _lead(port_fore + starboard_fore, starboard_aft + port_aft),
            _lead(starboard_aft + starboard_fore, port_aft + port_fore),
        )
    if kind in _WITH_CENTRE and len(sectors) == 4:
        return _triangle(*(sector + sectors[3] for sector in sectors[:3]))
    if kind in (_THREE_SECTORS, *_WITH_CENTRE) and len(sectors) == 3:
        return _triangle(*sectors)
    if kind == _CROSSED_PAIRS and len(sectors) == 4 and channel.angle_sensitivity:
        return _crossed(sectors, channel.angle_sensitivity)
    return None


def _lead(first: _Complex, second: _Complex) -> _Floats:
    product = first * second.conj()
    lead: _Floats = np.arctan2(product.imag, product.real)
    return lead


def _triangle(starboard: _Complex, port: _Complex, forward: _Complex) -> tuple[_Floats, _Floats]:
    over_starboard, over_port = _lead(forward, starboard), _lead(forward, port)
    return (over_starboard + over_port) * np.float32(0.5), (over_port - over_starboard) * np.float32(0.5)


def _crossed(sectors: list[_Complex], sensitivity: tuple[float, float]) -> tuple[_Floats, _Floats]:
    """The EC150-3C measures along its two diagonals, which are then turned by 45°."""
    with np.errstate(all="ignore"):
        first = np.tan(np.arcsin(_lead(sectors[0], sectors[1]) / sensitivity[0]))
        second = np.tan(np.arcsin(_lead(sectors[2], sectors[3]) / sensitivity[1]))
    return (
        np.arctan((first - second) / math.sqrt(2)) * sensitivity[0],
        np.arctan((first + second) / math.sqrt(2)) * sensitivity[1],
    )
