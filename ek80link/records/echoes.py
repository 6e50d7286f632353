"""What an echo sounder hears. Alongship angles are positive forward, athwartship ones to starboard."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ek80link.records.base import Record
from ek80link.records.construction import quick_init
from ek80link.records.settings import PingSettings

#: One step of Simrad's 16-bit logarithmic samples.
DB_PER_COUNT = 10 * math.log10(2) / 256

#: What a depth is measured from.
Datum = Literal["transducer", "surface", "keel"]
Quantity = Literal["Sv", "TS", "power", "angle", "boolean", "amplitude"]


@quick_init
@dataclass(frozen=True, slots=True, eq=False)
class Ping(Record):
    """One channel's samples for one transmission, as the sounder gave them.

    Attributes:
        settings: How the channel was set for this ping.
        power_counts: Received power for each sample, in steps of 10 log 2 / 256 dB re 1 W. Empty where a file
            holds only angles.
        angle_counts: Shape (samples, 2): athwartship then alongship, in steps of 180/128 electrical degrees.
            None for a single beam, and where the angles were lost.
        angles_lost: The channel has angles, but this ping's never arrived.
        complex_samples: Volts, shape (samples, sectors), from files that hold them. The counts are then
            derived from these.
        offset: The number of the first sample, counted from 0 at the transducer.
    """

    settings: PingSettings
    power_counts: NDArray[np.int16]
    angle_counts: NDArray[np.int8] | None = None
    angles_lost: bool = False
    complex_samples: NDArray[np.complex64] | None = None
    offset: int = 0

    @property
    def channel(self) -> str:
        return self.settings.channel.id

    @property
    def power(self) -> NDArray[np.float32]:
        """Received power, dB re 1 W."""
        return np.multiply(self.power_counts, DB_PER_COUNT, dtype=np.float32)


@dataclass(frozen=True, slots=True, eq=False)
class Profile(Record):
    """Samples in physical units against range from the transducer, as EVD, HAC and XTF hold them.

    Attributes:
        channel: The channel's id.
        quantity: What `values` holds. An amplitude is on a scale that its file does not state.
        values: One for each sample, with NaN for no data. Sv is dB re 1 m⁻¹, TS dB re 1 m² and power dB re 1
            W. Angles are degrees, shape (samples, 2): alongship then athwartship.
        first_range: Metres from the transducer to the centre of the first sample.
        sample_thickness: Metres from one sample to the next.
        frequency: Hz; None if the file does not say.
        settings: How the channel was set, where the source says enough.
        passive: The channel listened without transmitting, so the samples are noise and belong in no sum of
            echoes.
        absorption: dB/m, one way, where a file states it but too little else for `settings`.
    """

    channel: str
    quantity: Quantity
    values: NDArray[np.floating]
    first_range: float
    sample_thickness: float
    frequency: float | None = None
    settings: PingSettings | None = None
    passive: bool = False
    absorption: float | None = None

    def __post_init__(self) -> None:
        if self.settings is not None and self.settings.passive:
            object.__setattr__(self, "passive", True)


@quick_init
@dataclass(frozen=True, slots=True)
class Bottom(Record):
    """A seabed detection. From a sensor feed, `channel` is the feed's name.

    Attributes:
        channel: The channel's id, or the feed's name. Empty from a file that names neither.
        depth: Metres below the datum, positive down; None when nothing was detected.
        datum: What `depth` is measured from.
        reflectivity: How strongly the seabed echoes, dB.
        distance: The ship's log, nautical miles.
        surplus: Bytes that the sounder sent beyond the documented ones.
        transducer_depth: Metres from the surface down to the transducer, where a file says so. With a depth
            from the surface it includes this ping's heave. With one from the transducer it does not.
    """

    channel: str
    depth: float | None
    datum: Datum = "transducer"
    reflectivity: float | None = None
    distance: float | None = None
    surplus: bytes = b""
    transducer_depth: float | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Targets(Record):
    """The single targets of one ping, one array element each.

    Attributes:
        channel: The channel's id.
        depth: Metres below the datum, positive down.
        ts: Target strength, dB re 1 m², compensated for the target's place in the beam.
        ts_uncompensated: The same without that compensation.
        alongship: Degrees off the beam's axis, positive forward.
        athwartship: Degrees off the beam's axis, positive to starboard.
        sa: Each target's nautical area scattering coefficient, m²/nmi².
        datum: What `depth` is measured from.
    """

    channel: str
    depth: NDArray[np.float64]
    ts: NDArray[np.float64]
    ts_uncompensated: NDArray[np.float64]
    alongship: NDArray[np.float64]
    athwartship: NDArray[np.float64]
    sa: NDArray[np.float64] | None = None
    datum: Datum = "transducer"
