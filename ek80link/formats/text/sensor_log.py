"""The `.nmea` log: a time and a telegram on each line.

Other loggers' files are read too, in UTF-8, UTF-16 or an 8-bit encoding. Bytes that are not text, and a last
line that was cut off, count as damage.
"""

import io
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import BinaryIO, NamedTuple

from ek80link.formats.base import Doubt, Format, Frame, Sink, Writer
from ek80link.formats.sensors import decoding, log_line, syntax
from ek80link.formats.sensors.log_line import Parsed
from ek80link.formats.text.lines import Line, lines
from ek80link.formats.text.log_times import LogClock, date_order
from ek80link.records import Damage, Record, Sentence

#: How many lines with no stamp wait for a sentence that gives the date.
MAX_UNDATED_LINES = 1000
#: How many kinds of sentence are remembered, to judge a last line that has no end.
MAX_ADDRESSES = 256

_OUR_STAMP = re.compile(rb"\S+Z ")
_CONTROL = bytes([*range(9), *range(10, 32), 127])
_UP_TO_LAST_CONTROL = re.compile(rb".*[%s]" % re.escape(_CONTROL), re.DOTALL)


class _Row(NamedTuple):
    offset: int
    length: int
    line: Parsed


class _Entry(NamedTuple):
    offset: int
    length: int
    sentence: Sentence


def _shape(sentence: Sentence) -> tuple[bytes | None, int, bool]:
    return syntax.address(sentence.data), sentence.data.count(b","), b"*" in sentence.data


def _looks_whole(sentence: Sentence, text: bytes, shapes: set[tuple[bytes | None, int, bool]]) -> bool:
    """An editor may drop the last line end, but so does a power cut, along with more."""
    if not sentence.valid or not text.removesuffix(b'"').endswith(sentence.data) or b" text:" in text:
        return False
    return syntax.is_sealed(sentence.data) or _shape(sentence) in shapes


def _judged(source: Iterable[Line]) -> Iterator[_Row | Damage]:
    shapes: set[tuple[bytes | None, int, bool]] = set()
    for offset, length, text, ended in source:
        if text is None:
            yield Damage(0, offset, length, "the line is too long")
            continue
        # Old loggers pad with NUL, and end a file with Ctrl-Z.
        kept = text.rstrip(b"\0\x1a") if ended and text.strip(b"\0") else text.rstrip(b"\x1a")
        if not kept.strip():
            continue
        if junk := _UP_TO_LAST_CONTROL.match(kept):
            kept = kept[junk.end() :]
        line = log_line.parse(kept)
        sentence = line.sentences[-1]
        if junk:
            lost = min(junk.end(), length - 1) if sentence.valid else length
            yield Damage(0, offset, lost, "the bytes are not text")
            offset, length = offset + lost, length - lost
        if not length:
            continue
        if not ended and (line.prefix or not sentence.valid) and not _looks_whole(sentence, kept, shapes):
            yield Damage(0, offset, length, "the file ends inside a line")
            continue
        if len(shapes) < MAX_ADDRESSES and sentence.valid:
            shapes.add(_shape(sentence))
        yield _Row(offset, length, line)


def _joined(items: Iterable[_Row | Damage]) -> Iterator[_Row | Damage]:
    """One Damage for each stretch between good lines."""
    damage: Damage | None = None
    for item in items:
        if isinstance(item, Damage):
            damage = replace(damage, length=item.offset + item.length - damage.offset) if damage else item
            continue
        if damage:
            yield damage
            damage = None
        yield item
    if damage:
        yield damage


def _date_order(stream: BinaryIO) -> str | None:
    """A look ahead, which goes far only in a file whose dates can be read in more than one way."""
    start = stream.tell()
    parsed = (row.line for row in _judged(lines(stream)) if isinstance(row, _Row))
    head = itertools.islice(parsed, MAX_UNDATED_LINES)
    first = next((line for line in head if line.stamp and line.stamp.readings), None)
    order = date_order(itertools.chain([first], parsed)) if first else None
    stream.seek(start)
    return order


def _timed(row: _Row | Damage, clock: LogClock) -> Iterator[_Entry | Damage | Doubt]:
    """A line's sentences share its bytes between them."""
    if isinstance(row, Damage):
        yield row
        return
    offset, end = row.offset, row.offset + row.length
    for sentence in row.line.sentences:
        length = end - offset if sentence is row.line.sentences[-1] else len(sentence.data)
        yield _Entry(offset, length, replace(sentence, time=clock.time_of(row.line, sentence)))
        offset += length
    yield from clock.take_doubts()


def _entries(stream: BinaryIO) -> Iterator[_Entry | Damage | Doubt]:
    clock = LogClock(_date_order(stream))
    undated: list[_Row | Damage] = []
    for row in _joined(_judged(lines(stream))):
        if not clock.latest and isinstance(row, _Row):
            clock.look_for_date(row.line)
        undated.append(row)
        if clock.latest or len(undated) >= MAX_UNDATED_LINES:
            for each in undated:
                yield from _timed(each, clock)
            undated.clear()
    for each in undated:
        yield from _timed(each, clock)


def _kind(sentence: Sentence) -> str:
    if not sentence.valid:
        return "rejected"
    if not sentence.binary and (address := syntax.address(sentence.data)):
        return address.decode()
    reading = decoding.try_read(sentence)
    return reading.kind if reading else "unknown"


def scan(stream: BinaryIO) -> Iterator[Frame | Damage]:
    """A telegram that was already wrong when it was logged is no damage to the file."""
    for item in _entries(stream):
        if isinstance(item, Damage):
            yield item
        elif isinstance(item, _Entry):
            yield Frame(_kind(item.sentence), item.offset, item.length, item.sentence.time or None)


def read(stream: BinaryIO) -> Iterator[Record]:
    for item in _entries(stream):
        yield item.sentence if isinstance(item, _Entry) else item


def sniff(head: bytes) -> bool:
    """Whether a fair share of the lines are telegrams. Bare numbers count only behind a stamp like ours."""
    texts = [line.text for line in lines(io.BytesIO(head)) if line.text and line.text.strip()]
    telegrams = 0
    for text in texts:
        line = log_line.parse(text)
        sentence = line.sentences[0]
        if line.stamp and _OUR_STAMP.match(text) and (sentence.valid or log_line.ESCAPED.search(text)):
            telegrams += 1
        elif sentence.valid:
            telegrams += sentence.data.startswith((b"$", b"!", b"@", b":", b"D"))
        else:
            telegrams += syntax.fault(sentence.data) == syntax.BAD_CHECKSUM
    return telegrams > 0 and telegrams * 10 >= len(texts)


class LogWriter(Writer):
    """Logs every Sentence, valid or not."""

    suffixes = (".nmea",)

    def __init__(self) -> None:
        super().__init__()
        self._sink: Sink | None = None

    def opens(self, record: Record) -> bool:
        return isinstance(record, Sentence)

    def begin(self, sinks: Mapping[str, Sink], first: Record) -> None:
        self._sink = sinks[".nmea"]

    def write(self, record: Record) -> None:
        if isinstance(record, Sentence) and self._sink is not None:
            self._sink.write(log_line.compose(record))

    def end(self) -> None:
        self._sink = None


FORMAT = Format(name="nmea", sniff=sniff, scan=scan, read=read, writer=LogWriter)
