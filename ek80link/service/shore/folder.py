"""The messages on their disk, one file each. Everything here blocks, and raises OSError."""

import contextlib
import os
import re
import threading
from pathlib import Path
from typing import Literal, NamedTuple, cast

from ek80link.runtime.clock import Clock
from ek80link.runtime.files import replace_file
from ek80link.runtime.mounts import MountGuard
from ek80link.system import files

#: Hidden, because it may lie among the recordings, and the file tools pass over what is hidden.
NAME = ".ek80link-digests"
#: Ends the name of a file that the broker has not had.
UNSENT = ".unsent"

Kind = Literal["digest", "alarm", "echogram"]

_SUFFIXES = {"digest": ".json.gz", "alarm": ".json", "echogram": ".png"}
_FILE = re.compile(r"(\d{1,18})-(\d{1,18})-(digest|alarm|echogram)\..*")


class Message(NamedTuple):
    #: It rises with each message, even if the clock goes back. A picture has that of its digest.
    id: int
    #: When it was made, in seconds since 1970.
    time: int
    kind: Kind
    size: int

    @property
    def name(self) -> str:
        return f"{self.id:013}-{self.time}-{self.kind}{_SUFFIXES[self.kind]}"


class Folder:
    """For any thread. To do a thing twice is harmless, since a stop can leave it unknown what was done."""

    def __init__(self, state_directory: Path, clock: Clock) -> None:
        self.path = state_directory / NAME
        self._guard = MountGuard(state_directory, clock.monotonic)
        self._lock = threading.Lock()

    def listing(self) -> dict[Message, bool]:
        """Each message, and whether it is unsent."""
        if self._guard.check():
            self._guard.remember()
        found = {}
        with self._lock, contextlib.suppress(FileNotFoundError), os.scandir(self.path) as entries:
            for entry in entries:
                if parts := _FILE.fullmatch(entry.name):
                    message = Message(
                        int(parts[1]), int(parts[2]), cast(Kind, parts[3]), entry.stat().st_size
                    )
                    if entry.name.removesuffix(UNSENT) == message.name:
                        found[message] = entry.name.endswith(UNSENT)
                    elif entry.name.endswith(".new"):
                        files.remove(entry.path)
        return found

    def read(self, message: Message) -> bytes | None:
        """None if somebody has removed it."""
        # In the order of the renaming.
        for name in (message.name + UNSENT, message.name):
            with contextlib.suppress(FileNotFoundError):
                return (self.path / name).read_bytes()
        self._guard.check()
        return None

    def write(self, message: Message, data: bytes, *, unsent: bool) -> None:
        with self._lock:
            self._guard.prepare(remake=True)
            self.path.mkdir(exist_ok=True)
            replace_file(self.path / (message.name + UNSENT * unsent), data)

    def mark_sent(self, message: Message) -> None:
        """A power cut may undo this, and the message is then sent again."""
        with self._lock, contextlib.suppress(FileNotFoundError):
            files.replace(self.path / (message.name + UNSENT), self.path / message.name)

    def remove(self, message: Message) -> None:
        with self._lock:
            for name in (message.name + UNSENT, message.name):
                files.remove(self.path / name, missing_ok=True)
