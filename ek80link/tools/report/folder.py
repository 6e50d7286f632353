"""The selected files of a folder, in the order of recording, and their summaries."""

import bisect
import contextlib
from collections.abc import Iterable
from pathlib import Path

from ek80link.archive import bottoms, names
from ek80link.archive.inputs import Advance
from ek80link.archive.selection import File, Selection
from ek80link.survey.quality import tally as quality_tally
from ek80link.tools import verify
from ek80link.tools.report.account import Account
from ek80link.tools.report.cache import Cache, stamp
from ek80link.tools.report.checks import name_in
from ek80link.tools.report.summary import Summary, summarise


class Folder:
    def __init__(self, path: Path, selection: Selection, *, afresh: bool = False) -> None:
        self.path, self.selection = path, selection
        self.cache = Cache(path, afresh=afresh)
        self.account = Account(selection.journals)
        #: The EK80's own files have pings where the service has none, so its outages say nothing of them.
        self.is_own_files = path.absolute().name == names.OWN_FILES and path not in selection.journals
        self.files = _in_order(selection.of_echoes(), self.account.files)
        self.outside = selection.outside()
        self.checks = verify.plan([path], without=self.outside)
        #: Files that were read, and not taken from the cache.
        self.files_read = 0
        windows = [*selection.windows, *(each.window for each in selection.transects)]
        self._cuts = sorted({edge for window in windows for edge in (window.start, window.end + 1)})
        #: Those of open files, which would differ if they were read twice.
        self._open: dict[Path, Summary] = {}

    @property
    def work(self) -> int:
        """The bytes that a first report reads."""
        return sum(each.size for each in self.files) + sum(each.work for each in self.checks)

    def summary(self, file: File, advance: Advance | None = None) -> Summary:
        name, key = name_in(self.path, file.path), None
        first, last = (bisect.bisect_right(self._cuts, edge) for edge in file.span)
        cuts = self._cuts[first:last]
        with contextlib.suppress(OSError):
            key = f"{stamp(file.path, bottoms.file_beside(file.path))} {cuts} {quality_tally.VERSION}"
        if summary := self._open.get(file.path) or (self.cache.get(name, key, Summary) if key else None):
            if advance:
                advance(file.size)
            return summary
        self.files_read += 1
        try:
            summary = summarise(file, cuts, advance)
        except Exception as error:
            # A fault of ours that one file brings out must not cost the report.
            summary = Summary(errors=[f"ek80link failed on this file ({type(error).__name__}: {error})"])
        if name.endswith(names.PART):
            self._open[file.path] = summary
        elif key and not summary.errors:
            # An error may be the disk's, and gone the next time.
            self.cache.put(name, key, Summary, summary)
        return summary


def _in_order(files: list[File], opened: Iterable[str]) -> list[File]:
    """After the clock was set back, only the journal knows the order. A file that it lacks stays put."""
    places = {name: place for place, name in enumerate(opened)}
    place, ranked = -1, []
    for file in files:
        place = places.get(file.path.name.removesuffix(names.PART), place)
        ranked.append((place, file))
    return [file for _, file in sorted(ranked, key=lambda each: each[0])]
