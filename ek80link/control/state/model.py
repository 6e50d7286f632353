"""What control must remember through a restart. This is the layout of the state file.

A State never changes. `changes` has every way to make the next one, and `Store.change` puts it in force. So a
State that was read before an `await` may be old after it: read it from the store again.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, TypeAdapter, with_config

from ek80link.control.intervals import Interval
from ek80link.control.state.age import Stamp

#: What a person or the operator can take from the schedule.
Topic = Literal["interval", "pinging"]
#: A parameter's value that is no array.
Scalar = int | float | str
#: One of the texts in `State.yielded`.
STARTED_AT_EK80 = "started at the EK80"

# A key that is not known may be a later version's order to stay silent, so it makes the file unreadable.
_stored = with_config(ConfigDict(extra="forbid", ser_json_inf_nan="constants"))


@_stored
@dataclass(frozen=True, slots=True)
class Order:
    who: str
    #: ISO 8601. Only for people to read.
    time: str = ""


@_stored
@dataclass(frozen=True, slots=True, kw_only=True)
class End:
    """An inhibit ends once this many seconds have surely passed since it was given."""

    given: Stamp
    seconds: float
    #: The config file was keeping the sounder pinging, and takes over again.
    hands_back: bool = False


@_stored
@dataclass(frozen=True, slots=True)
class Inhibit(Order):
    reason: str | None = None
    end: End | None = None


@_stored
@dataclass(frozen=True, slots=True, kw_only=True)
class PingingOrder(Order):
    on: bool


@_stored
@dataclass(frozen=True, slots=True, kw_only=True)
class IntervalOrder(Order):
    #: None for Single step.
    value: Interval | None
    #: The configured interval that it overrode. Editing that is a newer order.
    configured: Interval | None


@_stored
@dataclass(frozen=True, slots=True, kw_only=True)
class Override:
    """A parameter that a routine has changed and must put back."""

    #: The routine's name. It is stored, so a released one never changes.
    routine: str
    earlier: Scalar
    #: What the routine may have left there. Anything else is somebody's later choice.
    placed: tuple[Scalar, ...]
    #: A timed preset's override of the same parameter, which is in force again after this one.
    beneath: "Override | None" = None


@_stored
@dataclass(frozen=True, slots=True, kw_only=True)
class Pending:
    """A write to a channel's setting that the sounder will show only after that channel's next ping."""

    value: Scalar
    #: What it shows meanwhile.
    reads: Scalar
    #: The sounder's PingTime just after the write.
    ping_time: int | None = None


@_stored
@dataclass(frozen=True, slots=True, kw_only=True)
class State:
    version: Literal[1]
    inhibit: Inhibit | None = None
    #: The sounder has pinged under this inhibit.
    breached: bool = False
    pinging: PingingOrder | None = None
    interval: IntervalOrder | None = None
    #: What the operator did.
    yielded: Mapping[Topic, str] = field(default_factory=dict)
    #: The duty cycle or a zone has stopped the sounder, and may start it again.
    paused: bool = False
    #: By parameter. The file's key for it is `loans`.
    overrides: Annotated[Mapping[str, Override], Field(alias="loans")] = field(default_factory=dict)
    #: The values from before the latest preset.
    undo: Mapping[str, Scalar] = field(default_factory=dict)
    #: The order that held the interval then. None if the config file did.
    undo_interval: IntervalOrder | None = None
    #: The topics and overrides that outlived their ten minutes.
    stale: frozenset[str] = frozenset()
    #: When all this was last checked against the sounder.
    seen: Stamp | None = None
    #: By parameter.
    pending: Mapping[str, Pending] = field(default_factory=dict)

    @property
    def stopped(self) -> bool:
        return self.inhibit is not None or (self.pinging is not None and not self.pinging.on)

    @property
    def hands_back(self) -> bool:
        """Whether the stop ends with the inhibit."""
        return bool(self.inhibit and self.inhibit.end and self.inhibit.end.hands_back)

    def perishable(self) -> set[str]:
        """The topics and overrides that could raise transmission later."""
        held = set(self.overrides)
        if self.paused:
            held.add("pinging")
        if self.interval is not None:
            held.add("interval")
        return held

    def overrides_of(self, routine: str) -> dict[str, Override]:
        return {name: each for name, each in self.overrides.items() if each.routine == routine}


_FILE = TypeAdapter(State)


def encode(state: State) -> bytes:
    # Keys that 0.1 does not know are left out while they are empty, so that going back inhibits nothing.
    unused: dict[str, Any] = {} if state.pending else {"pending": True}
    unused["inhibit"] = {key for key in ("reason", "end") if not getattr(state.inhibit, key, None)}
    return _FILE.dump_json(state, indent=1, by_alias=True, exclude=unused)


def decode(data: bytes) -> State:
    """Raises ValueError."""
    return _FILE.validate_json(data)
