"""Finds the recordings in a folder, by their names alone."""

import errno
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from ek80link.archive import bottoms, names
from ek80link.archive.window import NEVER, Window
from ek80link.formats import registry
from ek80link.records import times

_STAMP = re.compile(r"D(\d{8})-T(\d{6})(?:z+\d{3,})?", re.IGNORECASE)
#: Ends the name of each further file that `convert` makes of one.
_CONTINUED = re.compile(r"_\d{3}(?=\.\w+$)")


class Listing:
    """The main files in and below one folder. Companions, hidden files and whatever else is there are not."""

    def __init__(self, top: Path) -> None:
        self.files: list[Path] = []
        #: Those of the folders that have a journal or a manifest.
        self.recorded: list[Path] = []
        #: Subfolders with the EK80's own copies of a recording's pings, which are not looked into.
        self.own_folders: list[Path] = []
        self.errors: list[OSError] = []
        for directory, subfolders, files in os.walk(top, onerror=self.errors.append):
            folder = Path(directory)
            found = [folder / name for name in sorted(files) if format_name(name)]
            subfolders[:] = sorted(n for n in subfolders if not n.startswith(".") and n != "lost+found")
            if names.JOURNAL in files or names.MANIFEST in files:
                self.recorded.append(folder)
            if names.OWN_FILES in subfolders and any(map(_holds_pings, found)):
                subfolders.remove(names.OWN_FILES)
                self.own_folders.append(folder / names.OWN_FILES)
            self.files += found
        if not self.files and not self.errors:
            self.errors.append(FileNotFoundError(errno.ENOENT, "the folder holds no recordings", str(top)))


def format_name(name: str) -> str | None:
    """The format of which this is a main file, if its suffix tells."""
    suffix = os.path.splitext(name.lower().removesuffix(names.PART))[1][1:]
    is_journal = name.startswith(Path(names.JOURNAL).stem) and not _STAMP.search(name)
    return suffix if suffix in registry.readable() and not (name.startswith(".") or is_journal) else None


def recording_folder(folder: Path) -> Path | None:
    """The folder whose journal tells of this one's files: itself, or the one above a subfolder of ours."""
    above = [folder.absolute().parent] * (folder.absolute().name in (names.OWN_FILES, names.FALLBACK))
    return next((each for each in [*above, folder] if os.path.isfile(each / names.JOURNAL)), None)


def without_companions(paths: list[Path]) -> Iterator[Path]:
    """A `.bot` is read with its `.raw` and an `.idx` adds nothing, so `folder/*` may name them all."""
    named = {(path.with_suffix(""), path.suffix.lower()) for path in paths}
    read_along = set(map(bottoms.file_beside, paths))
    for path in dict.fromkeys(paths):
        if path in read_along:
            continue
        format = names.format_of(path.suffix.lower())
        main = f".{format.name}" if format else path.suffix.lower()
        if path.suffix.lower() == main or (path.with_suffix(""), main) not in named:
            yield path


def first_part(path: Path) -> Path:
    """The file beside it that this one continues, if `convert` made both of one. Otherwise itself."""
    name, is_numbered = _CONTINUED.subn("", path.name)
    return path.with_name(name) if is_numbered and os.path.isfile(path.with_name(name)) else path


def recording_name(path: Path) -> str:
    """What the names of one recording's files share, in every format and copy: all but the time."""
    return _STAMP.sub("", Path(first_part(path).name.removesuffix(names.PART)).stem)


class _Stamped(NamedTuple):
    #: Files that follow each other share their folder, and their names but for the stamp.
    series: tuple[str, str]
    time: int
    path: Path


def spans_by_name(paths: Iterable[Path]) -> dict[Path, Window]:
    """Of the files whose names give a time. One lasts at most until the next of its series begins."""
    spans = {}
    stamped = sorted(filter(None, map(_stamped, paths)))
    for _, series in groupby(stamped, key=lambda each: each.series):
        end = NEVER
        for each in reversed(list(series)):
            spans[each.path] = Window(each.time, end)
            # A name leaves out the fraction of the second.
            end = each.time + times.TICKS_PER_SECOND
    return spans


def _stamped(path: Path) -> _Stamped | None:
    if found := list(_STAMP.finditer(path.name)):
        with suppress(ValueError):
            day, time = found[-1].groups()
            series = str(path.parent), _STAMP.sub("", path.name.removesuffix(names.PART)).lower()
            return _Stamped(series, times.from_datetime(datetime.fromisoformat(f"{day}T{time}")), path)
    return None


def _holds_pings(path: Path) -> bool:
    return format_name(path.name) in registry.ping_formats()
