"""The transects that a folder's journal tells of, each as last corrected."""

import contextlib
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from ek80link.archive import journal
from ek80link.archive.window import NEVER, Window
from ek80link.records import times
from ek80link.runtime.events.cruise import Mark, TransectMarked


@dataclass(frozen=True, slots=True)
class Transect:
    """A line that is broken off and taken up again is two of these, with one name."""

    id: str
    revision: int
    name: str
    start: Mark
    #: None while it is under way.
    end: Mark | None

    @property
    def window(self) -> Window:
        """Where one transect ends as the next starts, a ping at that instant belongs to the next."""
        end = times.from_iso(self.end.sounder_time) - 1 if self.end else NEVER
        return Window(times.from_iso(self.start.sounder_time), end)


_Named = TypeVar("_Named", Transect, TransectMarked)


def read(folders: Iterable[Path]) -> list[Transect]:
    """The earliest first."""
    return of_lines(line for folder in folders for line in journal.read(folder, only={TransectMarked.event}))


def of_lines(lines: Iterable[journal.Line]) -> list[Transect]:
    kept = (each for each in newest(marked(lines)).values() if each.action != "withdraw")
    found = (Transect(each.id, each.revision, each.name, each.start, each.end) for each in kept)
    return sorted(found, key=lambda each: each.window)


def marked(lines: Iterable[journal.Line]) -> Iterator[TransectMarked]:
    """A line of another shape is passed over, so the revision before it holds."""
    for line in lines:
        with contextlib.suppress(KeyError, TypeError, ValueError, OverflowError):
            if line["action"] in ("start", "end", "correct", "withdraw"):
                start, end = _mark(line["start"]), _mark(line["end"]) if line["end"] else None
                id, name, who = str(line["id"]), str(line["name"]), str(line.get("who", ""))
                yield TransectMarked(line["action"], id, int(line["revision"]), name, start, end, who)


def newest(lines: Iterable[TransectMarked]) -> dict[str, TransectMarked]:
    """The line that holds for each id."""
    return {each.id: each for each in sorted(lines, key=lambda each: each.revision)}


def named(transects: Iterable[_Named], name: str) -> list[_Named]:
    """Letter case counts only where it tells two names apart."""
    alike = [each for each in transects if _folded(each.name) == _folded(name)]
    return [each for each in alike if each.name == name.strip()] or alike


def _folded(name: str) -> str:
    """Systems differ in whether an accent is typed as part of its letter."""
    return unicodedata.normalize("NFD", name.strip()).casefold()


def _mark(fields: journal.Line) -> Mark:
    time, sounder_time = (times.to_iso(times.from_iso(fields[key])) for key in ("time", "sounder_time"))
    place = (None if fields[key] is None else float(fields[key]) for key in ("latitude", "longitude"))
    latitude, longitude = place
    return Mark(time, sounder_time, latitude, longitude, str(fields["who"]))
