"""Writes into a mirror folder. Everything here blocks, and raises OSError.

A copy is made under a hidden name, read back, listed, and only then given its name. `verify` takes a listed
file that still has its hidden name for one that is on its way.
"""

import contextlib
import errno
import itertools
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from ek80link.archive import manifest, names
from ek80link.archive.journal import MAX_LINE_BYTES
from ek80link.recording.disk import sealing
from ek80link.recording.disk.folder import Folder
from ek80link.recording.disk.mirror import source
from ek80link.runtime.files import sync_folder

#: Each piece is synced by itself, so that nobody's sync ever waits behind a large one.
PIECE_BYTES = 4 << 20
#: Every line of a journal has its time, so this much tells one journal from another.
COMPARED_BYTES = 4096


class Changed(OSError):
    """The original is not what its manifest says, so trying again is of no use."""

    def __init__(self) -> None:
        super().__init__(errno.EIO, "the original has changed since it was closed")


class Target:
    """A mirror folder, for as long as it is held."""

    def __init__(self, folder: Folder, on_piece: Callable[[], None]) -> None:
        """`on_piece` is called before each piece is read, and may wait or raise."""
        self._folder, self._on_piece = folder, on_piece
        self._listed, present = source.listed(folder.path), source.present(folder.path)
        for name, md5 in self._listed.items():
            if (
                name not in present
                and names.draft(name) in present
                and self._digest(names.draft(name)) == md5
            ):
                self._give_name(name)
                present.add(name)
        #: The MD5 of each finished copy.
        self.copies = {name: md5 for name, md5 in self._listed.items() if name in present}

    def copy(self, original: Path, name: str, md5: str) -> None:
        folder, draft = self._folder, names.draft(name)
        (folder.path / name).parent.mkdir(exist_ok=True)
        found = self._digest(name) if folder.has(name) else None
        if found == md5:
            self._list(name, md5)
        else:
            self._write_checked(original, draft, md5)
            if found:
                self._keep_replaced(name, found)
            self._list(name, md5)
            self._give_name(name)
        self.copies[name] = md5

    def continues_journal(self, original: BinaryIO) -> bool:
        """Whether the journal here is the beginning of that one."""
        size = self.journal_bytes()
        if not size:
            return True
        with self._folder.open(names.JOURNAL, "rb") as copy:
            start = original.seek(copy.seek(max(0, size - COMPARED_BYTES)))
            return copy.read(size - start) == original.read(size - start)

    def journal_bytes(self) -> int:
        with self._folder.log(names.JOURNAL) as log:
            return log.whole_bytes

    def extend_journal(self, original: BinaryIO) -> None:
        """By whole lines only."""
        original.seek(self.journal_bytes())
        while True:
            self._on_piece()
            piece = original.read(PIECE_BYTES) + original.readline(MAX_LINE_BYTES)
            lines = piece[: piece.rfind(b"\n") + 1]
            with self._folder.log(names.JOURNAL) as log:
                if lines or log.torn:
                    log.append(lines)
            if len(lines) < PIECE_BYTES:
                return
            original.seek(len(lines) - len(piece), os.SEEK_CUR)

    def set_journal_aside(self) -> None:
        stem, suffix = os.path.splitext(names.JOURNAL)
        self._folder.rename(names.JOURNAL, self._unused(f"{stem}-", suffix))

    def _write_checked(self, original: Path, draft: str, md5: str) -> None:
        try:
            read = manifest.new_md5()
            with original.open("rb") as stream, self._folder.open(draft, "wb") as copy:
                for piece in self._pieces(stream):
                    read.update(piece)
                    copy.write(piece)
                    copy.flush()
                    os.fsync(copy.fileno())
                times = os.fstat(stream.fileno())
            if read.hexdigest() != md5:
                raise Changed
            if self._digest(draft) != md5:
                raise OSError(errno.EIO, "its copy reads back wrong, so the mirror's disk may be failing")
        except OSError:
            with contextlib.suppress(OSError):
                self._folder.remove(draft)
            raise
        # Some shares do not let their users set times.
        with contextlib.suppress(OSError):
            os.utime(self._folder.path / draft, ns=(times.st_atime_ns, times.st_mtime_ns))

    def _keep_replaced(self, name: str, md5: str) -> None:
        kept = self._unused(f"{name}.replaced")
        self._folder.replace(name, names.draft(kept))
        self._list(kept, md5)
        self._give_name(kept)

    def _unused(self, before: str, after: str = "") -> str:
        candidates = (f"{before}{number}{after}" for number in itertools.count(1))
        return next(each for each in candidates if not any(map(self._folder.has, (each, names.draft(each)))))

    def _list(self, name: str, md5: str) -> None:
        if self._listed.get(name) != md5:
            if name in self._listed:
                sealing.remove(self._folder, name)
            sealing.add(self._folder, {name: md5})
            self._listed[name] = md5

    def _give_name(self, name: str) -> None:
        self._folder.rename(names.draft(name), name)
        sync_folder((self._folder.path / name).parent)

    def _digest(self, name: str) -> str:
        """From the disk, and not from what the system remembers of having written it."""
        md5 = manifest.new_md5()
        with self._folder.open(name, "rb") as copy:
            if hasattr(os, "posix_fadvise"):
                os.posix_fadvise(copy.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            for piece in self._pieces(copy):
                md5.update(piece)
        return md5.hexdigest()

    def _pieces(self, stream: BinaryIO) -> Iterator[bytes]:
        while True:
            self._on_piece()
            if not (piece := stream.read(PIECE_BYTES)):
                return
            yield piece
