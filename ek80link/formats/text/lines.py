"""The lines of a text file with their offsets, whatever its encoding and line ends."""

import codecs
import re
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

#: Room for the largest UDP datagram with every byte escaped. A longer line is damage.
MAX_LINE_BYTES = 256 * 1024

_CHUNK_BYTES = 64 * 1024
_LINE_END = re.compile(r"(\r\n?|\n)")


class Line(NamedTuple):
    offset: int
    length: int
    #: In UTF-8 or the file's own 8-bit encoding; None if it is over the limit.
    text: bytes | None
    ended: bool


def _encoding(head: bytes) -> str:
    """Latin-1 stands for every 8-bit encoding, since it gives the bytes back unchanged."""
    for mark, name, high in ((codecs.BOM_UTF16_LE, "utf-16-le", 1), (codecs.BOM_UTF16_BE, "utf-16-be", 0)):
        if head.startswith(mark) or (head[high:32:2] == bytes(16) and 0 not in head[1 - high : 32 : 2]):
            return name
    return "latin-1"


def lines(stream: BinaryIO) -> Iterator[Line]:
    chunk = stream.read(_CHUNK_BYTES)
    encoding = _encoding(chunk)
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    eight_bit = "latin-1" if encoding == "latin-1" else "utf-8"
    offset, position, rest, too_long = 0, 0, "", False

    def line(text: str, end: int, ended: bool) -> Line:
        data = text.encode(eight_bit).removeprefix(codecs.BOM_UTF8)
        return Line(offset, end - offset, None if too_long or len(data) > MAX_LINE_BYTES else data, ended)

    while chunk:
        position += len(chunk)
        *parts, rest = _LINE_END.split(rest + decoder.decode(chunk))
        start = position - len(decoder.getstate()[0]) - len("".join([*parts, rest]).encode(encoding))
        for text, ending in zip(parts[::2], parts[1::2], strict=True):
            start += len((text + ending).encode(encoding))
            yield line(text, start, True)
            offset, too_long = start, False
        if len(rest) > MAX_LINE_BYTES:
            rest, too_long = "", True
        chunk = stream.read(_CHUNK_BYTES)
    if position > offset:
        yield line(rest, position, False)
