"""All that control's decisions may depend on, at one moment."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ek80link.control.config import ControlConfig
from ek80link.control.policy import writes
from ek80link.control.state.model import State

#: An interval that the sounder itself can hold.
Fixed = float | Literal["max"]


@dataclass(frozen=True, slots=True)
class Reading:
    """What the sounder says of itself."""

    pinging: bool
    mode: str
    seconds: float
    external_trigger: bool = False
    inactive: bool = False
    #: Every channel is known to be passive. It is read only in a passive zone.
    passive: bool = False

    @property
    def interval(self) -> Fixed | None:
        """None in Single step."""
        timings: dict[str, Fixed] = {"interval": self.seconds, "maximum": "max"}
        return timings.get(writes.fold(self.mode))


Why = Literal["near", "stale position", "no position"]


class ZoneInForce(NamedTuple):
    name: str
    why: Why

    def __str__(self) -> str:
        if self.why == "near":
            return f"the ship is in or near the zone {self.name}"
        position = "no position" if self.why == "no position" else "a stale position"
        return f"with {position}, the ship could be in the zone {self.name}"


class Zones(NamedTuple):
    """The first zone of each kind that is in force."""

    silent: ZoneInForce | None = None
    passive: ZoneInForce | None = None
    #: There are zones, and there has been no position since the start.
    unplaced: bool = False


@dataclass(frozen=True, slots=True)
class Situation:
    config: ControlConfig
    state: State
    #: The time of day, in seconds since 1970.
    unix: float
    #: None until the sounder has been read on this connection.
    reading: Reading | None = None
    zones: Zones = field(default_factory=Zones)
    #: Why the state file cannot be looked for. `state` then says nothing, and the file may hold an inhibit.
    state_unknown: str | None = None

    @property
    def forbidden(self) -> bool:
        """Whether nobody may transmit, not even the operator."""
        return self.state.inhibit is not None or self.zones.silent is not None

    @property
    def kept_stopped(self) -> bool:
        return self.forbidden or self.state.stopped

    @property
    def zone_objection(self) -> str | None:
        """Why the zones allow nothing that could transmit."""
        silent, passive, unplaced = self.zones
        if silent:
            return str(silent)
        if unplaced:
            return "there has been no position since the start, and the ship could be in a zone"
        if passive and self.reading and not self.reading.passive:
            return f"{passive}, and not every channel is passive yet"
        return None
