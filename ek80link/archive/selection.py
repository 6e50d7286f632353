"""The files, and the parts of them, that a file tool is asked for: by path, time and transect.

Names say roughly when each file begins and ends, so those outside the time are never read. A `.raw` that may
lie inside is then asked for its first and last ping, as is any file of pings whose name the service did not
give. What is left is read whole, and `File.holds` tells which of its records were asked for.

If the journal shows that a clock was set back, the search is widened by as much.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from ek80link.archive import journal, listing, names, repeats, transects
from ek80link.archive.file import File, looked_at, size_of
from ek80link.archive.repeats import ECHO_FORMATS
from ek80link.archive.window import ALWAYS, NEVER, Window
from ek80link.errors import Ek80linkError, UsageError
from ek80link.records import times
from ek80link.runtime.events.acquisition import ClockStepped
from ek80link.system.files import as_listed

__all__ = ["ECHO_FORMATS", "File", "Selection"]

#: A sounder may name its files in local time.
ZONE_DOUBT = times.ticks(14 * 3600)
#: Transects that a refusal lists.
MAX_LISTED = 20


class Selection:
    """Named files keep their order, and those of a folder come in the order of time.

    Raises UsageError for a transect that is not in the journal, or a span that holds no time.
    """

    def __init__(self, paths: Sequence[Path], within: Window = ALWAYS, transect: str | None = None) -> None:
        paths = [as_listed(each) for each in paths]
        # `folder/*` names the service's own files too.
        self._given = [each for each in dict.fromkeys(paths) if not names.is_housekeeping(each.name)] or [
            *paths
        ]
        self._listings = {path: listing.Listing(path) for path in self._given if path.is_dir()}
        #: The recording folders whose journals tell of these files.
        self.journals = _without_copies(folders := self._journal_folders())
        self._ours = {folder.resolve() for folder in folders}
        self.transects = transects.read(self.journals)
        self.windows = self._windows(within, transect)
        #: Folders that could not be listed, or that hold no recording.
        self.errors = [error for each in self._listings.values() for error in each.errors]
        main = set(listing.without_companions([each for each in self._given if each not in self._listings]))
        found = [replace(f, once=()) if f.named and f.path not in main else f for f in self._files()]
        #: With any `.idx` or `.bot` that was named beside its `.raw`, as repeating it.
        self.with_companions = repeats.marked(found)
        self.files = [each for each in self.with_companions if each.path in main or not each.named]

    @property
    def own_folders(self) -> list[Path]:
        """Subfolders that were not looked into, because they hold the EK80's own copies of the pings."""
        return [folder for each in self._listings.values() for folder in each.own_folders]

    def outside(self) -> set[Path]:
        """The main files that hold nothing of the time."""
        found = {*self._given, *(path for each in self._listings.values() for path in each.files)}
        return {path for path in found - {each.path for each in self.with_companions} if size_of(path)}

    def refuse_if_empty(self, files: Sequence[File], what: str) -> None:
        """`files` are those that a tool can use, and `what` is its word for them."""
        if not files and not self.errors:
            when = " of that time" * (self.windows != (ALWAYS,))
            raise Ek80linkError(f"no {what}{when} were found in {', '.join(map(str, self._given[:3]))}")

    def of_echoes(self) -> list[File]:
        """Each ping once, in the order of time. A named file of no known format stays, to be refused."""
        wanted = (f for f in self.files if f.format in ECHO_FORMATS or (f.named and not f.format))
        once = (each.without_repeats() for each in wanted if each.once)
        return sorted(once, key=lambda each: max(each.span.start, each.windows[0].start))

    def as_named(self) -> list[File]:
        """Every file that was named, and of a folder's files each ping once."""
        return [f if f.named else f.without_repeats() for f in self.files if f.named or f.once]

    def remarks(self, *, named_too: bool = True) -> list[str]:
        """What `of_echoes` leaves out, for the user to know. Some tools never leave out a named file.

        That a recording holds its pings in several formats is no news.
        """
        left_out = (
            each
            for each in self.files
            if not each.once and (named_too if each.named else not self._is_ours(each.path))
        )
        formats = [each.format for each in left_out if each.format in ECHO_FORMATS]
        found = [
            f"left out {formats.count(format)} of the .{format} files, because others hold the same pings"
            for format in dict.fromkeys(formats)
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
                    files.append(looked_at(path, span, self.windows, named=path == given, doubt=doubt))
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


def _without_copies(folders: list[Path]) -> list[Path]:
    """A copy of a journal begins with the same line. The longest tells the most."""
    kept: dict[str, Path] = {}
    for folder in sorted(folders, key=lambda each: -size_of(each / names.JOURNAL)):
        with closing(each for each in journal.read(folder)) as lines:
            kept.setdefault(repr(next(lines, folder)), folder)
    return [each for each in folders if each in kept.values()]
