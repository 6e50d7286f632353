"""What an ADCP sends."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ek80link.records.base import Record
from ek80link.records.echoes import Datum


@dataclass(frozen=True, slots=True)
class AdcpDatagram(Record):
    """One Beam Velocity datagram of an EC150, unchanged. In a file, its Currents follow it.

    Attributes:
        source: The feed's name, or empty for a file.
        data: Its bytes.
    """

    source: str
    data: bytes


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Currents(Record):
    """One ADCP ping, or a mean of several, with one array row a depth cell. NaN marks what is not known.

    Attributes:
        velocity: m/s over the ground, shape (cells, 3): north, east and down.
        first_depth: Metres from `datum` to the middle of the first cell.
        depth_step: Metres from one cell to the next.
        datum: What the depths count from.
        bin_length: Metres of depth that the pulse covers, which may span many cells.
        averaged: How many pings are in a mean; None for a single ping.
        relative_velocity: m/s past the ship, shape (cells, 3): forward, starboard and down.
        error_velocity: m/s by which the two pairs of beams disagree.
        quality: Per cent.
        beam_velocity: m/s away from the transducer, shape (cells, beams).
        correlation: Per cent, shape (cells, beams).
        intensity: dB, shape (cells, beams). Only a datagram gives it.
        bottom_track: m/s forward, starboard and down, as the file gives it.
        latitude: Degrees, as in Fix and Attitude.
        longitude: Degrees, as in Fix and Attitude.
        heading: Degrees, as in Fix and Attitude.
        pitch: Degrees, as in Fix and Attitude.
        roll: Degrees, as in Fix and Attitude.
    """

    velocity: NDArray[np.float32]
    first_depth: float
    depth_step: float
    datum: Datum
    bin_length: float
    averaged: int | None = None
    relative_velocity: NDArray[np.float32] | None = None
    error_velocity: NDArray[np.float32] | None = None
    quality: NDArray[np.float32] | None = None
    beam_velocity: NDArray[np.float32] | None = None
    correlation: NDArray[np.float32] | None = None
    intensity: NDArray[np.float32] | None = None
    bottom_track: tuple[float, float, float] | None = None
    latitude: float | None = None
    longitude: float | None = None
    heading: float | None = None
    pitch: float | None = None
    roll: float | None = None

    @property
    def depths(self) -> NDArray[np.float64]:
        """Metres from `datum` to the middle of each cell."""
        return self.first_depth + self.depth_step * np.arange(len(self.velocity), dtype=np.float64)
