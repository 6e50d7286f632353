"""The files, and the parts of them, that a file tool is asked for: by path, time and transect.

Names say roughly when each file begins and ends, so those outside the time are never read. A `.raw` that may
lie inside is then asked for its first and last ping, which costs a look at its two ends. What is left is read
whole, and `File.holds` tells which of its records were asked for.
"""

import os
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path

from ek80link.archive import journal, listing, names, transects
from ek80link.archive.inputs import Advance, identify, open_input
from ek80link.archive.read import records_of
from ek80link.archive.window import ALWAYS, NEVER, Window
from ek80link.errors import Ek80linkError, UsageError
from ek80link.formats import registry
from ek80link.formats.base import Doubt
from ek80link.records import Configuration, Damage, Record, times
from ek80link.runtime.events.acquisition import ClockStepped

#: The formats that hold echoes, the fullest first. A recording has the same pings in each that it writes.
ECHO_FORMATS = ("raw", "evd", "hac", "xtf")
_RANKED = (*ECHO_FORMATS, "xyz")
#: A sounder may name its files in local time.
ZONE_DOUBT = times.ticks(14 * 3600)
#: How far the same ping's stamps can differ between formats and names.
STAMP_DOUBT = times.ticks(1)
#: Transects that a refusal lists.
MAX_LISTED = 20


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
    #: Another selected file holds its first ping: one of a fuller format, or a copy.
    repeats: bool = False

    @classmethod
    def whole(cls, path: Path) -> "File":
        return _looked_at(path, ALWAYS, (ALWAYS,), named=True)

    @property
    def is_whole(self) -> bool:
        return self.windows == (ALWAYS,)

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
        path = self.path
        if not path.exists() and path.name.endswith(names.PART):
            # The service has closed it since the folder was listed.
            path = path.with_name(path.name.removesuffix(names.PART))
        for record in records_of(path, identify(path), advance):
            if not (isinstance(record, Damage) and self.is_unwritten(record)):
                yield record

    def is_unwritten(self, damage: Damage) -> bool:
        """A file that is still being written ends in mid-record, which is no damage."""
        is_open = (self.path.name.endswith(names.PART) and not self.named) or _size(self.path) > self.size
        return is_open and damage.offset + damage.length >= self.size


class Selection:
    """Named files keep their order, and those of a folder come in the order of time.

    Raises UsageError for a transect that is not in the journal, or a span that holds no time.
    """

    def __init__(self, paths: Sequence[Path], within: Window = ALWAYS, transect: str | None = None) -> None:
        self._given = list(dict.fromkeys(paths))
        self._listings = {path: listing.Listing(path) for path in self._given if path.is_dir()}
        #: The recording folders whose journals tell of these files.
        self.journals = self._journal_folders()
        self._ours = {folder.resolve() for folder in self.journals}
        self.transects = transects.read(self.journals)
        self.windows = self._windows(within, transect)
        #: Folders that could not be listed, or that hold no recording.
        self.errors = [error for each in self._listings.values() for error in each.errors]
        main = set(listing.without_companions(self._given))
        found = [replace(f, repeats=f.named and f.path not in main) for f in self._files()]
        #: With any `.idx` or `.bot` that was named beside its `.raw`, as repeating it.
        self.with_companions = _with_repeats_marked(found)
        self.files = [each for each in self.with_companions if each.path in main or not each.named]

    @property
    def own_folders(self) -> list[Path]:
        """Subfolders that were not looked into, because they hold the EK80's own copies of the pings."""
        return [folder for each in self._listings.values() for folder in each.own_folders]

    def outside(self) -> set[Path]:
        """The main files that hold nothing of the time."""
        found = {*self._given, *(path for each in self._listings.values() for path in each.files)}
        return {path for path in found - {each.path for each in self.with_companions} if _size(path)}

    def refuse_if_empty(self, files: Sequence[File], what: str) -> None:
        """`files` are those that a tool can use, and `what` is its word for them."""
        if not files and not self.errors:
            when = " of that time" * (self.windows != (ALWAYS,))
            raise Ek80linkError(f"no {what}{when} were found in {', '.join(map(str, self._given[:3]))}")

    def of_echoes(self) -> list[File]:
        """Each ping once, in the order of time. A named file of no known format stays, to be refused."""
        wanted = (f for f in self.files if f.format in ECHO_FORMATS or (f.named and not f.format))
        return sorted((each for each in wanted if not each.repeats), key=lambda each: each.span.start)

    def remarks(self, *, named_too: bool = True) -> list[str]:
        """What `of_echoes` leaves out, for the user to know. Some tools never leave out a named file.

        That a recording holds its pings in several formats is no news.
        """
        left_out = (
            each
            for each in self.files
            if each.repeats and (named_too if each.named else not self._is_ours(each.path))
        )
        repeats = [each.format for each in left_out if each.format in ECHO_FORMATS]
        found = [
            f"left out {repeats.count(format)} of the .{format} files, because others hold the same pings"
            for format in dict.fromkeys(repeats)
        ]
        own = self.own_folders
        return found + [f"left out {each}: name it alone to use the EK80's own files" for each in own]

    def _journal_folders(self) -> list[Path]:
        folders = [path if path in self._listings else path.parent for path in self._given]
        found = [listing.recording_folder(folder) for folder in dict.fromkeys(folders)]
        found += [folder for each in self._listings.values() for folder in each.recorded]
        return list({each.resolve(): each for each in found if each}.values())

    def _windows(self, within: Window, name: str | None) -> tuple[Window, ...]:
        if within.start > within.end:
            raise UsageError("the start must be before the end")
        if name is None:
            return (within,)
        if not (parts := transects.named(self.transects, name)):
            raise UsageError(f"there is no transect {name!r}: {self._known_transects()}")
        if not (windows := tuple(filter(None, (within.overlap(each.window) for each in parts)))):
            raise UsageError(f"transect {name!r} lies outside the start and end that were given")
        return windows

    def _known_transects(self) -> str:
        if not self.journals:
            return f"transects are kept in {names.JOURNAL}, and none is beside these files. Select by time"
        known = list(dict.fromkeys(each.name for each in self.transects))
        more = f" and {len(known) - MAX_LISTED} more" * (len(known) > MAX_LISTED)
        return f"the journal has {', '.join(known[:MAX_LISTED]) or 'none'}{more}"

    def _files(self) -> Iterator[File]:
        found = {
            path: self._listings[path].files if path in self._listings else [path] for path in self._given
        }
        by_name = listing.spans_by_name(path for paths in found.values() for path in paths)
        stepped_back, seen = self._stepped_back(), set[str]()
        for given, paths in found.items():
            files = []
            for path in paths:
                span = by_name.get(path, ALWAYS)
                doubt = 0 if self._is_ours(path) else ZONE_DOUBT
                if self._meets(span.widened(doubt + stepped_back)) and os.path.realpath(path) not in seen:
                    seen.add(os.path.realpath(path))
                    files.append(_looked_at(path, span, self.windows, named=path == given, doubt=doubt))
            inside = (each for each in files if self._meets(each.span.widened(stepped_back)))
            # An empty file in a folder has only just been opened.
            yield from sorted((f for f in inside if f.size or f.named), key=lambda each: each.span.start)

    def _is_ours(self, path: Path) -> bool:
        return names.parse(path.name) is not None and path.parent.resolve() in self._ours

    def _meets(self, span: Window) -> bool:
        return any(span.overlap(window) for window in self.windows)

    def _stepped_back(self) -> int:
        """By this much a file's records may lie outside the span from its first to its last."""
        if self.windows == (ALWAYS,):
            return 0
        lines = (line for folder in self.journals for line in journal.read(folder, only={ClockStepped.event}))
        steps = (line.get("seconds") for line in lines)
        return sum(
            times.ticks(-step) for step in steps if isinstance(step, int | float) and -NEVER < step < 0
        )


def _looked_at(path: Path, span: Window, windows: tuple[Window, ...], *, named: bool, doubt: int = 0) -> File:
    """`span` is by its name, and may be out by `doubt`. A fault is told by the tool that reads the file."""
    format, size = listing.format_name(path.name), _size(path)
    with suppress(OSError, Ek80linkError):
        format = format or identify(path).name
        if ping_span := registry.by_name(format).ping_span:
            with open_input(path) as stream:
                first, last = ping_span(stream)
            if first:
                ends = first, last or min(span.end + doubt, NEVER)
                span = Window(min(ends), max(ends))
    return File(path, format, size, named, span, windows)


def _with_repeats_marked(files: list[File]) -> list[File]:
    """A file of a lesser format counts only where it begins outside the fuller ones, and up to the next."""
    marked: dict[Path, File] = {}
    fuller: list[Window] = []
    for format in _RANKED:
        fuller.sort()
        starts = [*(span.start for span in fuller), NEVER + 1]
        # How far the fuller files reach, of those that begin before each start.
        reaches = list(accumulate((span.end for span in fuller), max, initial=-NEVER - 1))
        copies = set[tuple[str, int]]()
        for file in (each for each in files if each.format == format and not each.repeats):
            begins = file.span.start
            later = bisect_right(starts, begins + STAMP_DOUBT)
            if (file.path.name, file.size) in copies or begins <= reaches[later]:
                marked[file.path] = replace(file, repeats=True)
            elif file.span != ALWAYS:
                until = starts[later] - 1
                fuller.append(Window(begins, min(file.span.end, until)))
                if until < file.span.end:
                    cut = (window.overlap(Window(end=until)) for window in file.windows)
                    marked[file.path] = replace(file, windows=tuple(filter(None, cut)))
            copies.add((file.path.name, file.size))
    return [marked.get(each.path, each) for each in files]


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0
