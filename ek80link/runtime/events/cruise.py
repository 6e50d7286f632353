"""The cruise"""

from dataclasses import dataclass
from typing import Literal

from ek80link.runtime.events.base import Event


class CruiseNamed(Event, name="cruise"):
    """The `[cruise]` table, at each start that has one and after a reload of it. An absent key is null."""

    name: str | None
    ship: str | None
    area: str | None
    institution: str | None
    scientist: str | None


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
    A line is repeated in a folder that comes into use and lacks it. A correction whose `who` is `ek80link`
    has put `sounder_time` right, once a ping showed how that clock stands.
    """

    action: Literal["start", "end", "correct", "withdraw"]
    id: str
    revision: int
    name: str
    start: Mark
    end: Mark | None
    who: str
