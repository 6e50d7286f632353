"""The datagrams of a `.raw` that is still being written."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from ek80link.formats.raw.layout import BODY, LITTLE, Datagram
from ek80link.system.files import open_to_read

READ_BYTES = 1 << 20
#: A reader that is further behind than the first figure goes on this far from the end, since only new
#: pings are of use.
MAX_BEHIND_BYTES, KEPT_BYTES = 64 << 20, 16 << 20
#: The search for the next datagram holds the interpreter, so it takes this much at a time.
SEARCH_BYTES = 1 << 16
#: What looks like damage this near the end may be room that the EK80 has yet to fill.
UNSETTLED_BYTES = 4 << 20

_SAMPLES = (b"RAW0", b"RAW3")


class Tail:
    """The file is opened afresh for each read, since a share may not show an open file's growth."""

    def __init__(self, path: Path, start: int, wait: Callable[[OSError | None, bool], bool]) -> None:
        """Samples before `start` are passed over.

        `wait` is called after each read, with its error and whether it found anything new. It gives whether
        to go on.
        """
        #: Whether it ended because another file has taken the name.
        self.replaced = False
        self._path, self._start, self._wait = path, start, wait
        self._offset = self._size = 0
        self._wanted = READ_BYTES
        #: Whether a datagram is known to begin at the offset.
        self._aligned = True
        #: The first datagram's stamp tells this file from another of the same name.
        self._head = b""

    def datagrams(self) -> Iterator[Datagram]:
        while not self.replaced:
            before, error = (self._offset, self._wanted), None
            try:
                data = self._read()
            except OSError as failure:
                data, error = b"", failure
            yield from self._whole(data)
            if not self._wait(error, (self._offset, self._wanted) != before):
                return

    def _read(self) -> bytes:
        with open_to_read(self._path, buffering=0) as file:
            self._size, head = os.fstat(file.fileno()).st_size, file.read(BODY)
            self.replaced = self._size < self._offset or not head.startswith(self._head)
            file.seek(self._offset)
            return b"" if self.replaced else file.read(self._wanted)

    def _whole(self, data: bytes) -> Iterator[Datagram]:
        framing, base = LITTLE.framing, self._offset
        while len(data) - (at := self._offset - base) >= BODY:
            length = framing.length(data, at)
            if 0 < length <= len(data) - at and framing.whole(data, at, length):
                _, kind, low, high = LITTLE.head.unpack_from(data, at)
                if kind in _SAMPLES and self._skip():
                    return
                self._head = self._head if self._offset else data[:BODY]
                self._offset, self._aligned = self._offset + length, True
                yield base + at, kind, high << 32 | low, data[at : at + length]
            elif self._aligned and (length > len(data) - at or self._size - self._offset < UNSETTLED_BYTES):
                self._wanted = max(READ_BYTES, length)
                return
            else:
                end = min(at + SEARCH_BYTES, len(data))
                found = framing.start.search(data, at + 1, end)
                self._offset, self._aligned = base + (found.start() if found else end - BODY // 2), False

    def _skip(self) -> bool:
        """Jump ahead if the samples here are too old."""
        if self._size - self._offset > MAX_BEHIND_BYTES:
            self._start = max(self._start, self._size - KEPT_BYTES)
        if self._offset >= self._start:
            return False
        self._offset, self._aligned = self._start, False
        return True
