"""Remembers how far the service had heard, so that the next start can journal the time in between."""

import contextlib
import json
import os
from pathlib import Path

from ek80link.records import times

NAME = ".ek80link-heard"
#: Always rewritten in place at this size: that cannot tear, and works on a full disk.
_BYTES = 128


def read(*directories: Path | None) -> int | None:
    """The latest mark: recording may have ended in either folder."""
    return max(filter(None, (_read(each) for each in directories if each)), default=None)


def _read(directory: Path) -> int | None:
    try:
        with (directory / NAME).open("rb") as stream:
            return times.from_iso(json.loads(stream.read(_BYTES))["heard_until"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def write(directory: Path, time: int) -> None:
    text = json.dumps({"version": 1, "heard_until": times.to_iso(time)})
    # The recorder raises the alarm for a failing disk.
    with contextlib.suppress(OSError):
        descriptor = os.open(directory / NAME, os.O_WRONLY | os.O_CREAT, 0o644)
        try:
            os.write(descriptor, text.ljust(_BYTES - 1).encode() + b"\n")
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
