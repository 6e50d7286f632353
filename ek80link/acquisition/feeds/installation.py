"""A sonar sends its installation (I) and runtime (R) datagrams only when a line starts.

Without them a `.all` file has no mounting. The files of the last run hold them, so after a restart they are
read back from there and put ahead of the sonar's first datagram. Nothing is written for this, and no folder
is made.
"""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ek80link.archive import names
from ek80link.formats.kongsberg_all import envelope, reader
from ek80link.formats.kongsberg_all.decoder import MAX_HEADS
from ek80link.system.files import open_to_read

#: How many of a feed's newest files are searched for an installation datagram.
MAX_FILES = 8


class Recordings(NamedTuple):
    """Where the service records."""

    folders: tuple[Path, ...]
    prefix: str


class Recorded(NamedTuple):
    installation: bytes | None
    #: By the serial number of the head.
    runtimes: dict[int, bytes]


class Search:
    """Owns what each of a feed's files was found to hold.

    No file is read twice. The only one that grows is this run's, whose datagrams have been heard.
    """

    def __init__(self, recordings: Recordings, feed: str) -> None:
        self._recordings, self._feed = recordings, feed
        self._found: dict[Path, Recorded] = {}

    def read_back(self) -> Recorded:
        """The latest that the files hold. It reads the disk, so call it in a thread."""
        runtimes: dict[int, bytes] = {}
        for path in _newest_first(self._recordings, self._feed)[:MAX_FILES]:
            if found := self._found.get(path) or _latest_in(path):
                self._found[path] = found
                runtimes = found.runtimes | runtimes
                if found.installation:
                    return Recorded(found.installation, runtimes)
        return Recorded(None, runtimes)


def _newest_first(recordings: Recordings, feed: str) -> list[Path]:
    series = _series(names.base(recordings.prefix, feed, 0))
    found = []
    for folder in recordings.folders:
        with suppress(OSError):
            for entry in os.listdir(folder):
                if (name := names.parse(entry)) and name.suffix == ".all" and _series(name.base) == series:
                    found.append((name, folder / entry))
    return [path for _, path in sorted(found, reverse=True)]


def _series(base: str) -> str:
    return base.rpartition("-D")[0]


def _latest_in(path: Path) -> Recorded | None:
    """None if it cannot be read."""
    # Recovery may have given a crashed file its final name since the folder was listed.
    for name in (path.name, path.name.removesuffix(names.PART)):
        with suppress(OSError), open_to_read(path.with_name(name)) as stream:
            return _latest_of(reader.sound_datagrams(stream, b"IR"))
    return None


def _latest_of(datagrams: Iterable[bytes]) -> Recorded:
    installation = None
    runtimes: dict[int, bytes] = {}
    for data in datagrams:
        head = envelope.header(data)
        if head.kind == "I":
            installation = data
        elif head.serial in runtimes or len(runtimes) < MAX_HEADS:
            runtimes[head.serial] = data
    return Recorded(installation, runtimes)


class Setup:
    """Knows which of the two this run has passed on, and holds those read back until the sonar is heard."""

    def __init__(self) -> None:
        self.has_installation = False
        self._heads_with_runtime: set[int] = set()
        self._has_pinged = False
        self._held: list[bytes] = []
        #: The models and serial numbers of the held datagrams.
        self._senders: set[tuple[int, int]] = set()

    @property
    def missing(self) -> tuple[str, ...]:
        """What the pings that are being recorded lack."""
        known = {"installation": self.has_installation, "runtime": bool(self._heads_with_runtime)}
        return tuple(name for name, has in known.items() if self._has_pinged and not has)

    def hold(self, recorded: Recorded) -> None:
        self._held = [each for each in (recorded.installation, *recorded.runtimes.values()) if each]
        self._senders = {(head.model, head.serial) for head in map(envelope.header, self._held)}

    def with_held(self, data: bytes) -> list[bytes]:
        """A framed datagram from the sonar, behind the held ones that are its sonar's and still wanted."""
        head = self._note(data)
        if not self._held or (head.model, head.serial) not in self._senders:
            return [data]
        wanted = [] if self.has_installation else [each for each in self._held if self._lacks(each)]
        self._held = []
        for each in wanted:
            self._note(each)
        return [*wanted, data]

    def _lacks(self, data: bytes) -> bool:
        head = envelope.header(data)
        return head.kind == "I" or head.serial not in self._heads_with_runtime

    def _note(self, data: bytes) -> envelope.Header:
        head = envelope.header(data)
        if head.kind in "NX":
            self._has_pinged = True
        elif head.kind in "IR" and not envelope.checksum_is_wrong(data, head.order):
            if head.kind == "I":
                self.has_installation = True
            elif len(self._heads_with_runtime) < MAX_HEADS:
                self._heads_with_runtime.add(head.serial)
        return head
