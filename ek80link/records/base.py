"""What every record shares, and the records that describe the stream itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ek80link.records.times import to_iso


@dataclass(frozen=True, slots=True, eq=False)
class Record:
    """Anything that ek80link hears, reads or writes."""

    #: 100 ns ticks since 1601-01-01 UTC; 0 where the source gives no time.
    time: int


@dataclass(frozen=True, slots=True)
class Note(Record):
    """An annotation, from a person or from the recorder."""

    #: What was said. It may hold any character.
    text: str


@dataclass(frozen=True, slots=True)
class Gap(Record):
    """Something that should have been recorded and was not: one ping, or an outage up to `until`."""

    #: Why, in words.
    reason: str
    #: The channel's id; None for every channel, or where the channel is not known.
    channel: str | None = None
    #: The end of an outage that began at `time`, in the same ticks; None for a single ping.
    until: int | None = None

    @property
    def text(self) -> str:
        """The gap as a file's note tells it."""
        where = f" on {self.channel}" if self.channel else ""
        if self.until is None:
            return f"Missing ping{where} at {to_iso(self.time)}: {self.reason}"
        return f"Outage{where} from {to_iso(self.time)} to {to_iso(self.until)}: {self.reason}"


@dataclass(frozen=True, slots=True)
class Damage(Record):
    """Bytes of a file that hold no good record."""

    #: Bytes from the start of the file to the first bad one.
    offset: int
    #: How many bytes are bad.
    length: int
    #: What is wrong with them, in words.
    reason: str


@dataclass(frozen=True, slots=True, eq=False)
class Other(Record):
    """Something in a file or feed that has no record type of its own."""

    #: The name of the format that it came in, such as "raw", or "nmea" for a sensor telegram.
    format: str
    #: The format's own name for it.
    kind: str
    #: Whatever was decoded, in the units that each key names.
    fields: Mapping[str, object] = field(default_factory=dict)
    #: The bytes, where they were not decoded.
    data: bytes = b""


@dataclass(frozen=True, slots=True, eq=False)
class Delivery(Record):
    """One result of a subscription that the user configured."""

    #: The subscription's name in the config, which its files carry.
    name: str
    #: Its subscription string.
    request: str
    #: What the sounder sent, such as a Bottom or an Integral.
    result: Record
