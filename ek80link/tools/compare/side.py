"""The `.raw` files of one side of a comparison, as one series of pings."""

import os
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from ek80link.archive import file as archived
from ek80link.archive import names
from ek80link.archive.inputs import Advance, DamageTally, identify
from ek80link.archive.window import ALWAYS, Window
from ek80link.errors import Ek80linkError, UsageError
from ek80link.records import Configuration, Damage, Ping, Record
from ek80link.survey.comparison import Observed, Observer
from ek80link.tools.file_errors import cause


class File(NamedTuple):
    #: The time of its first ping.
    begins: int
    path: Path
    size: int
    remarks: tuple[str, ...]
    source: archived.File


class Side:
    """Owns the list of files, and what was wrong with them."""

    def __init__(self, path: Path, other: Path) -> None:
        self.path = path
        #: By file, so that one that is read twice is reported once.
        self.errors: dict[Path, list[str]] = {}
        if not path.exists():
            raise UsageError(f"{path} does not exist")
        paths = list(self._walk(other)) if path.is_dir() else [path]
        if not paths:
            raise Ek80linkError(f"{path} holds no .raw file, and only those can be compared")
        self.files = sorted(filter(None, map(self._survey, paths)))

    def between(self, window: Window) -> list[File]:
        """The files that may hold pings of that time. One is taken to end when the next begins."""
        earlier = [each.begins for each in self.files if each.begins < window.start]
        start = earlier[-1] if earlier else window.start
        return [each for each in self.files if start <= each.begins <= window.end]

    def groups(
        self, file: File, observer: Observer, window: Window, advance: Advance | None = None
    ) -> Generator[list[Observed], None, None]:
        """A file's pings, those of one time together."""
        with closing(self._records(file.source, advance)) as records:
            for record in records:
                if (group := observer.take(record)) and window.holds(group[0].time):
                    yield group
        if (group := observer.flush()) and window.holds(group[0].time):
            yield group

    def _walk(self, other: Path) -> Iterator[Path]:
        def unreadable(error: OSError) -> None:
            self.errors[Path(error.filename)] = [error.strerror or str(error)]

        apart = other.resolve()
        for folder, folders, files in os.walk(self.path, onerror=unreadable):
            raws = [each for each in files if _is_raw(each)]
            is_recording = raws or names.MANIFEST in files or names.JOURNAL in files
            folders[:] = [
                each
                for each in folders
                if not (each.startswith(".") or (is_recording and each == names.OWN_FILES))
                and Path(folder, each).resolve() != apart
            ]
            # A file that is named as the other side would agree with itself.
            yield from (path for each in raws if (path := Path(folder, each)).resolve() != apart)

    def _survey(self, path: Path) -> File | None:
        """None for a file with no ping."""
        remarks: tuple[str, ...] = ()
        try:
            size = path.stat().st_size
            if not size and path != self.path:
                # It has only just been opened.
                return None
            if (format := identify(path)).name != "raw":
                raise Ek80linkError(f"it is a .{format.name} file, and only .raw files can be compared")
        except (Ek80linkError, OSError) as error:
            self.errors[path] = [cause(error, path)]
            return None
        # As one found in a folder, since the end of an open file is no damage here even if it was named.
        source = archived.looked_at(path, ALWAYS, (ALWAYS,), named=False)
        with closing(self._records(source, None)) as records:
            for record in records:
                if isinstance(record, Configuration):
                    remarks = record.remarks
                elif isinstance(record, Ping):
                    return File(record.time, path, size, remarks, source)
        return None

    def _records(self, source: archived.File, advance: Advance | None) -> Generator[Record, None, None]:
        path, damage = source.path, DamageTally()
        try:
            for record in source.all_records(advance):
                if isinstance(record, Damage):
                    damage.add(record)
                    self.errors[path] = [f"skipped {line}" for line in damage.lines()]
                else:
                    yield record
        except (Ek80linkError, OSError) as error:
            self.errors[path] = [cause(error, path)]


def _is_raw(name: str) -> bool:
    return name.lower().removesuffix(names.PART).endswith(".raw") and not name.startswith(".")
