"""The sonar equation as the simulated sounder applies it.

It is kept apart from `ek80link.acoustics` so that each can check the other, and so that it can be made
to differ, as a real sounder's may.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link.acoustics import sample_thickness
from ek80link.records import Ping, PingSettings
from ek80sim.scene.ship import COURSE

Floats = NDArray[np.float32]

#: Square metres in a square nautical mile, times 4π: turns ∫sv dr into sA.
NASC = 4 * math.pi * 1852**2
#: Range terms are made in multiples of this many samples, so that a changing range reuses them.
_BLOCK = 4096


class Terms(NamedTuple):
    """For each sample: its range, and the dB that turn its power into each quantity."""

    range: Floats
    tvg20: Floats
    tvg40: Floats
    sv: Floats
    sp: Floats


def pulse_metres(settings: PingSettings) -> float:
    """The range that one echo of the nominal pulse covers."""
    return settings.sound_speed * settings.pulse_duration / 2


def effective_metres(settings: PingSettings) -> float:
    """The same for the effective pulse."""
    return settings.sound_speed * (settings.effective_pulse_duration or settings.pulse_duration) / 2


def budget(settings: PingSettings) -> tuple[float, float]:
    """The dB that turn power with its time-varied gain into Sv, and into Sp."""
    wavelength = settings.sound_speed / settings.frequency
    watts = max(settings.transmit_power, 1e-3)
    point = -10 * math.log10(watts * wavelength**2 / (16 * math.pi**2)) - 2 * settings.gain
    volume = 10 * math.log10(effective_metres(settings)) + settings.channel.equivalent_beam_angle
    return point - volume - 2 * settings.sa_correction, point


def terms(settings: PingSettings, correction: float, count: int) -> Terms:
    return Terms(*(each[:count] for each in _terms(settings, correction, -(-count // _BLOCK) * _BLOCK)))


@lru_cache(maxsize=24)
def _terms(settings: PingSettings, correction: float, count: int) -> Terms:
    ranges = np.arange(count) * sample_thickness(settings)
    corrected = np.maximum(ranges - correction, 0)
    # No spreading gain inside a metre.
    spreading = 20 * np.log10(np.maximum(corrected, 1))
    tvg20 = spreading + 2 * settings.absorption * corrected
    volume, point = budget(settings)
    columns = ranges, tvg20, tvg20 + spreading, tvg20 + volume, tvg20 + spreading + point
    return Terms(*(each.astype(np.float32) for each in columns))


def beam_loss(settings: PingSettings, alongship: float, athwartship: float) -> float:
    """The two-way dB that a target loses this many degrees off the axis."""
    along_width, athwart_width = settings.channel.beam_width or (math.inf, math.inf)
    x, y = (2 * alongship / along_width) ** 2, (2 * athwartship / athwart_width) ** 2
    # The cross term is a fit for the main lobe, and would turn into a gain far outside it.
    return 6.0206 * max(x + y - 0.18 * x * y, x, y)


def to_linear(decibels: NDArray[np.floating]) -> NDArray[np.float64]:
    return np.exp(decibels.astype(np.float64) * (math.log(10) / 10))


def to_decibels(linear: NDArray[np.floating]) -> NDArray[np.float64]:
    return np.asarray(10 * np.log10(np.maximum(linear, 1e-37)), np.float64)


@dataclass(frozen=True, eq=False)
class Echo:
    """One channel's ping, from which every subscription's result is worked out."""

    ping: Ping
    #: Metres taken off each range before the time-varied gain.
    correction: float
    #: Metres from the surface down to the transducer.
    draft: float
    #: The ship's log in nautical miles, and its m/s.
    distance: float = 0.0
    speed: float = 0.0
    #: Where a scene or a .bot put the seabed, which keeps the bottom detector off false bottoms.
    seabed: float | None = None
    #: Metres, positive up.
    heave: float = 0.0
    #: Degrees.
    course: float = COURSE
    #: The bottom detector finds nothing, though the echo is there.
    seabed_missed: bool = False

    @property
    def settings(self) -> PingSettings:
        return self.ping.settings

    @cached_property
    def terms(self) -> Terms:
        return terms(self.settings, self.correction, len(self.ping.power_counts))

    @cached_property
    def power(self) -> Floats:
        return self.ping.power

    @cached_property
    def sv(self) -> Floats:
        return self.power + self.terms.sv

    @cached_property
    def sp(self) -> Floats:
        return self.power + self.terms.sp

    def window(self, start: float, end: float) -> slice:
        """The samples from one range up to another, as far as there are any."""
        step, count = sample_thickness(self.settings), len(self.ping.power_counts)
        first = min(max(math.ceil(start / step), 0), count)
        return slice(first, min(max(math.ceil(end / step), first), count))
