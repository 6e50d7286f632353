"""What a sounder's data subscriptions and parameter watches give, beyond Bottom and Targets."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ek80link.records.base import Record
from ek80link.records.echoes import DB_PER_COUNT, Targets

SampleKind = Literal["Power", "Angle", "Sv", "Sp", "Ss", "TVG20", "TVG40", "PowerAngle"]
#: A time is an int of ticks. Bytes are a notified value whose type is not known.
Value = bool | int | float | str | bytes | list[str] | list[float] | list[int]

_ELECTRICAL_DEGREES_PER_COUNT = 180 / 128


@dataclass(frozen=True, slots=True, eq=False)
class Samples(Record):
    """One ping of SampleData or of ADCP backscatter."""

    channel: str
    kind: SampleKind
    #: The 16-bit words as sent. For PowerAngle, those of the power.
    counts: NDArray[np.int16]
    #: For Angle and PowerAngle, as in Ping: shape (samples, 2), athwartship then alongship.
    angle_counts: NDArray[np.int8] | None = None

    @property
    def values(self) -> NDArray[np.float32]:
        """dB. For the kind Angle, the electrical angles."""
        if self.kind == "Angle" and (angles := self.electrical_angles) is not None:
            return angles
        return np.multiply(self.counts, DB_PER_COUNT, dtype=np.float32)

    @property
    def electrical_angles(self) -> NDArray[np.float32] | None:
        """Degrees, alongship then athwartship. Divide by the angle sensitivities for angles in the water."""
        if self.angle_counts is None:
            return None
        return np.multiply(self.angle_counts[:, ::-1], _ELECTRICAL_DEGREES_PER_COUNT, dtype=np.float32)


@dataclass(frozen=True, slots=True, eq=False)
class Pixels(Record):
    """One ping of an Echogram or TargetsEchogram."""

    channel: str
    #: dB, evenly spread over `range` metres from `range_start`.
    values: NDArray[np.float32]
    range: float
    range_start: float


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class TargetSpectra(Targets):
    """The single targets of an FM ping. Each array has a row for each target."""

    #: Hz: the first and last frequency of the responses.
    frequency_limits: NDArray[np.float32]
    #: dB at 1,000 frequencies, with and without beam compensation.
    response: NDArray[np.float32]
    response_uncompensated: NDArray[np.float32]
    #: Where the compensation is within the request's maximum.
    within_compensation: NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class Integral(Record):
    """The result of Integration or TargetsIntegration."""

    channel: str
    #: m²/nmi².
    sa: float
    #: Bytes that the sounder sent beyond the documented ones.
    surplus: bytes = b""


@dataclass(frozen=True, slots=True, eq=False)
class IntegralSpectrum(Record):
    """The result of IntegrationChirp."""

    channel: str
    #: m²/nmi², and the distance that the sounder states with it.
    sa: float
    distance: float
    #: Hz: the first and last frequency of `sv`.
    frequency_limits: tuple[float, float]
    #: dB at 1,000 frequencies.
    sv: NDArray[np.float32]
    surplus: bytes = b""


@dataclass(frozen=True, slots=True, eq=False)
class Noise(Record):
    """The result of NoiseSpectrum."""

    channel: str
    #: dB at 1,000 frequencies.
    levels: NDArray[np.float32]
    surplus: bytes = b""


@dataclass(frozen=True, slots=True, eq=False)
class Velocities(Record):
    """One ping of ADCP current velocities. The layout has been checked against the specification alone."""

    channel: str
    #: m/s, shape (cells, 3): x, y and z, in the vessel's or the earth's axes as requested.
    velocities: NDArray[np.float32]
    #: Metres. `bottom_depth` is None when nothing was detected.
    range: float
    range_start: float
    bottom_depth: float | None
    error_code: int = 0


@dataclass(frozen=True, slots=True)
class Undecoded(Record):
    """A payload that does not fit the layout of its subscription."""

    channel: str
    payload: bytes
    reason: str


@dataclass(frozen=True, slots=True)
class ParameterUpdate(Record):
    """A watched parameter's value. The name is as the watcher spelt it."""

    name: str
    value: Value


@dataclass(frozen=True, slots=True)
class AttributeUpdate(Record):
    """A change of a watched parameter's attribute, such as its Maximum."""

    name: str
    attribute: str
    value: Value


@dataclass(frozen=True, slots=True)
class UpdateGap(Record):
    """Updates were lost for good. The current value of each watched parameter follows."""

    reason: str
