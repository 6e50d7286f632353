"""Control's part of the status. The fields' names are keys of the API."""

from dataclasses import dataclass

from ek80link.control.policy.rules import Owner
from ek80link.control.policy.situation import Why
from ek80link.control.state.model import Scalar, Topic


@dataclass(frozen=True, slots=True)
class OrderStatus:
    who: str
    time: str


@dataclass(frozen=True, slots=True)
class InhibitStatus(OrderStatus):
    """`until` is null for one that lasts until it is lifted."""

    reason: str | None
    until: str | None


@dataclass(frozen=True, slots=True)
class ZoneStatus:
    """A zone that is in force, with why; or else the nearest. `distance_m` is to its edge, and 0 inside."""

    name: str
    action: str
    in_force: Why | None
    distance_m: int | None
    margin_m: float
    position_age_s: float | None


@dataclass(frozen=True, slots=True)
class Suspended:
    """What a command or the operator has set aside of the config file, and the command that resumes it."""

    what: str
    by: str
    resume: str


@dataclass(frozen=True, slots=True)
class IntervalStatus:
    """`requested` is as 500ms, max or auto. `mode` is Single step, Interval or Maximum."""

    requested: str | None
    requested_s: float | None
    read_back_s: float | None
    measured_s: float | None
    mode: str | None
    external_trigger: bool | None
    owner: Owner
    who: str | None
    min_s: float | None
    max_s: float | None
    #: The time that an echo takes from the end of the recorded range.
    listening_s: float | None = None


@dataclass(frozen=True, slots=True)
class DutyCycleStatus:
    """`on` is the phase by the clock. `running` is false while the cycle would not start the sounder."""

    on: bool
    until: str
    running: bool


@dataclass(frozen=True, slots=True)
class OutputStatus:
    sentence: str
    to: str
    label: str


@dataclass(frozen=True, slots=True)
class ControlStatus:
    """`pinging` is null with no link. `preset` is the one whose values the sounder has."""

    pinging: bool | None
    pinging_owner: Owner
    inhibit: InhibitStatus | None
    stopped: OrderStatus | None
    interval: IntervalStatus
    yielded: dict[Topic, str]
    range_m: float
    seabed_m: float | None
    seabed_source: str | None
    duty_cycle: DutyCycleStatus | None
    routines: list[str]
    to_restore: dict[str, Scalar]
    stale: list[str]
    presets: list[str]
    outputs: list[OutputStatus]
    drops: dict[str, int]
    standing_order: bool
    suspended: list[Suspended]
    preset: str | None
    expected: str | None
    zone: ZoneStatus | None
