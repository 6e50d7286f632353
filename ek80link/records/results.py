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
    """One ping of SampleData or of ADCP backscatter.

    Attributes:
        channel: The channel's id.
        kind: What was subscribed to.
        counts: The 16-bit words as sent, in steps of 10 log 2 / 256 dB unless the kind is Angle. For
            PowerAngle, those of the power.
        angle_counts: For Angle and PowerAngle, as in Ping: shape (samples, 2), athwartship then alongship.
        first_range: Metres from the transducer to the first sample.
        sample_thickness: Metres from one sample to the next; None where the sounder's settings do not tell.
    """

    channel: str
    kind: SampleKind
    counts: NDArray[np.int16]
    angle_counts: NDArray[np.int8] | None = None
    first_range: float = 0.0
    sample_thickness: float | None = None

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
    """One ping of an Echogram or TargetsEchogram.

    Attributes:
        channel: The channel's id.
        values: dB, evenly spread over `range` metres from `range_start`.
        range: Metres that the pixels span.
        range_start: Metres from the request's `reference` to the start of the first pixel.
    """

    channel: str
    values: NDArray[np.float32]
    range: float
    range_start: float


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class TargetSpectra(Targets):
    """The single targets of an FM ping. Each array has a row for each target.

    Attributes:
        frequency_limits: Hz: the first and last frequency of the responses.
        response: Target strength, dB re 1 m², at 1,000 frequencies, compensated for the target's place in the
            beam.
        response_uncompensated: The same without that compensation.
        within_compensation: For each of those frequencies, whether the compensation is within the request's
            maximum.
    """

    frequency_limits: NDArray[np.float32]
    response: NDArray[np.float32]
    response_uncompensated: NDArray[np.float32]
    within_compensation: NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class Integral(Record):
    """The result of Integration or TargetsIntegration.

    Attributes:
        channel: The channel's id.
        sa: Nautical area scattering coefficient, m²/nmi².
        surplus: Bytes that the sounder sent beyond the documented ones.
    """

    channel: str
    sa: float
    surplus: bytes = b""


@dataclass(frozen=True, slots=True, eq=False)
class IntegralSpectrum(Record):
    """The result of IntegrationChirp.

    Attributes:
        channel: The channel's id.
        sa: Nautical area scattering coefficient, m²/nmi².
        distance: The distance that the sounder states with it. The specification gives no unit.
        frequency_limits: Hz: the first and last frequency of `sv`.
        sv: dB re 1 m⁻¹ at 1,000 frequencies.
        surplus: Bytes that the sounder sent beyond the documented ones.
    """

    channel: str
    sa: float
    distance: float
    frequency_limits: tuple[float, float]
    sv: NDArray[np.float32]
    surplus: bytes = b""


@dataclass(frozen=True, slots=True, eq=False)
class Noise(Record):
    """The result of NoiseSpectrum.

    Attributes:
        channel: The channel's id.
        levels: dB at 1,000 frequencies.
        surplus: Bytes that the sounder sent beyond the documented ones.
    """

    channel: str
    levels: NDArray[np.float32]
    surplus: bytes = b""


@dataclass(frozen=True, slots=True, eq=False)
class Velocities(Record):
    """One ping of ADCP current velocities. The layout has been checked against the specification alone.

    Attributes:
        channel: The channel's id.
        velocities: m/s, shape (cells, 3): x, y and z, in the vessel's or the earth's axes as requested.
        range: Metres that the cells span.
        range_start: Metres to the start of the first cell.
        bottom_depth: Metres, positive down; None when nothing was detected.
        error_code: The sounder's own code, as sent.
    """

    channel: str
    velocities: NDArray[np.float32]
    range: float
    range_start: float
    bottom_depth: float | None
    error_code: int = 0


@dataclass(frozen=True, slots=True)
class Undecoded(Record):
    """A payload that does not fit the layout of its subscription.

    Attributes:
        channel: The channel's id.
        payload: The message's bytes, as they came.
        reason: Why they do not fit, in words.
    """

    channel: str
    payload: bytes
    reason: str


@dataclass(frozen=True, slots=True)
class ParameterUpdate(Record):
    """A watched parameter's value. The name is as the watcher spelt it.

    Attributes:
        name: The parameter's name.
        value: In the parameter's own unit, which `ek80link params` lists.
    """

    name: str
    value: Value


@dataclass(frozen=True, slots=True)
class AttributeUpdate(Record):
    """A change of a watched parameter's attribute, such as its Maximum.

    Attributes:
        name: The parameter's name, as the watcher spelt it.
        attribute: The attribute's name, as the sounder spells it.
        value: The attribute's new value.
    """

    name: str
    attribute: str
    value: Value


@dataclass(frozen=True, slots=True)
class UpdateGap(Record):
    """Updates were lost for good. The current value of each watched parameter follows.

    Attributes:
        reason: Why, in words.
    """

    reason: str
