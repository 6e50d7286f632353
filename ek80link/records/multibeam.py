"""What a multibeam sonar sends."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ek80link.records.base import Record
from ek80link.records.settings import Mounting


@dataclass(frozen=True, slots=True)
class MultibeamDatagram(Record):
    """One Kongsberg datagram, unchanged, from STX to the checksum. What it says follows it.

    Attributes:
        source: The feed's name, or empty for a file.
        kind: The type byte as a character, such as "X".
        data: Its bytes, without the length that a .all file puts before them.
    """

    source: str
    kind: str
    data: bytes


@dataclass(frozen=True, slots=True, eq=False)
class Swath(Record):
    """The soundings of one multibeam ping, one array element a beam. NaN marks a beam with no detection.

    Attributes:
        source: The feed's name, or empty for a file.
        counter: The sonar's own number for the ping, which may wrap round.
        depth: Metres below the transducer face, positive down.
        across: Metres to starboard of the ship's position.
        along: Metres forward of the ship's position.
        reflectivity: How strongly the seabed echoes, dB.
        beam_angle: Degrees from the array's normal, positive to starboard.
        travel_time: Seconds, there and back.
        sound_speed: m/s at the transducer.
        frequency: Hz.
        heading: The ship's at the ping, degrees true.
        transducer_depth: Metres from the surface down to the transducer face.
        beam_tilt: Degrees that each beam was steered forward of the array's normal.
        mounting: The array's offset from the ship's position, and the rotation that its angles do not
            include.
        head: 1, or 2 for the second head of a dual-head sonar. None if the file does not say.
    """

    source: str
    counter: int
    depth: NDArray[np.float32]
    across: NDArray[np.float32]
    along: NDArray[np.float32]
    reflectivity: NDArray[np.float32] | None = None
    beam_angle: NDArray[np.float32] | None = None
    travel_time: NDArray[np.float32] | None = None
    sound_speed: float | None = None
    frequency: float | None = None
    heading: float | None = None
    transducer_depth: float | None = None
    beam_tilt: NDArray[np.float32] | None = None
    mounting: Mounting = field(default_factory=Mounting)
    head: int | None = None
