"""What a multibeam sonar sends."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ek80link.records.base import Record
from ek80link.records.settings import Mounting


@dataclass(frozen=True, slots=True)
class MultibeamDatagram(Record):
    """One Kongsberg datagram, unchanged, from STX to the checksum. What it says follows it."""

    source: str
    #: The type byte as a character, such as "X".
    kind: str
    data: bytes


@dataclass(frozen=True, slots=True, eq=False)
class Swath(Record):
    """The soundings of one multibeam ping, one array element a beam. NaN marks a beam with no detection."""

    source: str
    counter: int
    #: Metres below the transducer face, and to starboard and forward of the ship's position.
    depth: NDArray[np.float32]
    across: NDArray[np.float32]
    along: NDArray[np.float32]
    #: dB.
    reflectivity: NDArray[np.float32] | None = None
    #: Degrees from the array's normal, positive to starboard, and two-way seconds.
    beam_angle: NDArray[np.float32] | None = None
    travel_time: NDArray[np.float32] | None = None
    #: m/s, Hz, degrees true, and the face's metres below the surface.
    sound_speed: float | None = None
    frequency: float | None = None
    heading: float | None = None
    transducer_depth: float | None = None
    #: Degrees that each beam was steered forward of the array's normal.
    beam_tilt: NDArray[np.float32] | None = None
    #: The array's offset from the ship's position, and the rotation that its angles do not include.
    mounting: Mounting = field(default_factory=Mounting)
