"""The data disk: a real folder that can seem full or unmounted, and be put back as a kill left it."""

import errno
import os
import shutil
import stat
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from unittest.mock import patch

from ek80link.archive import names
from ek80link.runtime import mounts

RESERVE_BYTES = 200_000_000
ROOMY_BYTES = 1 << 40


class Disk:
    def __init__(self, path):
        self.path, self.free_bytes = path, ROOMY_BYTES
        self._away = path.with_name("unmounted")
        self._write, self._ismount = os.write, os.path.ismount
        path.mkdir()

    @contextmanager
    def in_use(self):
        fstab = self.path.with_name("fstab")
        point = str(self.path).replace(" ", r"\040")
        fstab.write_text(f"/dev/data {point} ext4 nofail 0 0\n")
        with ExitStack() as stack:
            for owner, name, stand_in in (
                (mounts, "FSTAB", fstab),
                (os.path, "ismount", self._is_mounted),
                (shutil, "disk_usage", lambda _: SimpleNamespace(free=self.free_bytes)),
                (os, "write", self._write_if_room),
                # No power is cut here, and waiting for the real disk would take longer than the run.
                (os, "fsync", lambda _: None),
            ):
                stack.enter_context(patch.object(owner, name, stand_in))
            yield

    def unmount(self):
        self.path.rename(self._away)
        self.path.mkdir()

    def mount(self):
        """Gives the names that were written under the bare mount point meanwhile."""
        strays = os.listdir(self.path)
        shutil.rmtree(self.path)
        self._away.rename(self.path)
        return strays

    def size(self, name):
        path = self.path / name
        return path.stat().st_size if path.exists() else 0

    @contextmanager
    def frozen(self):
        """Whatever is done to the folder in this block is undone after it."""
        before = set(os.listdir(self.path))
        sizes = {name: self.size(name) for name in before & {names.JOURNAL, names.MANIFEST}}
        changing = (
            name for name in before - set(sizes) if name.endswith(names.PART) or not names.parse(name)
        )
        contents = {name: (self.path / name).read_bytes() for name in changing}
        yield
        for name in set(os.listdir(self.path)) - before:
            (self.path / name).unlink()
        for name, size in sizes.items():
            os.truncate(self.path / name, size)
        for name, data in contents.items():
            (self.path / name).write_bytes(data)

    def _is_mounted(self, path):
        return not self._away.exists() if str(path) == str(self.path) else self._ismount(path)

    def _write_if_room(self, descriptor, data):
        if not self.free_bytes and stat.S_ISREG((found := os.fstat(descriptor)).st_mode):
            position = os.lseek(descriptor, 0, os.SEEK_CUR)
            if position + len(data) > found.st_size:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return self._write(descriptor, data)
