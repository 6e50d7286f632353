"""Where a beam points: the arrays' mounting, the ship's motion, and the crossing of two cones.

Axes are forward, starboard and down. Angles are degrees.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link.formats.kongsberg_all.datagrams import Installation
from ek80link.records import Mounting

Floats = NDArray[np.float64]

#: For each STC value, the transducer numbers of (transmitter, receiver) for the first head and the second.
_TRANSDUCERS = {
    "0": ((1, 2), (1, 2)),
    "1": ((1, 1), (1, 1)),
    "2": ((1, 1), (2, 2)),
    "3": ((1, 2), (1, 3)),
    "4": ((1, 3), (2, 4)),
}
#: Models whose transmitter and receiver are mounted apart. The others have them in one head.
_TWO_ARRAYS = frozenset({120, 122, 124, 300, 302, 304, 710, 712, 2040})


Triple = tuple[float, float, float]


class Array(NamedTuple):
    """Metres from the point that the ship's position refers to, and roll, pitch and heading."""

    offset: Triple = (0.0, 0.0, 0.0)
    rotation: Triple = (0.0, 0.0, 0.0)

    @property
    def facing(self) -> int:
        """1, or -1 for an array that is mounted backwards."""
        return -1 if math.cos(math.radians(self.rotation[2])) < 0 else 1


class Head(NamedTuple):
    """How the two arrays behind one serial number are mounted."""

    transmitter: Array = Array()
    receiver: Array = Array()

    @property
    def mounting(self) -> Mounting:
        """As if both arrays faced forward."""
        transmitter, receiver = self
        roll, pitch = receiver.rotation[0] * receiver.facing, transmitter.rotation[1] * transmitter.facing
        return Mounting(offset=transmitter.offset, rotation=(roll, pitch, 0.0))


def heads(installation: Installation) -> tuple[Head, Head]:
    """The first head, and the one with the second serial number."""
    parameters = installation.parameters
    system = f"P{position_system(parameters) or 1}"
    # A motion-compensated position has been moved from its antenna to the ship's reference point.
    antenna = (0.0, 0.0, 0.0) if parameters.get(system + "M") == "1" else _triple(parameters, system, "XYZ")

    def array(number: int) -> Array:
        x, y, z = np.subtract(_triple(parameters, f"S{number}", "XYZ"), antenna).tolist()
        return Array((x, y, z), _triple(parameters, f"S{number}", "RPH"))

    usual = _TRANSDUCERS["0" if installation.model in _TWO_ARRAYS else "2"]
    first, second = _TRANSDUCERS.get(parameters.get("STC", ""), usual)
    return Head(*map(array, first)), Head(*map(array, second))


def position_system(parameters: Mapping[str, str]) -> int | None:
    """The active one, counted from 1."""
    return {"0": 1, "1": 2, "2": 3}.get(parameters.get("APS", ""))


def _triple(parameters: Mapping[str, str], prefix: str, letters: str) -> Triple:
    def value(letter: str) -> float:
        try:
            found = float(parameters[prefix + letter])
        except (KeyError, ValueError):
            return 0.0
        return found if math.isfinite(found) else 0.0

    return value(letters[0]), value(letters[1]), value(letters[2])


def origins(head: Head, sent: Floats) -> Floats:
    """Where beams start, shape (3, beams), with depth from the transmitter as in X.

    The transmitter's fan places a beam along the ship, and the receiver's places it across.
    """
    transmitter, receiver = (_turned(np.array(each.offset), sent[0], sent[1]) for each in head)
    return np.array([transmitter[0], receiver[1], (receiver[2] - transmitter[2]) / 2])


def directions(head: Head, tilt: Floats, angle: Floats, sent: Floats, heard: Floats) -> Floats:
    """Unit vectors, shape (3, beams), in the level frame of the ship's heading.

    `tilt` is steered forward of the transmitter and `angle` to port of the receiver. `sent` and `heard`
    are the ship's (roll, pitch) for each beam. NaN where the two cones do not meet.
    """
    along = _turned(_axis(head.transmitter, 0), sent[0], sent[1])
    normal = _turned(_axis(head.transmitter, 2), sent[0], sent[1])
    across = _turned(_axis(head.receiver, 1), heard[0], heard[1])
    on_along, on_across = np.sin(np.radians(tilt)), -np.sin(np.radians(angle))
    skew = (along * across).sum(axis=0)
    square = 1 - skew**2
    in_plane = ((on_along - skew * on_across) * along + (on_across - skew * on_along) * across) / square
    out = np.cross(along, across, axis=0)
    out *= np.sign((out * normal).sum(axis=0))
    result: Floats = in_plane + out * np.sqrt((1 - (in_plane**2).sum(axis=0)) / square)
    return result


def _axis(array: Array, number: int) -> Floats:
    """One of an array's own axes in the ship's frame."""
    roll, pitch, heading = array.rotation
    x, y, z = _turned(np.eye(3)[number], np.array(roll), np.array(pitch))
    cos, sin = math.cos(math.radians(heading)), math.sin(math.radians(heading))
    return np.array([x * cos - y * sin, x * sin + y * cos, z])


def _turned(vector: Floats, roll: Floats, pitch: Floats) -> Floats:
    """Rolled port side up, then pitched bow up."""
    x, y, z = vector
    roll, pitch = np.radians(roll), np.radians(pitch)
    y, z = y * np.cos(roll) - z * np.sin(roll), y * np.sin(roll) + z * np.cos(roll)
    return np.array([x * np.cos(pitch) + z * np.sin(pitch), y, z * np.cos(pitch) - x * np.sin(pitch)])
