"""The copies under `ek80/`, and their lines in the manifest. Everything here blocks, and raises OSError."""

import errno
import itertools
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO

from ek80link.archive import manifest
from ek80link.archive.names import OWN_FILES, PART
from ek80link.recording.disk import sealing
from ek80link.recording.disk.folder import Folder
from ek80link.runtime import events
from ek80link.runtime.events import Journal
from ek80link.system.files import replace, sync_folder

#: Each piece is synced by itself, so that the recorder's own syncs never wait behind a large one.
PIECE_BYTES = 4 << 20
#: Every file of the EK80's begins with a time stamp, so this much tells one from another.
HEAD_BYTES = 4096

#: Lends the recording folder for a moment. Raises OSError if there is none.
Borrow = Callable[[], AbstractContextManager[Folder]]


class Copies:
    def __init__(
        self, folder: Path, borrow: Borrow, journal: Journal, on_piece: Callable[[int], None]
    ) -> None:
        """`on_piece` is called before each piece with the bytes that it will add, and may raise."""
        self.path = folder / OWN_FILES
        self._borrow, self._journal, self._on_piece = borrow, journal, on_piece

    def prepare(self) -> None:
        """Make the folder, and list each whole copy that a crash or a broken manifest left unlisted."""
        with self._borrow() as folder:
            self.path.mkdir(exist_ok=True)
            listed = set(sealing.listed(folder, f"{OWN_FILES}/"))
        for name in sorted(os.listdir(self.path)):
            if not name.startswith(".") and not name.endswith(PART) and _entry(name) not in listed:
                with (self.path / name).open("rb") as copy:
                    self._list(name, self._digest(copy))

    def unfinished(self) -> list[str]:
        return [name.removesuffix(PART) for name in os.listdir(self.path) if name.endswith(PART)]

    def has(self, name: str) -> bool:
        return (self.path / name).exists() or self._part(name).exists()

    def part_bytes(self, name: str) -> int:
        return self._part(name).stat().st_size if self._part(name).exists() else 0

    def is_whole_copy(self, name: str, original: BinaryIO) -> bool:
        """Whether it has a finished copy that is still true. One that is not makes way for a `.part`."""
        if not (path := self.path / name).exists():
            return False
        with path.open("rb") as copy:
            begins_alike = all(original.read(len(piece)) == piece for piece in self._pieces(copy))
        if begins_alike and not original.read(1):
            return True
        with self._borrow() as folder:
            sealing.remove(folder, _entry(name))
        if begins_alike:
            replace(path, self._part(name))
        else:
            self._keep_replaced(path, name)
        return False

    def extend(self, name: str, original: BinaryIO, size: int) -> str | None:
        """Bring the `.part` up to this size. Gives its MD5 if all of it was copied just now."""
        if "\n" in name or "\r" in name:
            raise OSError(errno.EINVAL, "a name with a line break cannot be entered in the manifest")
        if self.part_bytes(name) and not self._continues(name, original, size):
            self._keep_replaced(self._part(name), name)
        with self._part(name).open("ab") as copy:
            start, md5 = original.seek(copy.tell()), manifest.new_md5()
            while (left := size - copy.tell()) > 0:
                self._on_piece(min(left, PIECE_BYTES))
                if not (piece := original.read(min(left, PIECE_BYTES))):
                    return None
                _write(copy, piece)
                md5.update(b"" if start else piece)
        return None if start else md5.hexdigest()

    def check(self, name: str, original: BinaryIO) -> str:
        """Mend what changed after it was copied, such as zeros that were filled in. Gives the MD5."""
        md5 = manifest.new_md5()
        original.seek(0)
        with self._part(name).open("r+b") as copy:
            for piece in self._pieces(copy):
                if len(true := original.read(len(piece))) < len(piece):
                    raise OSError(errno.EIO, "it became shorter while it was read")
                if true != piece:
                    copy.seek(-len(piece), os.SEEK_CUR)
                    _write(copy, true)
                md5.update(true)
        return md5.hexdigest()

    def ends_whole(self, name: str) -> bool:
        """Whether the `.part` ends with a datagram, which has its length at both ends."""
        with self._part(name).open("rb") as copy:
            size = copy.seek(0, os.SEEK_END)
            copy.seek(max(0, size - 4))
            length = int.from_bytes(tag := copy.read(4), "little")
            copy.seek(max(0, size - length - 8))
            return 0 < length <= size - 8 and copy.read(4) == tag

    def finish(self, name: str, md5: str) -> None:
        size = self.part_bytes(name)
        replace(self._part(name), self.path / name)
        self._list(name, md5)
        self._journal(events.own_files.Archived(_entry(name), size, "whole"))

    def finish_deleted(self, name: str) -> None:
        """Keep as much as there is of a file that the EK80 no longer has."""
        with self._part(name).open("rb") as copy:
            md5, size = self._digest(copy), copy.tell()
        replace(self._part(name), self.path / name)
        self._list(name, md5)
        self._journal(events.own_files.Archived(_entry(name), size, "deleted"))

    def _continues(self, name: str, original: BinaryIO, size: int) -> bool:
        original.seek(0)
        with self._part(name).open("rb") as copy:
            head = copy.read(HEAD_BYTES).rstrip(b"\0")
        return size >= self.part_bytes(name) and original.read(len(head)) == head

    def _keep_replaced(self, path: Path, name: str) -> None:
        kept = next(n for i in itertools.count(1) if not (self.path / (n := f"{name}.replaced{i}")).exists())
        with path.open("rb") as copy:
            md5, size = self._digest(copy), copy.tell()
        replace(path, self.path / kept)
        self._list(kept, md5)
        self._journal(events.own_files.Archived(_entry(kept), size, "replaced"))

    def _list(self, name: str, md5: str) -> None:
        sync_folder(self.path)
        with self._borrow() as folder:
            # An earlier copy under this name may have been moved away, and left its line.
            sealing.remove(folder, _entry(name))
            sealing.add(folder, {_entry(name): md5})

    def _digest(self, copy: BinaryIO) -> str:
        md5 = manifest.new_md5()
        for piece in self._pieces(copy):
            md5.update(piece)
        return md5.hexdigest()

    def _pieces(self, copy: BinaryIO) -> Iterator[bytes]:
        while piece := copy.read(PIECE_BYTES):
            self._on_piece(0)
            yield piece

    def _part(self, name: str) -> Path:
        return self.path / (name + PART)


def _entry(name: str) -> str:
    return f"{OWN_FILES}/{name}"


def _write(copy: BinaryIO, piece: bytes) -> None:
    copy.write(piece)
    copy.flush()
    os.fsync(copy.fileno())
