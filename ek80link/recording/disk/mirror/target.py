"""Writes into a mirror folder. Everything here blocks, and raises OSError.

A copy is made under a hidden name, read back, listed, and only then given its name. `verify` accepts a listed
file that still has its hidden name.
"""

import contextlib
import errno
import itertools
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from ek80link.archive import manifest, names
from ek80link.archive.journal import MAX_LINE_BYTES
from ek80link.recording.disk import sealing
from ek80link.recording.disk.folder import Folder
from ek80link.recording.disk.mirror import contents
from ek80link.system.files import open_to_read, sync_folder, uncache

#: Each piece is synced by itself, so that nobody's sync ever waits behind a large one.
PIECE_BYTES = 4 << 20
#: Every line of a journal has its time, so this much tells one journal from another.
COMPARED_BYTES = 4096

_KEPT = re.compile(r"\.replaced\d+$")


class Target:
    """Owns what is known of one mirror folder. Only `copies` and `listed` may be read by other threads."""

    def __init__(self, path: Path, on_piece: Callable[[], None]) -> None:
        """`on_piece` is called before each piece is read, and may wait or raise."""
        self.path, self._on_piece = path, on_piece
        #: The MD5 of each finished copy.
        self.copies: dict[str, str] = {}
        #: What its manifest has, even if somebody has since taken the copy away.
        self.listed: dict[str, str] = {}
        #: How the manifest and the journal were left.
        self._stamp: object = None
        self._journal_left: int | None = None

    @contextlib.contextmanager
    def held(self) -> Iterator[Folder]:
        """The methods below work only meanwhile. It is let go in between, so that it can be unmounted."""
        self.path.mkdir(exist_ok=True)
        with contextlib.closing(Folder(self.path)) as self._folder:
            yield self._folder
            self._stamp = contents.manifest_stamp(self.path)

    def lost(self) -> None:
        """The disk that comes back may be another."""
        self._stamp, self._journal_left = object(), None

    def is_as_left(self) -> bool:
        return self._stamp == contents.manifest_stamp(self.path)

    def take_stock(self, originals: Path) -> None:
        """Finish what a crash left, and find out which copies are there at their full size."""
        self.listed, present = contents.listed(self.path), contents.present(self.path)
        for name in filter(None, map(names.of_draft, present)):
            if self._folder.has(name):
                continue
            md5 = self._digest(names.draft(name))
            if self.listed.get(name) == md5 or (_KEPT.search(name) and name not in self.listed):
                self._list(name, md5)
                self._give_name(name)
        self.copies = {name: md5 for name, md5 in self.listed.items() if self._is_whole(name, originals)}

    def copy(self, original: Path, name: str, md5: str | None) -> None:
        """`md5` is what the original must have."""
        (self.path / name).parent.mkdir(exist_ok=True)
        found = self._digest(name) if self._folder.has(name) else None
        if md5 is None:
            with open_to_read(original) as stream:
                md5 = self._md5(stream)
        if found == md5:
            self._list(name, md5)
        else:
            self._write_checked(original, names.draft(name), md5)
            if found and self._has_only_grown(name):
                self._folder.remove(name)
            elif found:
                self._keep_replaced(name, found)
            self._list(name, md5)
            self._give_name(name)
        self.copies[name] = md5

    def copy_journal(self, original: Path) -> None:
        if not original.exists():
            return
        with open_to_read(original) as stream:
            if not self._continues_journal(stream):
                # Two services would otherwise set each other's journals aside for ever.
                if self._journal_left not in (None, self._journal_bytes()):
                    raise OSError(errno.EEXIST, "it is another recording's, so give each its own mirror")
                stem, suffix = os.path.splitext(names.JOURNAL)
                self._folder.rename(names.JOURNAL, self._unused(f"{stem}-", suffix))
            self._extend_journal(stream)
        self._journal_left = self._journal_bytes()

    def _is_whole(self, name: str, originals: Path) -> bool:
        """A disk that was pulled out may have cut a file short."""
        self._on_piece()
        copy, original = _size(self.path / name), _size(originals / name)
        return copy is not None and original in (None, copy)

    def _continues_journal(self, original: BinaryIO) -> bool:
        """Whether the journal here is the beginning of that one."""
        size = self._journal_bytes()
        if not size:
            return True
        with self._folder.open(names.JOURNAL, "rb") as copy:
            start = original.seek(copy.seek(max(0, size - COMPARED_BYTES)))
            return copy.read(size - start) == original.read(size - start)

    def _journal_bytes(self) -> int:
        with self._folder.log(names.JOURNAL) as log:
            return log.whole_bytes

    def _extend_journal(self, original: BinaryIO) -> None:
        """By whole lines only."""
        original.seek(self._journal_bytes())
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

    def _write_checked(self, original: Path, draft: str, md5: str) -> None:
        try:
            read = manifest.new_md5()
            with open_to_read(original) as stream, self._folder.open(draft, "wb") as copy:
                for piece in self._pieces(stream):
                    read.update(piece)
                    copy.write(piece)
                    copy.flush()
                    os.fsync(copy.fileno())
                times = os.fstat(stream.fileno())
            if read.hexdigest() != md5:
                raise OSError(errno.EIO, "the original has changed since it was closed")
            if self._digest(draft) != md5:
                raise OSError(errno.EIO, "its copy reads back wrong, so the mirror's disk may be failing")
        except OSError:
            with contextlib.suppress(OSError):
                self._folder.remove(draft)
            raise
        # Some shares do not let their users set times.
        with contextlib.suppress(OSError):
            os.utime(self.path / draft, ns=(times.st_atime_ns, times.st_mtime_ns))

    def _has_only_grown(self, name: str) -> bool:
        """Whether the new copy begins with all of the old, as when the EK80 wrote on through our restart."""
        with self._folder.open(name, "rb") as old, self._folder.open(names.draft(name), "rb") as new:
            return all(new.read(len(piece)) == piece for piece in self._pieces(old))

    def _keep_replaced(self, name: str, md5: str) -> None:
        kept = self._unused(f"{name}.replaced")
        self._folder.replace(name, names.draft(kept))
        self._list(kept, md5)
        self._give_name(kept)

    def _unused(self, before: str, after: str = "") -> str:
        candidates = (f"{before}{number}{after}" for number in itertools.count(1))
        return next(each for each in candidates if not any(map(self._folder.has, (each, names.draft(each)))))

    def _list(self, name: str, md5: str) -> None:
        if self.listed.get(name) != md5:
            if name in self.listed:
                sealing.remove(self._folder, name)
            sealing.add(self._folder, {name: md5})
            self.listed[name] = md5

    def _give_name(self, name: str) -> None:
        self._folder.rename(names.draft(name), name)
        sync_folder((self.path / name).parent)

    def _digest(self, name: str) -> str:
        """From the disk, and not from what the system remembers of having written it."""
        with self._folder.open(name, "rb") as copy:
            uncache(copy.fileno())
            return self._md5(copy)

    def _md5(self, stream: BinaryIO) -> str:
        md5 = manifest.new_md5()
        for piece in self._pieces(stream):
            md5.update(piece)
        return md5.hexdigest()

    def _pieces(self, stream: BinaryIO) -> Iterator[bytes]:
        while True:
            self._on_piece()
            if not (piece := stream.read(PIECE_BYTES)):
                return
            yield piece


def _size(path: Path) -> int | None:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return None
