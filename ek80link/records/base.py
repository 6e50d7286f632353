"""What every record shares, and the records that describe the stream itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ek80link.records.times import to_iso


@dataclass(frozen=True, slots=True, eq=False)
class Record:
    """Anything that ek80link hears, reads or writes.

    Attributes:
        time: 100 ns ticks since 1601-01-01 UTC; 0 where the source gives no time.
    """

    time: int


@dataclass(frozen=True, slots=True)
class Note(Record):
    """An annotation, from a person or from the recorder.

    Attributes:
        text: What was said. It may hold any character.
    """

    text: str


@dataclass(frozen=True, slots=True)
class Gap(Record):
    """Something that should have been recorded and was not: one ping, or an outage up to `until`.

    Attributes:
        reason: Why, in words.
        channel: The channel's id; None for every channel, or where the channel is not known.
        until: The end of an outage that began at `time`, in the same ticks; None for a single ping.
    """

    reason: str
    channel: str | None = None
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
    """Bytes of a file that hold no good record.

    Attributes:
        offset: Bytes from the start of the file to the first bad one.
        length: How many bytes are bad.
        reason: What is wrong with them, in words.
    """

    offset: int
    length: int
    reason: str


@dataclass(frozen=True, slots=True, eq=False)
class Other(Record):
    """Something in a file or feed that has no record type of its own.

    Attributes:
        format: The name of the format that it came in, such as "raw", or "nmea" for a sensor telegram.
        kind: The format's own name for it.
        fields: Whatever was decoded, in the units that each key names.
        data: The bytes, where they were not decoded.
    """

    format: str
    kind: str
    fields: Mapping[str, object] = field(default_factory=dict)
    data: bytes = b""


@dataclass(frozen=True, slots=True, eq=False)
class Delivery(Record):
    """One result of a subscription that the user configured.

    Attributes:
        name: The subscription's name in the config, which its files carry.
        request: Its subscription string.
        result: What the sounder sent, such as a Bottom or an Integral.
    """

    name: str
    request: str
    result: Record
