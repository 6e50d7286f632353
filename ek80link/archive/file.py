"""One file that a tool is to read, and which of its records are wanted."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ek80link.archive import listing, names
from ek80link.archive.inputs import Advance, identify, open_input
from ek80link.archive.read import records_of
from ek80link.archive.window import ALWAYS, NEVER, Window
from ek80link.errors import Ek80linkError
from ek80link.formats import registry
from ek80link.formats.base import Doubt
from ek80link.records import Configuration, Damage, Record


@dataclass(frozen=True, slots=True)
class File:
    path: Path
    #: By its suffix, or else its content. None if neither tells.
    format: str | None
    size: int
    #: It was named, and not only found in a folder.
    named: bool
    #: From when to when it may hold data.
    span: Window
    #: The times that are wanted of it.
    windows: tuple[Window, ...]
    #: Those of them at which no other selected file gives its pings.
    once: tuple[Window, ...]

    @classmethod
    def whole(cls, path: Path) -> "File":
        return looked_at(path, ALWAYS, (ALWAYS,), named=True)

    @property
    def is_whole(self) -> bool:
        return self.windows == (ALWAYS,)

    def path_now(self) -> Path:
        """The service may have closed and renamed it since the folder was listed."""
        path = self.path
        return path.with_suffix("") if path.suffix == names.PART and not path.exists() else path

    def without_repeats(self) -> "File":
        return replace(self, windows=self.once)

    def holds(self, time: int) -> bool:
        return any(window.holds(time) for window in self.windows)

    def wants(self, record: Record) -> bool:
        """What has no time, or describes the file, is always wanted."""
        return (
            not record.time or self.holds(record.time) or isinstance(record, Configuration | Damage | Doubt)
        )

    def records(self, advance: Advance | None = None) -> Iterator[Record]:
        return self.all_records(advance) if self.is_whole else filter(self.wants, self.all_records(advance))

    def all_records(self, advance: Advance | None = None) -> Iterator[Record]:
        """Wanted or not, since a ping at a window's edge needs the fixes on both sides of it."""
        path = self.path_now()
        for record in records_of(path, identify(path), advance):
            if not (isinstance(record, Damage) and self.is_unwritten(record)):
                yield record

    def is_unwritten(self, damage: Damage) -> bool:
        """A file that is still being written ends in mid-record, which is no damage."""
        is_open = (self.path.name.endswith(names.PART) and not self.named) or size_of(self.path) > self.size
        return is_open and damage.offset + damage.length >= self.size


def looked_at(path: Path, span: Window, windows: tuple[Window, ...], *, named: bool, doubt: int = 0) -> File:
    """`span` is by its name, and may be out by `doubt`. A fault is told by the tool that reads the file."""
    format, size = listing.format_name(path.name), size_of(path)
    with suppress(OSError, Ek80linkError):
        format = format or identify(path).name
    # The service's other formats mostly repeat its .raw, and their names are enough to tell that.
    if format and (doubt or format == "raw"):
        span = ping_span(path, format, min(span.end + doubt, NEVER)) or span
    return File(path, format, size, named, span, windows, windows)


def ping_span(path: Path, format: str, latest: int) -> Window | None:
    """From its first ping to its last, or to `latest` if its end is torn. It costs a look at its two ends."""
    with suppress(OSError, Ek80linkError):
        if find := registry.by_name(format).ping_span:
            with open_input(path) as stream:
                first, last = find(stream)
            if first:
                return Window(*sorted((first, last or latest)))
    return None


def size_of(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0
