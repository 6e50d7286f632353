"""The ship's sensors. `source` is a feed's name, "sounder", or empty for a file."""

from dataclasses import dataclass, field

from ek80link.records.base import Record
from ek80link.records.construction import quick_init


@quick_init
@dataclass(frozen=True, slots=True)
class Sentence(Record):
    """One sensor telegram exactly as received, without its line end. What it says follows it.

    Attributes:
        source: A feed's name, "sounder", or empty for a file.
        data: The telegram's bytes.
        tag_block: An IEC 61162-450 tag block that came before it, backslashes included.
        binary: A binary telegram, such as EM Attitude 3000 or KM Binary.
        valid: False for a wrong checksum or line noise: logged, but kept out of ping files.
    """

    source: str
    data: bytes
    tag_block: bytes = b""
    binary: bool = False
    valid: bool = True


@quick_init
@dataclass(frozen=True, slots=True)
class Fix(Record):
    """A position. With no fix there is no record.

    Attributes:
        source: A feed's name, "sounder", or empty for a file.
        latitude: Degrees, positive north.
        longitude: Degrees, positive east.
        from_sentence: A text Sentence in the stream already says this, so formats that keep sentences need
            not.
        origin: The talker and kind of the telegram that it came in, such as "GPGGA". A file that keeps no
            telegrams may name its source here.
        quality: GGA's code, such as 1 for plain GNSS, 2 for differential, 4 for RTK and 6 for dead reckoning.
        decimals: How many decimals of a minute the sentence gave. With two, a position moves in steps of
            18 m.
        utc_s: The receiver's own time of the fix, in seconds since midnight.
    """

    source: str
    latitude: float
    longitude: float
    from_sentence: bool = False
    origin: str = field(default="", compare=False)
    quality: int | None = field(default=None, compare=False)
    decimals: int | None = field(default=None, compare=False)
    utc_s: float | None = field(default=None, compare=False)


@quick_init
@dataclass(frozen=True, slots=True)
class Attitude(Record):
    """Motion and heading. Each codec converts to and from these signs.

    Attributes:
        source: A feed's name, "sounder", or empty for a file.
        roll: Degrees, positive with the port side up.
        pitch: Degrees, positive with the bow up.
        heave: Metres, positive up.
        heading: Degrees true, 0 to 360.
        from_sentence: A text Sentence in the stream already says this, as in Fix.
        origin: The kind of telegram that it came in, as in Fix.
    """

    source: str
    roll: float | None = None
    pitch: float | None = None
    heave: float | None = None
    heading: float | None = None
    from_sentence: bool = False
    origin: str = field(default="", compare=False)


@quick_init
@dataclass(frozen=True, slots=True)
class Speed(Record):
    """The ship's speed and course.

    Attributes:
        source: A feed's name, "sounder", or empty for a file.
        speed: m/s.
        course: Degrees true.
        through_water: True for speed through the water, False for speed over the ground.
        from_sentence: A text Sentence in the stream already says this, as in Fix.
        origin: The kind of telegram that it came in, as in Fix.
    """

    source: str
    speed: float
    course: float | None = None
    through_water: bool = False
    from_sentence: bool = False
    origin: str = field(default="", compare=False)


@quick_init
@dataclass(frozen=True, slots=True)
class Distance(Record):
    """The ship's log.

    Attributes:
        source: A feed's name, "sounder", or empty for a file.
        nautical_miles: The distance sailed since the log was reset.
        from_sentence: A text Sentence in the stream already says this, as in Fix.
        origin: The kind of telegram that it came in, as in Fix.
    """

    source: str
    nautical_miles: float
    from_sentence: bool = False
    origin: str = field(default="", compare=False)


@quick_init
@dataclass(frozen=True, slots=True)
class Received(Record):
    """Only in the live stream: a telegram under the host's own time of arrival, for its feed's log.

    Attributes:
        sentence: The telegram as it came from its feed.
    """

    sentence: Sentence


@dataclass(frozen=True, slots=True)
class ClockShift(Record):
    """Only in the live stream, and once: the first ping has shown how the sounder's clock stands.

    The notes and sensor records before this one were on the host's clock. Later ones are on the sounder's.

    Attributes:
        ticks: What to add to those earlier times.
    """

    ticks: int
