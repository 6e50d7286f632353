"""The state file on its disk. Everything here blocks.

- A file that is damaged, or of a later version, may have held an inhibit. So transmission is inhibited, and
  the file is kept as `*.unreadable`.
- While its disk is not yet mounted or its folder cannot be searched, the service does nothing unasked, and
  takes only a stop or an inhibit. These are added to the file when it comes, but a restart before then
  forgets them. List the disk in `/etc/fstab`: outside `/mnt` and `/media`, nothing else tells that one is
  missing.
- If it cannot be written, a stop or inhibit still takes effect, and is remembered by an empty file where one
  can be made. After a restart such an inhibit has no end. The duty cycle goes on, but other routines do not
  begin.
"""

import contextlib
import os
from pathlib import Path
from typing import NamedTuple

from ek80link.control.state import model
from ek80link.control.state.model import State
from ek80link.runtime.clock import Clock
from ek80link.runtime.files import replace_file
from ek80link.runtime.mounts import MountGuard
from ek80link.system import files

MAX_STATE_BYTES = 1 << 20


class Stored(NamedTuple):
    """What the folder holds."""

    #: None with no file, and the error for one that is there and cannot be read.
    data: bytes | OSError | None = None
    #: The empty files by which a full disk remembers these orders.
    inhibit: bool = False
    stop: bool = False


class StateFile:
    def __init__(self, path: Path, clock: Clock) -> None:
        self._path = path
        self._guard = MountGuard(path.parent, clock.monotonic)

    def read(self) -> Stored:
        """Raises OSError if nobody can tell whether there is a file: no disk, or no right to look."""
        if self._guard.check():
            self._guard.remember()
        present, inhibit, stop = map(_exists, (self._path, self._beside("inhibit"), self._beside("stop")))
        return Stored(self._data() if present else None, inhibit, stop)

    def write(self, state: State) -> None:
        """Raises OSError."""
        self._guard.check()
        try:
            self._guard.prepare(remake=True)
            replace_file(self._path, model.encode(state))
        except OSError:
            # An empty file needs no room, so even a full disk can remember a stop.
            if state.stopped:
                self._beside("inhibit" if state.inhibit else "stop").touch()
                files.sync_folder(self._path.parent)
            raise
        for marker in ("inhibit", "stop"):
            files.remove(self._beside(marker), missing_ok=True)

    def keep_unreadable(self) -> None:
        # Linked and not moved, so that a crash cannot leave the next start with no file and no inhibit.
        with contextlib.suppress(OSError):
            self._beside("unreadable").unlink(missing_ok=True)
            os.link(self._path, self._beside("unreadable"))

    def _data(self) -> bytes | OSError:
        try:
            with files.open_to_read(self._path) as file:
                return file.read(MAX_STATE_BYTES)
        except files.Held:
            raise  # It will be readable again.
        except OSError as error:
            return error

    def _beside(self, suffix: str) -> Path:
        return self._path.with_name(f"{self._path.name}.{suffix}")


def _exists(path: Path) -> bool:
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True
