"""What a multibeam sonar sends."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ek80link.records.base import Record
from ek80link.records.settings import Mounting


@dataclass(frozen=True, slots=True)
class MultibeamDatagram(Record):
    """One Kongsberg datagram, unchanged, from STX to the checksum. What it says follows it."""

    #: The feed's name, or empty for a file.
    source: str
    #: The type byte as a character, such as "X".
    kind: str
    #: Its bytes, without the length that a .all file puts before them.
    data: bytes


@dataclass(frozen=True, slots=True, eq=False)
class Swath(Record):
    """The soundings of one multibeam ping, one array element a beam. NaN marks a beam with no detection."""

    #: The feed's name, or empty for a file.
    source: str
    #: The sonar's own number for the ping, which may wrap round.
    counter: int
    #: Metres below the transducer face, positive down.
    depth: NDArray[np.float32]
    #: Metres to starboard of the ship's position.
    across: NDArray[np.float32]
    #: Metres forward of the ship's position.
    along: NDArray[np.float32]
    #: How strongly the seabed echoes, dB.
    reflectivity: NDArray[np.float32] | None = None
    #: Degrees from the array's normal, positive to starboard.
    beam_angle: NDArray[np.float32] | None = None
    #: Seconds, there and back.
    travel_time: NDArray[np.float32] | None = None
    #: m/s at the transducer.
    sound_speed: float | None = None
    #: Hz.
    frequency: float | None = None
    #: The ship's at the ping, degrees true.
    heading: float | None = None
    #: Metres from the surface down to the transducer face.
    transducer_depth: float | None = None
    #: Degrees that each beam was steered forward of the array's normal.
    beam_tilt: NDArray[np.float32] | None = None
    #: The array's offset from the ship's position, and the rotation that its angles do not include.
    mounting: Mounting = field(default_factory=Mounting)
    #: 1, or 2 for the second head of a dual-head sonar. None if the file does not say.
    head: int | None = None
