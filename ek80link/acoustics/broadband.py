"""A transducer across its band: from its broadband table, or else scaled from its nominal values."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link.records import PingSettings

#: Ohms, where a file states none.
RECEIVER_IMPEDANCE = 1000.0
TRANSDUCER_IMPEDANCE = 75.0

Floats = NDArray[np.float64]


class Beam(NamedTuple):
    """One value for each frequency. Pairs have shape (2, frequencies): alongship, athwartship."""

    #: dB, on the beam's own axis.
    peak_gain: Floats
    #: dB re 1 sr.
    equivalent_beam_angle: Floats
    #: Degrees. A width that is not known is infinite.
    width: Floats
    offset: Floats
    #: Ohms.
    impedance: Floats

    def gain(self, alongship: float = 0.0, athwartship: float = 0.0) -> Floats:
        """One-way dB towards these degrees, which are as measured, with no offset taken off."""
        u, v = (2 * (np.array([[alongship], [athwartship]]) - self.offset) / self.width) ** 2
        # The cross term is a fit for the main lobe, and would turn into a gain far outside it.
        gain: Floats = self.peak_gain - 3.0103 * np.maximum(u + v - 0.18 * u * v, np.maximum(u, v))
        return gain


def beam_at(settings: PingSettings, hertz: Floats) -> Beam:
    """Linear between the table's rows, and level beyond its ends."""
    channel = settings.channel
    ratio = hertz / (channel.frequency or settings.frequency)
    rows = sorted(channel.broadband, key=lambda row: row.frequency)

    def column(stated: list[float | None], otherwise: Floats | float) -> Floats:
        known = [(row.frequency, each) for row, each in zip(rows, stated, strict=True) if each is not None]
        values: Floats = np.interp(hertz, *np.transpose(known)) if known else np.zeros_like(hertz) + otherwise
        return values

    widths, offsets = [], []
    for axis in range(2):
        nominal = (channel.beam_width[axis] if channel.beam_width else 0.0) or np.inf
        stated = [(row.beam_width[axis] or None) if row.beam_width else None for row in rows]
        widths.append(column(stated, nominal / ratio))
        stated = [row.angle_offset[axis] if row.angle_offset else None for row in rows]
        offsets.append(column(stated, channel.angle_offset[axis]))
    return Beam(
        column([row.gain for row in rows], settings.gain + 20 * np.log10(ratio)),
        channel.equivalent_beam_angle - 20 * np.log10(ratio),
        np.array(widths),
        np.array(offsets),
        column([row.impedance or None for row in rows], channel.transducer_impedance or TRANSDUCER_IMPEDANCE),
    )


def is_calibrated(settings: PingSettings, low: float, high: float) -> bool:
    """Whether the broadband table spans these frequencies."""
    rows = settings.channel.broadband
    return any(row.frequency <= low for row in rows) and any(row.frequency >= high for row in reversed(rows))


def is_nominal(settings: PingSettings) -> bool:
    """Whether this is a sweep whose gain at its centre was never measured."""
    return settings.pulse_form != "CW" and not is_calibrated(settings, settings.frequency, settings.frequency)
