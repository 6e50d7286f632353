"""Writes each replayed file again, byte for byte, as its pings go by."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from ek80link.formats.base import Frame
from ek80link.formats.raw.layout import scan

_SAMPLES = ("RAW0", "RAW3")
_COMPANIONS = (".idx", ".bot", ".out")


class Copies:
    """Raises OSError."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._open = ExitStack()
        self._original: Path | None = None
        self._samples: Iterator[Frame] = iter(())
        #: The first datagram of samples that has not been written.
        self._next: Frame | None = None

    def begin(self, original: Path) -> None:
        self.finish()
        self._source = self._open.enter_context(original.open("rb"))
        self._copy = self._open.enter_context((self._folder / original.name).open("wb", buffering=0))
        frames = scan(self._open.enter_context(original.open("rb")))
        self._samples = (each for each in frames if isinstance(each, Frame) and each.kind in _SAMPLES)
        self._original, self._next = original, next(self._samples, None)

    def ping(self, time: int) -> None:
        """Write up to the samples that follow those of this time."""
        if self._original is None:
            return
        while self._next and self._next.time != time:
            self._next = next(self._samples, None)
        while self._next and self._next.time == time:
            self._next = next(self._samples, None)
        if self._next is None:
            self.finish()
        else:
            self._copy.write(self._source.read(self._next.offset - self._source.tell()))

    def finish(self) -> None:
        """The rest of the file, and its companions."""
        if self._original is not None:
            shutil.copyfileobj(self._source, self._copy)
            for companion in filter(Path.is_file, map(self._original.with_suffix, _COMPANIONS)):
                shutil.copyfile(companion, self._folder / companion.name)
        self.close()

    def close(self) -> None:
        self._original = None
        self._open.close()
