"""The transects that a folder's journal tells of, each as last corrected."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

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


def read(folders: Iterable[Path]) -> list[Transect]:
    """The earliest first."""
    return of_lines(line for folder in folders for line in journal.read(folder, only={TransectMarked.event}))


def of_lines(lines: Iterable[journal.Line]) -> list[Transect]:
    """A line of another shape is passed over, so the revision before it holds."""
    latest: dict[str, tuple[Transect, bool]] = {}
    for line in lines:
        with contextlib.suppress(KeyError, TypeError, ValueError):
            end = _mark(line["end"]) if line["end"] else None
            found = Transect(line["id"], int(line["revision"]), str(line["name"]), _mark(line["start"]), end)
            if found.id not in latest or found.revision >= latest[found.id][0].revision:
                latest[found.id] = found, line["action"] == "withdraw"
    return sorted((each for each, withdrawn in latest.values() if not withdrawn), key=lambda t: t.window)


def named(transects: Iterable[Transect], name: str) -> list[Transect]:
    """Letter case counts only where it tells two names apart."""
    alike = [each for each in transects if each.name.casefold() == name.strip().casefold()]
    return [each for each in alike if each.name == name.strip()] or alike


def _mark(fields: journal.Line) -> Mark:
    time, sounder_time = (times.to_iso(times.from_iso(fields[key])) for key in ("time", "sounder_time"))
    return Mark(time, sounder_time, fields["latitude"], fields["longitude"], str(fields["who"]))
