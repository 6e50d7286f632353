"""The ship's sensors. `source` is a feed's name, "sounder", or empty for a file."""

from dataclasses import dataclass

from ek80link.records.base import Record


@dataclass(frozen=True, slots=True)
class Sentence(Record):
    """One sensor telegram exactly as received, without its line end. What it says follows it."""

    source: str
    data: bytes
    #: An IEC 61162-450 tag block that came before it, backslashes included.
    tag_block: bytes = b""
    #: A binary telegram, such as EM Attitude 3000 or KM Binary.
    binary: bool = False
    #: False for a wrong checksum or line noise: logged, but kept out of ping files.
    valid: bool = True


@dataclass(frozen=True, slots=True)
class Fix(Record):
    """A position in degrees, north and east positive. With no fix there is no record."""

    source: str
    latitude: float
    longitude: float
    #: A text Sentence in the stream already says this, so formats that keep sentences need not.
    from_sentence: bool = False


@dataclass(frozen=True, slots=True)
class Attitude(Record):
    """Motion and heading. Each codec converts to and from these signs."""

    source: str
    #: Degrees, positive with the port side up.
    roll: float | None = None
    #: Degrees, positive with the bow up.
    pitch: float | None = None
    #: Metres, positive up.
    heave: float | None = None
    #: Degrees true, 0 to 360.
    heading: float | None = None
    from_sentence: bool = False


@dataclass(frozen=True, slots=True)
class Speed(Record):
    """The ship's speed in m/s, and its course in degrees true."""

    source: str
    speed: float
    course: float | None = None
    through_water: bool = False
    from_sentence: bool = False


@dataclass(frozen=True, slots=True)
class Distance(Record):
    """The ship's log."""

    source: str
    nautical_miles: float
    from_sentence: bool = False
