"""The echoes of a short span of time, without reading all of the file that holds them.

Every format's reader finds its feet again after damage. So it is handed the file's head, which declares the
channels, joined to the file from a later offset, and that offset is found by bisection on the pings' times.
This is for the service's own files, in which time never steps back and a changed header starts a new file.
"""

import io
from collections.abc import Iterator
from typing import Any, BinaryIO

from ek80link.archive.file import File
from ek80link.archive.inputs import Advance, open_input
from ek80link.archive.window import Window
from ek80link.formats import registry
from ek80link.formats.base import Format, Frame
from ek80link.formats.xtf.layouts import Kind
from ek80link.records import Other, Ping, Profile, Record, times

#: Holds the first ping of each of six full channels, in any format.
HEAD_BYTES = 3 << 20
#: Bisection ends this near to the place.
NEAR_BYTES = 1 << 20
#: One channel's ping may be written this long after another's later one.
DISORDER = times.ticks(5)


def echoes(file: File, advance: Advance) -> Iterator[Ping | Profile]:
    """Those in the file's windows, of which a few may come twice. `advance` is told only of their bytes."""
    if not file.windows or file.format is None:
        return
    format = registry.by_name(file.format)
    span = Window(min(each.start for each in file.windows), max(each.end for each in file.windows))
    with open_input(file.path_now()) as stream:
        head = _end_of_ping(stream, format, HEAD_BYTES)
        offset = _offset_before(span.start - DISORDER, stream, format, head)
        # HAC and XTF may declare a channel in mid-file. Its pings can then be read only from the start.
        for skipped in (offset - head, 0):
            joined = io.BufferedReader(_Joined(stream, head, skipped))
            for record in _within(span, joined, format, advance):
                if skipped and _is_undeclared(record, format):
                    break
                if isinstance(record, Ping | Profile) and file.holds(record.time):
                    yield record
            else:
                return


class _Joined(io.RawIOBase):
    """A file without the `skipped` bytes that follow its first `head`."""

    def __init__(self, stream: BinaryIO, head: int, skipped: int) -> None:
        self._stream, self._head, self._skipped, self._at = stream, head, skipped, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        if whence == io.SEEK_END:
            self._at = self._stream.seek(0, io.SEEK_END) - self._skipped
        self._at = offset + self._at * (whence != io.SEEK_SET)
        return self._at

    def readinto(self, buffer: Any, /) -> int:
        in_head = self._at < self._head
        self._stream.seek(self._at + self._skipped * (not in_head))
        data = self._stream.read(min(len(buffer), self._head - self._at) if in_head else len(buffer))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


def _ping_kinds(format: Format) -> frozenset[str]:
    return format.essential or frozenset({str(Kind.SONAR.value)})


def _end_of_ping(stream: BinaryIO, format: Format, beyond: int) -> int:
    """Of the first that ends beyond so many bytes, or else of the file."""
    kinds = _ping_kinds(format)
    stream.seek(0)
    for frame in format.scan(stream):
        if isinstance(frame, Frame) and frame.kind in kinds and frame.offset + frame.length > beyond:
            return frame.offset + frame.length
    return stream.tell()


def _offset_before(time: int, stream: BinaryIO, format: Format, head: int) -> int:
    """Where a ping from shortly before that time begins, or else the end of the head."""
    # A scan needs to know nothing of the channels, so a shorter head will do.
    kinds, short = _ping_kinds(format), _end_of_ping(stream, format, 0)
    low, high = head, stream.seek(0, io.SEEK_END)
    while high - low > NEAR_BYTES:
        middle = (low + high) // 2
        frames = format.scan(io.BufferedReader(_Joined(stream, short, middle - short)))
        pings = (f for f in frames if isinstance(f, Frame) and f.offset >= short and f.kind in kinds)
        ping = next(pings, None)
        if ping and ping.time and ping.time < time:
            low = ping.offset + middle - short
        else:
            high = middle
    return low


def _within(span: Window, stream: BinaryIO, format: Format, advance: Advance) -> Iterator[Record]:
    at = 0
    for record in format.read(stream):
        if isinstance(record, Ping | Profile) or _is_undeclared(record, format):
            before, at = at, max(at, stream.tell())
            if record.time > span.end + DISORDER:
                return
            if span.holds(record.time):
                advance(at - before)
                yield record


def _is_undeclared(record: Record, format: Format) -> bool:
    if isinstance(record, Other):
        return record.kind in _ping_kinds(format)
    return isinstance(record, Profile) and record.quantity == "amplitude"
