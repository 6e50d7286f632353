"""The world as one channel hears it: received power and angles, by the sonar equation.

At 1.024 ms the effective pulse is 0.641 of the nominal at 38 kHz, about 0.9 from 70 kHz up, and 0.39 with a
slow ramp. False bottoms appear from up to seven pings back, as at ten pings a second, but do not fool its
detector.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link.acoustics import sample_thickness
from ek80link.acoustics.split_beam import DEGREES_PER_COUNT
from ek80link.protocol.payloads import to_counts
from ek80link.records import Ping, PingSettings
from ek80sim import sonar
from ek80sim.scene import world
from ek80sim.scene.troubles import FOREIGN_PULSE, Mishap
from ek80sim.scene.world import Fish

#: The longest ping that a scene makes: 11 km at the usual sample interval.
MAX_SAMPLES = 1 << 17
#: How often the seabed's echo bounces between it and the surface.
MULTIPLES = 2


class Transmission(NamedTuple):
    """A pulse in the water."""

    #: Since the start.
    seconds: float
    settings: PingSettings
    track: float
    seabed: float


class Receiver:
    """Makes pings. Drawing from tables of random numbers costs far less than making new ones."""

    def __init__(self, seed: int) -> None:
        self._chance = np.random.default_rng(abs(seed))
        self._speckle = self._chance.standard_exponential(2 * MAX_SAMPLES, dtype=np.float32)
        self._angles = self._chance.integers(-128, 128, (2 * MAX_SAMPLES, 2), dtype=np.int8)

    def listen(
        self,
        time: int,
        pulses: Iterable[Transmission],
        fish: list[Fish],
        *,
        reach: float,
        noise: float,
        correction: float,
        mishap: Mishap,
        recorded: float,
    ) -> Ping:
        """The ping of the first of these pulses, with the seabed echoes of the earlier ones in it.

        Another sounder's pulse falls within the `recorded` range, so that the share of pings is as asked.
        """
        pulse, *earlier = pulses
        settings = pulse.settings
        count = min(math.ceil(reach / sample_thickness(settings)) + 1, MAX_SAMPLES)
        first, second, third = self._chance.integers(0, MAX_SAMPLES, 3)
        trace = _Trace(
            settings, correction, self._speckle[first : first + count] * 10 ** ((noise + mishap.noise) / 10)
        )
        trace.angles[:] = self._angles[second : second + count]
        if _transmits(settings):
            trace.add_ringing()
        if mishap.foreign:
            place, level = mishap.foreign
            trace.add_foreign(place * (recorded or reach), noise + level)
        before_echoes = trace.watts.copy() if mishap.loss else None
        if _transmits(settings):
            trace.add_water(pulse, self._speckle[third : third + count])
            for target in fish:
                trace.add_fish(target)
        for each in (pulse, *earlier):
            if _transmits(each.settings):
                trace.add_seabed(each, (pulse.seconds - each.seconds) * settings.sound_speed / 2)
        if before_echoes is not None:
            trace.watts = before_echoes + (trace.watts - before_echoes) * 10 ** (-mishap.loss / 10)
        return Ping(time, settings, to_counts(10 * np.log10(trace.watts + 1e-30)), trace.angles)


def _transmits(settings: PingSettings) -> bool:
    return not settings.passive and settings.transmit_power > 0


@lru_cache(maxsize=12)
def _water(settings: PingSettings, correction: float) -> sonar.Floats:
    """The mean watts from the water of the top 2 km; below that they are lost in any noise."""
    count = min(round(2000 / sample_thickness(settings)), MAX_SAMPLES)
    terms = sonar.terms(settings, correction, count)
    return (world.water_sv(terms.range) * sonar.to_linear(-np.minimum(terms.sv, 200))).astype(np.float32)


class _Trace:
    """One ping, as its echoes are added to the noise."""

    def __init__(self, settings: PingSettings, correction: float, noise: sonar.Floats) -> None:
        self.settings, self.correction, self.watts = settings, correction, noise
        self.angles = np.empty((len(noise), 2), np.int8)
        self.terms = sonar.terms(settings, correction, len(noise))
        self.step = sample_thickness(settings)

    def _span(self, start: float, end: float) -> slice:
        return slice(max(math.ceil(start / self.step), 0), max(math.ceil(end / self.step), 0))

    def _add(
        self, span: slice, watts: NDArray[np.floating], angles: tuple[float, float] = (0.0, 0.0)
    ) -> None:
        """The strongest echo in a sample sets its angles."""
        sensitivity = self.settings.channel.angle_sensitivity or (0.0, 0.0)
        along, athwart = (
            min(max(round(degrees * factor / DEGREES_PER_COUNT), -128), 127)
            for degrees, factor in zip(angles, sensitivity, strict=True)
        )
        self.angles[span][watts > self.watts[span]] = athwart, along
        self.watts[span] += watts

    def add_ringing(self) -> None:
        length = sonar.pulse_metres(self.settings)
        span = self._span(0, 3 * length)
        after = np.maximum(self.terms.range[span] / length - 1, 0)
        self._add(span, self.settings.transmit_power / 100 * np.exp(-14 * after))

    def add_foreign(self, start: float, level: float) -> None:
        span = self._span(start, start + FOREIGN_PULSE * self.settings.sound_speed / 2)
        self.watts[span] += 10 ** (level / 10)

    def add_water(self, pulse: Transmission, speckle: sonar.Floats) -> None:
        water = _water(self.settings, self.correction)[self._span(0, pulse.seabed)][: len(speckle)]
        self.watts[: len(water)] += water * speckle[: len(water)]
        if height := world.school_height(pulse.track):
            span = self._span(world.SCHOOL_DEPTH - height, min(world.SCHOOL_DEPTH + height, pulse.seabed - 2))
            self.watts[span] += 10 ** ((world.SCHOOL_SV - self.terms.sv[span]) / 10) * speckle[span]

    def add_fish(self, fish: Fish) -> None:
        # A bell whose area is the effective pulse, so that its Sv integrates to its cross-section.
        length, centre = sonar.effective_metres(self.settings), fish.range + self.correction
        span = self._span(centre - 2 * length, centre + 2 * length)
        echo = fish.ts - sonar.beam_loss(self.settings, fish.alongship, fish.athwartship)
        loss = 40 * math.log10(fish.range) + 2 * self.settings.absorption * fish.range
        peak = 10 ** ((echo - loss - sonar.budget(self.settings)[1]) / 10)
        shape = np.exp(-math.pi * ((self.terms.range[span] - centre) / length) ** 2)
        self._add(span, peak * shape, (fish.alongship, fish.athwartship))

    def add_seabed(self, pulse: Transmission, head_start: float) -> None:
        """Each multiple appears nearer by the range that the pulse had covered when this ping began."""
        sent = pulse.settings
        rise = sonar.pulse_metres(sent) / 2
        for multiple in range(1, MULTIPLES + 1):
            path = multiple * pulse.seabed
            decay, start = 0.5 + path / 250, path - head_start
            span = self._span(start, start + rise + 16 * decay)
            into = self.terms.range[span] - start
            if not len(into):
                continue
            strength = world.SEABED_STRENGTH - (multiple - 1) * world.BOUNCE_LOSS
            sv = strength - 10 * math.log10(sonar.effective_metres(sent))
            loss = 20 * math.log10(path) + 2 * sent.absorption * path
            peak = 10 ** ((sv - loss - sonar.budget(sent)[0]) / 10)
            shape = np.minimum(0.05 + into / rise, np.exp(-np.maximum(into - rise, 0) / decay))
            self._add(span, peak * shape)
