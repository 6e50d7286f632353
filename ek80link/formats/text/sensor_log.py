"""The `.nmea` log: a time and a telegram on each line."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import BinaryIO, NamedTuple

from ek80link.formats.base import Format, Frame, Sink, Writer
from ek80link.formats.sensors import clock, decoding, log_line, syntax
from ek80link.formats.text.lines import Line, lines
from ek80link.records import Damage, Record, Sentence

#: How many lines with no stamp wait for a sentence that gives the date.
MAX_UNDATED_LINES = 1000
#: How many kinds of sentence are remembered, to judge a last line that has no end.
MAX_ADDRESSES = 256

_OUR_STAMP = re.compile(rb"\S+Z ")
_CONTROL = bytes([*range(9), *range(10, 32), 127])
_UP_TO_LAST_CONTROL = re.compile(rb".*[%s]" % re.escape(_CONTROL), re.DOTALL)


class _Entry(NamedTuple):
    offset: int
    length: int
    sentence: Sentence


def _shape(sentence: Sentence) -> tuple[bytes | None, int, bool]:
    return syntax.address(sentence.data), sentence.data.count(b","), b"*" in sentence.data


def _looks_whole(sentence: Sentence, text: bytes, shapes: set[tuple[bytes | None, int, bool]]) -> bool:
    """An editor may drop the last line end, but so does a power cut, along with more."""
    if not sentence.valid or not text.endswith(sentence.data) or b" text:" in text:
        return False
    return syntax.is_sealed(sentence.data) or _shape(sentence) in shapes


def _judged(source: Iterable[Line]) -> Iterator[_Entry | Damage]:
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
        sentence, stamped = log_line.parse(kept)
        if junk:
            lost = min(junk.end(), length - 1) if sentence.valid else length
            yield Damage(0, offset, lost, "the bytes are not text")
            offset, length = offset + lost, length - lost
        if not length:
            continue
        if not ended and (stamped or not sentence.valid) and not _looks_whole(sentence, kept, shapes):
            yield Damage(0, offset, length, "the file ends inside a line")
            continue
        if len(shapes) < MAX_ADDRESSES and sentence.valid:
            shapes.add(_shape(sentence))
        yield _Entry(offset, length, sentence)


def _joined(items: Iterable[_Entry | Damage]) -> Iterator[_Entry | Damage]:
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


def _stated_time(sentence: Sentence, latest: int) -> int:
    """The time that a sentence gives, or else the latest that is known."""
    reading = decoding.try_read(sentence)
    if reading is None:
        return latest
    return clock.dated_time(reading.values) or (latest and clock.time_near(reading.values, latest)) or latest


def _entries(stream: BinaryIO) -> Iterator[_Entry | Damage]:
    """Lines with no stamp take their time from the sentences themselves."""
    latest = 0
    undated: list[_Entry | Damage] = []
    for item in _joined(_judged(lines(stream))):
        if not latest and isinstance(item, _Entry):
            latest = item.sentence.time or _stated_time(item.sentence, 0)
        undated.append(item)
        if not latest and len(undated) < MAX_UNDATED_LINES:
            continue
        for each in undated:
            if isinstance(each, _Entry) and latest:
                latest = each.sentence.time or _stated_time(each.sentence, latest)
                if not each.sentence.time:
                    each = each._replace(sentence=replace(each.sentence, time=latest))
            yield each
        undated.clear()
    yield from undated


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
        else:
            yield Frame(_kind(item.sentence), item.offset, item.length, item.sentence.time or None)


def read(stream: BinaryIO) -> Iterator[Record]:
    for item in _entries(stream):
        yield item if isinstance(item, Damage) else item.sentence


def sniff(head: bytes) -> bool:
    """Whether a fair share of the lines are telegrams. Bare numbers count only behind a stamp like ours."""
    texts = [line.text for line in lines(io.BytesIO(head)) if line.text and line.text.strip()]
    telegrams = 0
    for text in texts:
        sentence, stamped = log_line.parse(text)
        if stamped and _OUR_STAMP.match(text) and (sentence.valid or log_line.ESCAPED.search(text)):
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
