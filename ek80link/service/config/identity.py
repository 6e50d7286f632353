"""Whether the service that answers is the one of a command's config file.

Two files can name the same `listen`, and only the first service to start gets the port. So a command says in
a header whose service it wants, and any other refuses before it acts.
"""

import os
import socket
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import quote, unquote

HEADER = "Ek80link-Config"


class Identity(NamedTuple):
    machine: str
    file: str
    sounder: str
    directory: str

    @classmethod
    def of(cls, file: Path, sounder: str, directory: Path) -> Self:
        """The directory is not looked at, since its disk may hang."""
        return cls(socket.gethostname(), os.path.realpath(file), sounder, os.path.abspath(directory))

    @classmethod
    def from_header(cls, text: str) -> Self | None:
        parts = [unquote(part, errors="surrogateescape") for part in text.split(",")]
        return cls(*parts) if len(parts) == len(cls._fields) else None

    def header(self) -> str:
        return ",".join(quote(part, errors="surrogateescape") for part in self)

    def serves(self, wanted: "Identity") -> bool:
        """A file may have been edited since the start, or copied. On another machine it only points here."""
        same_work = (self.sounder, self.directory) == (wanted.sounder, wanted.directory)
        return self.machine != wanted.machine or self.file == wanted.file or same_work
