"""The ship's sensors. `source` is a feed's name, "sounder", or empty for a file."""

from dataclasses import dataclass, field

from ek80link.records.base import Record
from ek80link.records.construction import quick_init


@quick_init
@dataclass(frozen=True, slots=True)
class Sentence(Record):
    """One sensor telegram exactly as received, without its line end. What it says follows it."""

    #: A feed's name, "sounder", or empty for a file.
    source: str
    #: The telegram's bytes.
    data: bytes
    #: An IEC 61162-450 tag block that came before it, backslashes included.
    tag_block: bytes = b""
    #: A binary telegram, such as EM Attitude 3000 or KM Binary.
    binary: bool = False
    #: False for a wrong checksum or line noise: logged, but kept out of ping files.
    valid: bool = True


@quick_init
@dataclass(frozen=True, slots=True)
class Fix(Record):
    """A position. With no fix there is no record."""

    #: A feed's name, "sounder", or empty for a file.
    source: str
    #: Degrees, positive north.
    latitude: float
    #: Degrees, positive east.
    longitude: float
    #: A text Sentence in the stream already says this, so formats that keep sentences need not.
    from_sentence: bool = False
    #: The talker and kind of the telegram that it came in, such as "GPGGA". A file that keeps no telegrams
    #: may name its source here.
    origin: str = field(default="", compare=False)
    #: GGA's code, such as 1 for plain GNSS, 2 for differential, 4 for RTK and 6 for dead reckoning.
    quality: int | None = field(default=None, compare=False)
    #: How many decimals of a minute the sentence gave. With two, a position moves in steps of 18 m.
    decimals: int | None = field(default=None, compare=False)
    #: The receiver's own time of the fix, in seconds since midnight.
    utc_s: float | None = field(default=None, compare=False)


@quick_init
@dataclass(frozen=True, slots=True)
class Attitude(Record):
    """Motion and heading. Each codec converts to and from these signs."""

    #: A feed's name, "sounder", or empty for a file.
    source: str
    #: Degrees, positive with the port side up.
    roll: float | None = None
    #: Degrees, positive with the bow up.
    pitch: float | None = None
    #: Metres, positive up.
    heave: float | None = None
    #: Degrees true, 0 to 360.
    heading: float | None = None
    #: A text Sentence in the stream already says this, as in Fix.
    from_sentence: bool = False
    #: The kind of telegram that it came in, as in Fix.
    origin: str = field(default="", compare=False)


@quick_init
@dataclass(frozen=True, slots=True)
class Speed(Record):
    """The ship's speed and course."""

    #: A feed's name, "sounder", or empty for a file.
    source: str
    #: m/s.
    speed: float
    #: Degrees true.
    course: float | None = None
    #: True for speed through the water, False for speed over the ground.
    through_water: bool = False
    #: A text Sentence in the stream already says this, as in Fix.
    from_sentence: bool = False
    #: The kind of telegram that it came in, as in Fix.
    origin: str = field(default="", compare=False)


@quick_init
@dataclass(frozen=True, slots=True)
class Distance(Record):
    """The ship's log."""

    #: A feed's name, "sounder", or empty for a file.
    source: str
    #: The distance sailed since the log was reset.
    nautical_miles: float
    #: A text Sentence in the stream already says this, as in Fix.
    from_sentence: bool = False
    #: The kind of telegram that it came in, as in Fix.
    origin: str = field(default="", compare=False)


@quick_init
@dataclass(frozen=True, slots=True)
class Received(Record):
    """Only in the live stream: a telegram under the host's own time of arrival, for its feed's log."""

    #: The telegram as it came from its feed.
    sentence: Sentence


@dataclass(frozen=True, slots=True)
class ClockShift(Record):
    """Only in the live stream, and once: the first ping has shown how the sounder's clock stands.

    The notes and sensor records before this one were on the host's clock. Later ones are on the sounder's.
    """

    #: What to add to those earlier times.
    ticks: int
