"""From velocities along four beams to currents. Axes are forward, starboard, down, or north, east, down."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

BEAMS = 4
#: Metres between the array's elements, which sets the beams' tilt.
ELEMENT_SPACING = 0.01
#: How far a mounting matrix may be from a true rotation.
_TOLERANCE = 0.01

#: What the currents rest on and no document states. Each file that holds them says so.
INFERRED = (
    "The beams are taken to point forward, aft, to starboard and to port, in that order, tilted by "
    "asin(50 c / f) from the array's axis, with velocities positive away from the transducer.",
    "They are turned by the array-to-vessel matrix, and then by roll (port up), pitch (bow up) and heading, "
    "in degrees. The datagram's speed, taken as m/s, is then added along its course.",
    "Heave and the lever arm are not removed, cells are not remapped for tilt, and nothing is screened: "
    "cells at and below the seabed remain. A cell needs all four beams.",
)

Vectors = NDArray[np.float64]


class Ship(NamedTuple):
    """Degrees, and m/s over the ground."""

    heading: float
    pitch: float
    roll: float
    course: float
    speed: float


def beam_tilt(sound_speed: float, frequency: float) -> float:
    """Radians from the array's axis; NaN if there is no such beam."""
    sine = sound_speed / (2 * ELEMENT_SPACING * frequency) if frequency > 0 else 0.0
    return math.asin(sine) if 0 < sine < 1 else math.nan


def to_array(beams: NDArray[np.float32], tilt: float) -> tuple[Vectors, Vectors]:
    """The water's velocity in the array's axes, and the error velocity, scaled as a horizontal one is."""
    fore, aft, starboard, port = beams.astype(np.float64).T
    across = 2 * math.sin(tilt)
    down = (fore + aft + starboard + port) / (4 * math.cos(tilt))
    error = (fore + aft - starboard - port) / (across * math.sqrt(2))
    return np.column_stack([(fore - aft) / across, (starboard - port) / across, down]), error


def mounting(matrix: NDArray[np.float32]) -> Vectors | None:
    """The rotation in a 4 x 4 transform, if any. An offset shows whether rows or columns come first."""
    if matrix[3, :3].any() and not matrix[:3, 3].any():
        matrix = matrix.T
    rotation = matrix[:3, :3].astype(np.float64)
    is_rotation = np.isfinite(rotation).all() and np.allclose(rotation @ rotation.T, np.eye(3), 0, _TOLERANCE)
    return rotation if is_rotation else None


def to_earth(relative: Vectors, ship: Ship) -> Vectors:
    """The current, from the water's velocity past the ship."""
    heading, pitch, roll, course = np.radians(ship[:4])
    turn = _about(2, heading) @ _about(1, pitch) @ _about(0, roll)
    # A ship that lies still may have no course.
    own = ship.speed * np.array([np.cos(course), np.sin(course), 0.0]) if ship.speed else 0.0
    return relative @ turn.T + own


def _about(axis: int, angle: float) -> Vectors:
    """A right-handed turn."""
    first, second, matrix = (axis + 1) % 3, (axis + 2) % 3, np.eye(3)
    matrix[first, first] = matrix[second, second] = np.cos(angle)
    matrix[second, first], matrix[first, second] = np.sin(angle), -np.sin(angle)
    return matrix
