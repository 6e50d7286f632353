"""What every file format offers, so that recording and the file tools treat them alike."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import BinaryIO, ClassVar, NamedTuple, NoReturn, Protocol

from ek80link.errors import FormatError
from ek80link.records import Damage, Record

#: Reasons for what a writer still holds when its stream is over.
LATE_NOTES = "notes that no further ping followed"
LATE_NAVIGATION = "sensor records that no further ping followed"


class Frame(NamedTuple):
    """One whole, well-framed record of a file."""

    #: The format's own name for it.
    kind: str
    offset: int
    length: int
    time: int | None


@dataclass(frozen=True, slots=True)
class Doubt(Record):
    """What a reader had to assume. The tools and `read` show it as a warning, and do not pass it on."""

    text: str


class Sink(Protocol):
    """An append-only file. It may keep what it is given, so that must not change afterwards."""

    def write(self, data: bytes | memoryview, /) -> object: ...

    def tell(self) -> int: ...


class Writer(ABC):
    """Writes one stream of records as a series of files, each of which opens by itself.

    For every record the caller does this:

        if a file is open and (writer.breaks(record) or (it is due and writer.can_split(record))):
            writer.end()
        if no file is open and writer.opens(record):
            writer.begin(sinks, record)
        writer.write(record)

    `write` sees every record, file or no file. Between files it keeps what the next one needs: the
    configuration, and a bounded backlog of notes and navigation.
    """

    #: The main file's suffix, then its companions'.
    suffixes: ClassVar[tuple[str, ...]]

    def __init__(self) -> None:
        #: What the format could not carry, under a reason that a user can read.
        self.skipped: Counter[str] = Counter()

    @abstractmethod
    def opens(self, record: Record) -> bool:
        """Whether this record is worth a new file."""

    def breaks(self, record: Record) -> str | None:
        """Why the open file cannot take this record, if it cannot. Never inside a ping."""
        return None

    def can_split(self, record: Record) -> bool:
        """Whether a file may end just before this record. Never inside a ping."""
        return self.opens(record)

    @abstractmethod
    def begin(self, sinks: Mapping[str, Sink], first: Record) -> None:
        """Write the headers to one sink for each suffix. `first` comes to `write` next."""

    @abstractmethod
    def write(self, record: Record) -> None:
        """Write whole records at once: a live recording may be killed at any moment."""

    def flush(self) -> None:
        """Write whatever is held back. Called before each sync while a file is open."""
        return

    @abstractmethod
    def end(self) -> None:
        """Finish the open file. It counts as ended even when a sink raises."""

    def close(self) -> None:
        """The stream is over and its last file has ended: count what still waits for another."""
        return


#: The keywords for a writer.
Options = Mapping[str, object]


def _only_written(stream: BinaryIO) -> NoReturn:
    raise FormatError("ek80link writes this format, but does not read it")


def _only_read() -> NoReturn:
    raise FormatError("ek80link reads this format, but does not record it")


@dataclass(frozen=True, slots=True, kw_only=True)
class Format:
    """A file format. `scan` and `read` stream, report damage and carry on after it."""

    #: As in the registry.
    name: str
    #: Whether a file that starts with these bytes (up to 4 KiB) is of this format.
    sniff: Callable[[bytes], bool] = lambda head: False
    #: Framing and checksums only.
    scan: Callable[[BinaryIO], Iterator[Frame | Damage]] = _only_written
    read: Callable[[BinaryIO], Iterator[Record]] = _only_written
    #: Takes the format's options as keywords, all with defaults.
    writer: Callable[..., Writer] = _only_read
    #: For `convert`: settles the options by a look at the source's records, before the writer is made.
    options_for: Callable[[Iterable[Record], Options], Options] | None = None
    #: Finishes a crashed recording whose main file was trimmed to whole records: rebuilds companions and
    #: adds a trailer. It gets an "r+b" stream for each suffix, may be run twice, and says what it did.
    finish: Callable[[Mapping[str, BinaryIO]], list[str]] | None = None
    #: Kinds of frame of which a recording needs one to be worth keeping; None if any will do.
    essential: frozenset[str] | None = None
    #: The times of a file's first and last pings, from its two ends alone. None is not found.
    ping_span: Callable[[BinaryIO], tuple[int | None, int | None]] | None = None
