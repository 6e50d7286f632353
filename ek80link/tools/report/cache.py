"""Keeps what was worked out from a file until that file changes. Whatever goes wrong here is only a miss.

What was read and checked is kept in the hidden folder `.ek80link-report`, so a second run reads only new and
changed files. If the folder is read-only or has under 2 GiB free, `~/.cache/ek80link` is used. Either can be
deleted.
"""

import contextlib
import functools
import hashlib
import os
import shutil
import stat
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter

from ek80link.version import __version__

#: Raise it when an entry's shape or meaning changes.
VERSION = 1
#: Hidden, so `verify`, the mirror and the file tools pass it over.
FOLDER = ".ek80link-report"
#: The last of a disk's space belongs to the recorder.
LEAST_FREE_BYTES = 2 << 30

T = TypeVar("T")


def stamp(*paths: Path | None) -> str:
    """It differs for a copy too, which must be checked in its own right. Raises OSError."""
    found = (path.stat() for path in paths if path)
    return " ".join(f"{each.st_size}:{each.st_mtime_ns}:{each.st_ctime_ns}" for each in found)


class Cache:
    """In the folder itself, or in the user's own cache if the folder is read-only or nearly full.

    An entry is a line with a digest, then JSON. The digest covers the versions, the key and the JSON,
    so an entry that is outdated, torn or damaged fails the same test.
    """

    def __init__(self, folder: Path, *, afresh: bool = False) -> None:
        self._places = [folder / FOLDER]
        with contextlib.suppress(RuntimeError):
            own = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
            self._places.append(Path(own, "ek80link", "report", _digest(os.fsencode(folder.resolve()))))
        self._writable = self._places[0 if _has_room(folder) else 1 :]
        #: If earlier runs are not trusted, the names that this one has written.
        self._trusted: set[str] | None = set() if afresh else None

    def get(self, name: str, key: str, kind: type[T]) -> T | None:
        for place in self._places if self._trusted is None or name in self._trusted else ():
            with contextlib.suppress(OSError, ValueError):
                seal, _, body = _entry(place, name).read_bytes().partition(b"\n")
                if seal == _seal(key, body):
                    found: T = _adapter(kind).validate_json(body)
                    return found
        return None

    def put(self, name: str, key: str, kind: type[T], value: T) -> None:
        try:
            body = _adapter(kind).dump_json(value)
        except ValueError:
            return
        for place in self._writable:
            with contextlib.suppress(OSError):
                place.mkdir(parents=True, exist_ok=True)
                _entry(place, name).write_bytes(_seal(key, body) + b"\n" + body)
                if self._trusted is not None:
                    self._trusted.add(name)
                return


_adapter: Callable[[Any], TypeAdapter[Any]] = functools.cache(TypeAdapter)


def _has_room(folder: Path) -> bool:
    """The mode is looked at because root could write in a folder that its owner has closed."""
    try:
        is_open = bool(folder.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))
        return is_open and shutil.disk_usage(folder).free > LEAST_FREE_BYTES
    except OSError:
        return False


def _entry(place: Path, name: str) -> Path:
    return place / _digest(os.fsencode(name))


def _seal(key: str, body: bytes) -> bytes:
    return _digest(f"{VERSION} {__version__} {key}\n".encode() + body).encode()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
