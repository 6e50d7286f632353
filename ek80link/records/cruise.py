"""What a file's data belongs to."""

from dataclasses import dataclass

from ek80link.records.base import Record


@dataclass(frozen=True, slots=True, kw_only=True)
class Cruise(Record):
    """The cruise and the transect of the pings that follow, as known when they were recorded.

    A file that states any of this has one, before its first ping. Its time is 0, and empty text is unknown.
    """

    #: The cruise's or survey's name.
    name: str = ""
    #: The ship's name.
    ship: str = ""
    #: The sea area.
    area: str = ""
    #: Who runs the cruise.
    institution: str = ""
    #: The chief scientist.
    scientist: str = ""
    #: The transect's name. A mark that was backdated or corrected shows only in the journal.
    transect: str = ""
