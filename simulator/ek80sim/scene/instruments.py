"""The scene's transceivers and transducers."""

import math
from dataclasses import replace
from typing import NamedTuple

from ek80link.records import Channel, Environment, Mounting
from ek80sim.scene.world import DRAFT

WATER = Environment(
    sound_speed=1491.4,
    temperature=10.0,
    salinity=35.0,
    acidity=8.0,
    depth=100.0,
    latitude=60.0,
    sound_speed_source="Manual",
    transducer_sound_speed=1491.4,
    drop_keel_offset=0.0,
    water_level_draft=0.0,
)
PULSE_DURATION = 0.001024
SAMPLES_PER_PULSE = 8

_PULSE_DURATIONS = (0.000256, 0.000512, 0.001024, 0.002048, 0.004096)
_GAIN_STEPS = (-0.9, -0.3, 0.0, 0.1, 0.15)
#: A slow ramp takes the whole pulse, and leaves this share of it, as in a real 18 kHz recording.
_SLOW_RAMP_SHARE = 0.39


class Instrument(NamedTuple):
    channel: Channel
    #: What it starts with, W.
    power: float
    #: Its effective pulse length as a share of the nominal one, at 1.024 ms with a fast ramp.
    share: float
    #: dB re 1 W.
    noise: float

    def effective_pulse(self, duration: float, fast_ramp: bool) -> float:
        """The ramps and filters cost a short pulse a larger share."""
        share = 1 - (1 - self.share) * math.sqrt(PULSE_DURATION / duration)
        return duration * (min(max(share, _SLOW_RAMP_SHARE), 0.96) if fast_ramp else _SLOW_RAMP_SHARE)

    def gains(self, duration: float) -> tuple[float, float]:
        """Gain and Sa correction at the nearest pulse duration of the tables."""
        row = self._row(duration)
        return self.channel.gains[row], self.channel.sa_corrections[row]

    def with_gain(self, duration: float, gain: float) -> "Instrument":
        gains = list(self.channel.gains)
        gains[self._row(duration)] = gain
        return self._replace(channel=replace(self.channel, gains=tuple(gains)))

    def _row(self, duration: float) -> int:
        durations = self.channel.pulse_durations
        return min(range(len(durations)), key=lambda row: abs(durations[row] - duration))


def _channel(khz: int, transducer: str, gain: float, width: float, sensitivity: float) -> Channel:
    serial = f"700{khz:03}"
    return Channel(
        id=f"WBT {serial}-15 {transducer}",
        frequency=khz * 1000.0,
        transceiver_serial=serial,
        transducer_name=transducer,
        transducer_serial=str(100 + khz),
        beam_type=1,
        equivalent_beam_angle=round(10 * math.log10(width**2 / 5800), 1),
        beam_width=(width, round(width + 0.1, 1)),
        angle_sensitivity=(sensitivity, sensitivity),
        pulse_durations=_PULSE_DURATIONS,
        gains=tuple(round(gain + step, 2) for step in _GAIN_STEPS),
        sa_corrections=(-0.2, -0.1, -0.05, -0.03, -0.02),
        mounting=Mounting(offset=(0.0, 0.0, DRAFT)),
    )


#: A scene of n channels has the first n.
INSTRUMENTS = (
    Instrument(_channel(38, "ES38B", 26.5, 7.0, 21.9), 2000.0, 0.641, -142.0),
    Instrument(_channel(120, "ES120-7C", 27.0, 7.0, 23.0), 250.0, 0.903, -150.0),
    Instrument(_channel(200, "ES200-7C", 27.0, 7.0, 23.0), 150.0, 0.909, -152.0),
    Instrument(_channel(70, "ES70-7C", 27.0, 7.0, 23.0), 750.0, 0.891, -147.0),
    Instrument(_channel(18, "ES18", 22.4, 11.0, 15.5), 2000.0, 0.62, -135.0),
    Instrument(_channel(333, "ES333-7C", 25.0, 7.0, 23.0), 50.0, 0.915, -153.0),
)
EC150 = Instrument(
    replace(
        _channel(150, "EC150-3C", 27.0, 3.0, 23.0),
        id="EC150 700150-15 EC150-3C - ADCP",
        transceiver_type="EC150",
    ),
    100.0,
    0.9,
    -150.0,
)
