"""Keeps recordings, control's state and the token off the system disk when their own disk is not mounted."""

import errno
import os
import re
import time
from collections.abc import Callable
from pathlib import Path

from ek80link.system.files import sync_folder

FSTAB = Path("/etc/fstab")
#: Where removable disks appear.
MOUNT_ROOTS = (Path("/mnt"), Path("/media"), Path("/run/media"))
#: An empty /mnt/data may be waiting for its disk, or made to be recorded in. Only waiting can tell.
EMPTY_PATIENCE_S = 15.0


class MountGuard:
    """The path of a folder, and what was learnt about it while the folder was there."""

    def __init__(self, path: Path, monotonic: Callable[[], float] = time.monotonic) -> None:
        self.path = path
        #: Whether it was last found where a disk is usually mounted, with none there.
        self.on_system_disk = False
        self._monotonic, self._made_at = monotonic, monotonic()
        self._mount: Path | None = None
        self._parent: os.stat_result | None = None
        self._identity: tuple[int, int, int] | None = None

    def remember(self) -> None:
        if self._is_as_remembered():
            return
        identity, real = _identity(self.path), self.path.resolve()
        self._mount = next((each for each in (real, *real.parents) if os.path.ismount(each)), real)
        self._parent = os.stat(real.parent)
        self.on_system_disk = _is_bare_mount_point(real)
        self._identity = identity

    def check(self) -> bool:
        """Whether the folder is there. Raises OSError if its disk is not, so that nobody can tell."""
        if self._is_as_remembered():
            return True
        real = Path(os.path.realpath(self.path))
        for mount in _expected_mounts(real) + ([self._mount] if self._mount else []):
            if not os.path.ismount(mount):
                raise OSError(errno.ENODEV, f"no disk is mounted at {mount}")
        there = self.path.is_dir()
        if self._parent is None and not there:
            _refuse_system_disk(real)
        elif self._parent is None and _is_bare_mount_point(real) and _is_unused(real):
            waiting = self._monotonic() - self._made_at < EMPTY_PATIENCE_S
            # A folder that was made for us would be ours to write in.
            if waiting or not os.access(real, os.W_OK):
                raise OSError(errno.ENODEV, f"no disk is mounted at {real}, which is an empty folder")
        return there

    def prepare(self, *, remake: bool) -> None:
        """Raises OSError unless the folder is now there, on its own disk.

        A folder that has vanished is made again only with `remake`, and only in the very folder that held it.
        """
        if self.check():
            return
        parent = Path(os.path.realpath(self.path)).parent
        if self._parent and not (remake and os.path.samestat(os.stat(parent), self._parent)):
            raise OSError(errno.ENOENT, "the folder is gone")
        _make(self.path)

    def _is_as_remembered(self) -> bool:
        """It takes one system call, and tracing a folder to its mount point takes some thirty."""
        try:
            return _identity(self.path) == self._identity
        except OSError:
            return False


def _identity(path: Path) -> tuple[int, int, int]:
    """Which folder it is, and when it was last changed or moved."""
    found = os.stat(path)
    return found.st_dev, found.st_ino, found.st_ctime_ns


def _expected_mounts(path: Path) -> list[Path]:
    """The mount points of fstab on the way to this path, other than the root and bind mounts."""
    try:
        rows = [line.split() for line in FSTAB.read_text(errors="replace").splitlines()]
    except OSError:
        return []
    points = [
        Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), row[1]))
        for row in rows
        if len(row) >= 4 and not row[0].startswith("#") and "bind" not in row[3]
    ]
    return [point for point in points if len(point.parts) > 1 and path.is_relative_to(point)]


def _refuse_system_disk(path: Path) -> None:
    for root in MOUNT_ROOTS:
        if path.is_relative_to(root):
            nearest = next(each for each in path.parents if each.exists())
            if nearest.stat().st_dev == root.parent.stat().st_dev:
                raise OSError(errno.ENODEV, f"it does not exist, and no disk is mounted for it under {root}")


def _is_bare_mount_point(path: Path) -> bool:
    """Such as /mnt/data on the system disk. A folder further down was made on purpose."""
    roots = (root for root in MOUNT_ROOTS if root in (path, path.parent))
    return any(path.stat().st_dev == root.parent.stat().st_dev for root in roots)


def _is_unused(path: Path) -> bool:
    """Our own hidden files show a folder in use, whose recordings have been moved away."""
    return all(name.startswith(".") and not name.startswith(".ek80link") for name in os.listdir(path))


def _make(path: Path) -> None:
    if path == path.parent:
        raise OSError(errno.ENODEV, f"there is no drive or share {path}")
    if not path.parent.exists():
        _make(path.parent)
    path.mkdir(exist_ok=True)
    sync_folder(path.parent)
