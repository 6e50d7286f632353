"""All that control's decisions may depend on, at one moment."""

from dataclasses import dataclass
from typing import Literal

from ek80link.control.config import ControlConfig
from ek80link.control.policy import writes
from ek80link.control.state.model import State
from ek80link.navigation.track import Latest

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

    @property
    def interval(self) -> Fixed | None:
        """None in Single step."""
        timings: dict[str, Fixed] = {"interval": self.seconds, "maximum": "max"}
        return timings.get(writes.fold(self.mode))


@dataclass(frozen=True, slots=True)
class Situation:
    config: ControlConfig
    state: State
    #: The time of day, in seconds since 1970.
    unix: float
    #: None until the sounder has been read on this connection.
    reading: Reading | None = None
    #: The ship's newest position, and its age in seconds.
    fix: Latest | None = None
    fix_age_s: float | None = None
    #: Why the state file cannot be looked for. `state` then says nothing, and the file may hold an inhibit.
    state_unknown: str | None = None
