"""The cruise"""

from dataclasses import dataclass
from typing import Literal

from ek80link.runtime.events.base import Event


@dataclass(frozen=True, slots=True)
class Mark:
    """One end of a transect."""

    #: On the host's clock.
    time: str
    #: The same moment on the sounder's clock, by which the pings are stamped and so selected.
    sounder_time: str
    latitude: float | None
    longitude: float | None
    who: str


class TransectMarked(Event, name="transect"):
    """A transect has been started, ended, corrected or withdrawn. Each line gives all of it.

    Of the lines with one `id`, that with the highest `revision` holds. `start` and `end` each have `time`,
    `sounder_time`, `latitude`, `longitude` and `who`, and `end` is null while the transect is under way.
    """

    action: Literal["start", "end", "correct", "withdraw"]
    id: str
    revision: int
    name: str
    start: Mark
    end: Mark | None
    who: str
