"""Which of the EK80's files need no copy: those that have one, and those from before the first start.

The file's first line gives the first start, and each further one a file as it was listed. A later line about
a name outranks an earlier one, and a name alone takes it back.
"""

import contextlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ek80link.archive.own_folder import Listed
from ek80link.runtime.mounts import MountGuard
from ek80link.system.files import sync_folder

NAME = ".ek80link-own-files"
VERSION = 1


class Entry(NamedTuple):
    size: int
    mtime_ns: int
    #: It was there before the first start, and was left alone.
    earlier: bool


class Done:
    """Raises OSError."""

    def __init__(self, folder: Path, now_ns: int) -> None:
        self.entries: dict[str, Entry] = {}
        self.has_seen_files = False
        self._path, self._guard = folder / NAME, MountGuard(folder)
        self._guard.prepare(remake=False)
        self._guard.remember()
        #: Whether this run is the first, and when the first began. If that is lost, everything is copied.
        self.is_first_run, self.first_start_ns = not self._path.exists(), 0
        if self.is_first_run:
            self.first_start_ns = now_ns
            self._append([])
        with self._path.open("rb") as lines:
            for line in lines:
                with contextlib.suppress(ValueError, KeyError, TypeError):
                    self._take(json.loads(line))

    def add(self, files: Iterable[Listed], *, earlier: bool = False) -> None:
        lines = [{**each._asdict(), "earlier": earlier} for each in files]
        self._append(lines)
        for line in lines:
            self._take(line)

    def forget(self, name: str) -> None:
        """Before its copy is touched, so that a crash cannot leave it looking done."""
        if name in self.entries:
            self._append([{"name": name}])
            del self.entries[name]

    def _take(self, line: dict[str, object]) -> None:
        match line:
            case {"first_start_ns": int(time)}:
                self.first_start_ns = time
            case {"name": str(name), "size": int(size), "mtime_ns": int(time), "earlier": bool(earlier)}:
                self.entries[name], self.has_seen_files = Entry(size, time, earlier), True
            case {"name": str(name)}:
                self.entries.pop(name, None)

    def _append(self, lines: list[dict[str, object]]) -> None:
        self._guard.check()
        with self._path.open("a+b") as file:
            # The first time, or after the disk was swapped. Or the next start would copy everything again.
            if is_new := not file.tell():
                known = ({"name": name, **entry._asdict()} for name, entry in self.entries.items())
                lines = [{"v": VERSION, "first_start_ns": self.first_start_ns}, *known, *lines]
            file.seek(max(0, file.tell() - 1))
            # After a crash the last line may lack its end.
            opening = b"" if file.read(1) in (b"", b"\n") else b"\n"
            file.write(opening + "".join(f"{json.dumps(line)}\n" for line in lines).encode())
            file.flush()
            os.fsync(file.fileno())
        if is_new:
            sync_folder(self._path.parent)
