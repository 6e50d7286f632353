"""The transects' lines in one recording folder. Everything here blocks, and raises OSError.

Beside the journal is a small file with the lines that a restart needs and that journal may lack. It is always
rewritten in place at its full size, which works on a full disk.
"""

import json
import os
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from ek80link.archive import journal, transects
from ek80link.archive.names import JOURNAL
from ek80link.records.plain import plain
from ek80link.runtime.events.cruise import TransectMarked
from ek80link.system.files import sync_folder

NAME = ".ek80link-transects"
#: About a hundred lines.
SIZE = 48 << 10
VERSION = 1
#: The journal's last line may have been half written when it was last read.
_OVERLAP = 16 << 10
#: How much of the journal's end is read until all of it is needed, so that a start does not grow with it.
READ_BYTES = 1 << 20


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        #: The latest line of each id that its journal has.
        self.journalled: dict[str, TransectMarked] = {}
        self._read_to = 0
        self.has_read_all = False
        #: What this run last put into the small file.
        self.written: bytes | None = None

    def read_journal(self, *, whole: bool) -> None:
        """As much as is new, of all of it or of its end."""
        with suppress(FileNotFoundError):
            size = (self.folder / JOURNAL).stat().st_size
            goes_on = 0 < self._read_to <= size and (self.has_read_all or not whole)
            new = size - self._read_to + _OVERLAP if goes_on else None if whole else READ_BYTES
            lines = transects.marked(journal.read(self.folder, last_bytes=new, only={TransectMarked.event}))
            self.journalled, self._read_to = transects.newest([*self.journalled.values(), *lines]), size
        self.has_read_all |= whole

    def lacks(self, line: TransectMarked) -> bool:
        return line.id not in self.journalled or self.journalled[line.id].revision < line.revision

    def read_kept(self) -> tuple[list[TransectMarked], set[str]]:
        """The lines, and the ids of those whose start no ping had followed."""
        lines = []
        with suppress(FileNotFoundError), (self.folder / NAME).open("rb") as stream:
            for text in stream.read(SIZE).splitlines():
                with suppress(ValueError, RecursionError):
                    if isinstance(line := json.loads(text), dict) and line.get("v") == VERSION:
                        lines.append(line)
        return list(transects.marked(lines)), {str(line.get("id")) for line in lines if line.get("no_ping")}

    def keep(self, data: bytes) -> None:
        """What does not fit is left out."""
        with open(os.open(self.folder / NAME, os.O_WRONLY | os.O_CREAT, 0o644), "wb") as stream:
            stream.write(data.ljust(SIZE)[:SIZE])
            stream.flush()
            os.fsync(stream.fileno())
        if self.written is None:
            sync_folder(self.folder)
        self.written = data


def encode(lines: Iterable[TransectMarked], no_ping: Collection[str]) -> bytes:
    fields = ({"v": VERSION, **line.values(), "no_ping": line.id in no_ping} for line in lines)
    return "".join(json.dumps(plain(each)) + "\n" for each in fields).encode()
