"""The variables of a dataset of Sv. The names and the order of dimensions are echopype's.

That order costs one recommendation of the IOOS compliance checker's CF 1.9 suite, and one of its checks
cannot run on a coordinate of text.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ek80link.tools.arrays import cf

SAMPLES = ("channel", "ping_time", "range_sample")
PINGS = ("channel", "ping_time")
TIMES = ("ping_time",)


class PingState(IntEnum):
    #: Only other channels pinged at this time.
    NO_PING = 0
    ACTIVE = 1
    PASSIVE = 2
    #: An FM ping that cannot be compressed.
    NO_SV = 3


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    attributes: cf.Attributes
    dtype: str = "f4"

    @property
    def empty(self) -> float:
        """What it holds where there is no ping."""
        return math.nan if self.dtype.startswith("f") else 0


def _about(long_name: str, units: str, **more: object) -> cf.Attributes:
    return {"long_name": long_name, "units": units, **more}


#: Sv comes first, because echopype takes a dataset's first dimension for the channel.
ALWAYS = {
    "Sv": Variable(
        SAMPLES,
        _about(
            "Volume backscattering strength (Sv re 1 m-1)",
            "dB",
            standard_name="acoustic_volume_backscattering_strength_in_sea_water",
        ),
    ),
    "echo_range": Variable(SAMPLES, _about("Range from the transducer", "m")),
    "depth": Variable(
        SAMPLES,
        _about("Depth below the surface, for a vertical beam", "m", standard_name="depth", positive="down"),
    ),
    "latitude": Variable(TIMES, cf.LATITUDE, "f8"),
    "longitude": Variable(TIMES, cf.LONGITUDE, "f8"),
    "bottom_depth": Variable(PINGS, _about("Depth of the seabed below the surface", "m")),
    "bottom_range": Variable(PINGS, _about("Range of the seabed from the transducer", "m")),
    "transducer_depth": Variable(PINGS, _about("Depth of the transducer, heave included", "m"), "f8"),
    "sound_speed": Variable(
        PINGS, _about("Sound speed", "m s-1", standard_name="speed_of_sound_in_sea_water")
    ),
    # To CF a decibel is a plain number, and it knows no "dB/m".
    "sound_absorption": Variable(PINGS, _about("Absorption, one way, in dB per metre", "m-1")),
    "first_range": Variable(PINGS, _about("Range of the first sample", "m"), "f8"),
    "sample_thickness": Variable(PINGS, _about("Range from one sample to the next", "m"), "f8"),
    "sample_count": Variable(PINGS, _about("Samples in the ping", "1"), "i4"),
    "ping_state": Variable(
        PINGS,
        {
            "long_name": "What the channel did at this time",
            "flag_values": np.array(list(PingState), "i1"),
            "flag_meanings": " ".join(state.name.lower() for state in PingState),
        },
        "i1",
    ),
}
ANGLES = {
    "angle_alongship": Variable(SAMPLES, _about("Angle off the beam's axis, positive forward", "degree")),
    "angle_athwartship": Variable(
        SAMPLES, _about("Angle off the beam's axis, positive to starboard", "degree")
    ),
}
#: Those that the first reading settles.
AXES = {
    "channel": Variable(("channel",), {"long_name": "Channel id"}, "str"),
    "ping_time": Variable(TIMES, {"long_name": "Time of the ping", **cf.TIME}, "i8"),
    "range_sample": Variable(("range_sample",), _about("Number of the sample, from 0", "1"), "i4"),
    "frequency_nominal": Variable(
        ("channel",), _about("Nominal frequency", "Hz", standard_name="sound_frequency"), "f8"
    ),
}
