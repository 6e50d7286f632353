"""The folder in which the EK80 writes its own files. It is only read, and any call may hang for minutes."""

import contextlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ek80link.runtime.clock import Clock
from ek80link.runtime.mounts import MountGuard

#: Changes are not notified across a network mount, so the folder is listed: at most this often, and so that
#: listing a very full one takes no more than this share of the time.
LIST_EVERY_S, LISTING_SHARE = 1.0, 0.03
LONGEST_PAUSE_S = 30.0

_PARTING = re.compile(r"[-._]")


class Listed(NamedTuple):
    name: str
    size: int
    mtime_ns: int


class OwnFolder:
    """For one thread."""

    def __init__(self, path: Path, clock: Clock) -> None:
        self.path = path
        #: How long to wait before the next listing.
        self.pause_s = LIST_EVERY_S
        #: The file system that was last listed, which changes when a share is mounted.
        self.device: int | None = None
        self._clock, self._guard = clock, MountGuard(path, clock.monotonic)

    def listing(self) -> dict[str, Listed]:
        """Raises OSError, also for the empty mount point of a share that has gone."""
        began, found = self._clock.monotonic(), {}
        self._guard.check()
        with os.scandir(self.path) as entries:
            for entry in entries:
                with contextlib.suppress(FileNotFoundError):
                    if entry.is_file() and not entry.name.startswith("."):
                        status = entry.stat()
                        found[entry.name] = Listed(entry.name, status.st_size, status.st_mtime_ns)
        self._guard.remember()
        self.device = self.path.stat().st_dev
        spent = self._clock.monotonic() - began
        self.pause_s = min(max(LIST_EVERY_S, spent / LISTING_SHARE), LONGEST_PAUSE_S)
        return found


def is_raw(name: str) -> bool:
    return name.lower().endswith(".raw")


def raw_files(listing: Mapping[str, Listed]) -> list[Listed]:
    """The oldest first."""
    return sorted(
        (each for each in listing.values() if is_raw(each.name)), key=lambda f: (f.mtime_ns, f.name)
    )


def with_companions(listing: Mapping[str, Listed]) -> list[list[Listed]]:
    """Each `.raw`, the oldest first, followed by the files whose names begin with its stem."""
    groups = {raw.name: [raw] for raw in raw_files(listing)}
    by_stem = {name[: -len(".raw")].casefold(): group for name, group in groups.items()}
    for each in listing.values():
        if each.name not in groups:
            name = each.name.casefold()
            stems = [name[: parting.start()] for parting in _PARTING.finditer(name)]
            if stem := next((stem for stem in reversed(stems) if stem in by_stem), None):
                by_stem[stem].append(each)
    return list(groups.values())
