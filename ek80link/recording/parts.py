"""A file that is being written, with its companions."""

import contextlib
import errno
import io
import os

from ek80link.archive import manifest, names
from ek80link.archive.names import CUT, PART
from ek80link.recording.disk import sealing
from ek80link.recording.disk.folder import Folder, write_all
from ek80link.system.files import Held, uncache

UNCACHE_BYTES = 2 << 20


class Part:
    """A Sink that gathers writes. It never raises, so a writer is never stopped inside a record."""

    def __init__(self) -> None:
        # One buffer, used again and again, costs less than hashing and writing each piece by itself.
        self.buffer = io.BytesIO()
        self.md5 = manifest.new_md5()
        self.fd: int | None = None
        self.flushed = 0
        self.synced = 0
        self._uncached = 0

    def write(self, data: bytes | memoryview, /) -> int:
        return self.buffer.write(data)

    def tell(self) -> int:
        return self.flushed + self.buffer.tell()

    def flush(self) -> int:
        size = self.buffer.tell()
        if not size or self.fd is None:
            return 0
        with self.buffer.getbuffer() as whole, whole[:size] as data:
            write_all(self.fd, data)
            self.md5.update(data)
        self.buffer.seek(0)
        self.flushed += size
        return size

    def uncache(self) -> None:
        """Synced pages are not read again. Reusing them is cheaper, and spares other programs' cache."""
        if self.fd is not None and self.synced - self._uncached >= UNCACHE_BYTES:
            self._uncached = self.synced
            uncache(self.fd, self.synced)


class FileSet:
    """Files of one stem. They get their name and reach the disk at the first flush that finds any data."""

    def __init__(self, folder: Folder, base: str, least_serial: int, suffixes: tuple[str, ...]) -> None:
        self.origin = folder
        # Its own handle, so that it can still be closed in a folder that has been moved or unmounted.
        self._folder = folder.clone()
        self.base, self.serial = base, least_serial
        self.parts = {suffix: Part() for suffix in suffixes}
        self.main = self.parts[suffixes[0]]
        self._buffers = [part.buffer for part in self.parts.values()]
        #: The final names, once the files exist.
        self.names: list[str] = []
        #: Whether the manifest failed these files, or another program kept them from getting their names.
        self.needs_recovery = False
        self._names_synced = False

    def mark(self) -> list[int]:
        return [buffer.tell() for buffer in self._buffers]

    def rewind(self, mark: list[int]) -> None:
        """Take back what was written since the mark, with no flush between."""
        for buffer, position in zip(self._buffers, mark, strict=True):
            buffer.seek(position)

    def flush(self) -> int:
        if not self.names and self.main.tell():
            self._create()
        return sum(part.flush() for part in self.parts.values())

    def sync(self) -> None:
        """Make all that was flushed survive a power cut."""
        for part in self.parts.values():
            if part.fd is not None and part.synced < part.flushed:
                os.fsync(part.fd)
        if self.names and not self._names_synced:
            self._folder.sync()
            self._names_synced = True
        for name, part in zip(self.names, self.parts.values(), strict=False):
            if not self._folder.holds(name + PART, part.fd):
                raise OSError(errno.ENOENT, f"{name}{PART} was moved or deleted while it was open")
        for part in self.parts.values():
            part.synced = part.flushed
            part.uncache()

    def seal(self) -> None:
        """Close synced files under their final names."""
        self._close()
        digests = [part.md5.hexdigest() for part in self.parts.values()]
        listed = sealing.add_if_usable(self._folder, dict(zip(self.names, digests, strict=True)))
        self.needs_recovery = not listed
        try:
            sealing.give_names(self._folder, self.names)
        except Held:
            self.needs_recovery = True

    def is_gone(self) -> bool:
        """Whether the main file is known to have left the folder. Recovery makes companions anew."""
        places = [name + ending for name in self.names[:1] for ending in (PART, "")]
        with contextlib.suppress(OSError):
            return not any(self._folder.holds(name, self.main.fd) for name in places)
        return False

    def roll_back(self) -> None:
        """Go back to the last sync, as far as the disk allows. The caller writes the rest elsewhere."""
        for part in self.parts.values():
            if part.fd is not None:
                with contextlib.suppress(OSError):
                    os.ftruncate(part.fd, part.synced)

    def release(self) -> None:
        """Let go. What is not sealed is left to recovery."""
        with contextlib.suppress(OSError):
            self._close()
        self._folder.live.difference_update(name + PART for name in self.names)
        self._folder.close()

    def _close(self) -> None:
        with contextlib.ExitStack() as closing:
            for part in self.parts.values():
                if part.fd is not None:
                    closing.callback(os.close, part.fd)
                    part.fd = None

    def _create(self) -> None:
        listed = sealing.listed_if_readable(self._folder, self.base)
        self.needs_recovery = listed is None
        self.serial = free_serial(self._folder, listed or set(), self.base, tuple(self.parts), self.serial)
        self.names = [names.stem(self.base, self.serial) + suffix for suffix in self.parts]
        for name, part in zip(self.names, self.parts.values(), strict=True):
            self._folder.live.add(name + PART)
            part.fd = self._folder.descriptor(name + PART, os.O_WRONLY | os.O_CREAT | os.O_EXCL)


def free_serial(folder: Folder, listed: set[str], base: str, suffixes: tuple[str, ...], serial: int) -> int:
    """The first serial from this one that no file has, nor has had if the manifest remembers it."""
    for name in map(names.parse, listed):
        if name and name.base == base and name.suffix in suffixes:
            serial = max(serial, name.serial + 1)
    # Recovery may be renaming meanwhile, so each name is looked for in the order in which it changes.
    endings = [suffix + state for suffix in suffixes for state in (PART, "", CUT)]
    while any(folder.has(names.stem(base, serial) + ending) for ending in endings):
        serial += 1
    return serial
