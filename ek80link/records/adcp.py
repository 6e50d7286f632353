"""What an ADCP sends."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ek80link.records.base import Record
from ek80link.records.echoes import Datum


@dataclass(frozen=True, slots=True)
class AdcpDatagram(Record):
    """One Beam Velocity datagram of an EC150, unchanged. In a file, its Currents follow it."""

    #: The feed's name, or empty for a file.
    source: str
    #: Its bytes.
    data: bytes


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Currents(Record):
    """One ADCP ping, or a mean of several, with one array row a depth cell. NaN marks what is not known."""

    #: m/s over the ground, shape (cells, 3): north, east and down.
    velocity: NDArray[np.float32]
    #: Metres from `datum` to the middle of the first cell.
    first_depth: float
    #: Metres from one cell to the next.
    depth_step: float
    #: What the depths count from.
    datum: Datum
    #: Metres of depth that the pulse covers, which may span many cells.
    bin_length: float
    #: How many pings are in a mean; None for a single ping.
    averaged: int | None = None
    #: m/s past the ship, shape (cells, 3): forward, starboard and down.
    relative_velocity: NDArray[np.float32] | None = None
    #: m/s by which the two pairs of beams disagree.
    error_velocity: NDArray[np.float32] | None = None
    #: Per cent.
    quality: NDArray[np.float32] | None = None
    #: m/s away from the transducer, shape (cells, beams).
    beam_velocity: NDArray[np.float32] | None = None
    #: Per cent, shape (cells, beams).
    correlation: NDArray[np.float32] | None = None
    #: dB, shape (cells, beams). Only a datagram gives it.
    intensity: NDArray[np.float32] | None = None
    #: m/s forward, starboard and down, as the file gives it.
    bottom_track: tuple[float, float, float] | None = None
    #: Degrees, as in Fix and Attitude.
    latitude: float | None = None
    #: Degrees, as in Fix and Attitude.
    longitude: float | None = None
    #: Degrees, as in Fix and Attitude.
    heading: float | None = None
    #: Degrees, as in Fix and Attitude.
    pitch: float | None = None
    #: Degrees, as in Fix and Attitude.
    roll: float | None = None

    @property
    def depths(self) -> NDArray[np.float64]:
        """Metres from `datum` to the middle of each cell."""
        return self.first_depth + self.depth_step * np.arange(len(self.velocity), dtype=np.float64)
