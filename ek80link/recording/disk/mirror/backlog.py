"""What a recording folder has that its copy lacks. It never touches the mirror, which may hang."""

import contextlib
import itertools
import threading
from collections.abc import Container, Mapping
from pathlib import Path
from typing import NamedTuple

from ek80link.archive import names
from ek80link.recording.disk.mirror import contents


class Waiting(NamedTuple):
    #: None for a file that the manifest lacks, which is copied as it is.
    md5: str | None
    size: int
    mtime_ns: int


class Backlog:
    """For any thread. Its public fields are replaced and never changed, so reading them needs no lock."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        #: Oldest first.
        self.waiting: Mapping[str, Waiting] = {}
        #: Files that left the folder before they were copied.
        self.missed: frozenset[str] = frozenset()
        self._listed: dict[str, str] = {}
        self._stamp: object = None
        self._lock = threading.Lock()

    def look(self, copies: Mapping[str, str], once_copied: Container[str]) -> None:
        """`copies` has the MD5 of each file that the mirror is known to hold. Blocks, and raises OSError."""
        with self._lock:
            # A file is listed before it gets its name, so the names are read first.
            present = contents.present(self.folder)
            if (stamp := contents.manifest_stamp(self.folder)) != self._stamp:
                self._listed, self._stamp = contents.listed(self.folder), stamp
            listed, waiting = self._listed, {}
            due = (
                name
                for name in present
                if name not in copies or listed.get(name, copies[name]) != copies[name]
            )
            for name in filter(contents.is_closed_recording, due):
                with contextlib.suppress(FileNotFoundError):
                    found = (self.folder / name).stat()
                    waiting[name] = Waiting(listed.get(name), found.st_size, found.st_mtime_ns)
            # What was moved away before the mirror's first file is none of its business, nor is
            # a file that somebody has cleared from both disks.
            since = itertools.dropwhile(lambda name: name not in copies, listed)
            never_copied = (name for name in since if name not in once_copied)
            absent = [
                name
                for name in itertools.chain(self.missed, self.waiting, never_copied)
                if name not in present and name not in copies and contents.is_closed_recording(name)
            ]
            # One that was closed during this look has not gone.
            self.missed = frozenset(name for name in absent if not self.has(name))
            self.waiting = dict(sorted(waiting.items(), key=lambda each: (each[1].mtime_ns, each[0])))

    def copied(self, name: str) -> None:
        with self._lock:
            self.waiting = {other: each for other, each in self.waiting.items() if other != name}

    def has(self, name: str) -> bool:
        return (self.folder / (name + names.PART)).exists() or (self.folder / name).exists()
