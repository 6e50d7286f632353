"""What a file's data belongs to."""

from dataclasses import dataclass

from ek80link.records.base import Record


@dataclass(frozen=True, slots=True, kw_only=True)
class Cruise(Record):
    """The cruise and the transect of the pings that follow, as known when they were recorded.

    A file that states any of this has one, before its first ping. Its time is 0, and empty text is unknown.

    Attributes:
        name: The cruise's or survey's name.
        ship: The ship's name.
        area: The sea area.
        institution: Who runs the cruise.
        scientist: The chief scientist.
        transect: The transect's name. A mark that was backdated or corrected shows only in the journal.
    """

    name: str = ""
    ship: str = ""
    area: str = ""
    institution: str = ""
    scientist: str = ""
    transect: str = ""
