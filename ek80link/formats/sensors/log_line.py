"""One line of a sensor log: as we write it, and as other loggers do."""

import re
from datetime import UTC, datetime, timedelta
from urllib.parse import quote_from_bytes, unquote_to_bytes

from ek80link.formats.sensors import syntax
from ek80link.records import Sentence
from ek80link.records.times import UNIX_EPOCH, from_datetime, from_iso, ticks, to_iso

_UNESCAPED = bytes(range(0x21, 0x7F)).replace(b"%", b"")
#: Our own forms, for what cannot stand in a line as it is.
ESCAPED = re.compile(rb"binary:((?:[0-9a-f]{2})+)|(text|rejected):([!-~]*)")
_START = re.compile(syntax.START)
_SEAL = re.compile(rb"\*[0-9A-Fa-f]{2}(?=[,; \t])")
_TAG_TIME = re.compile(rb"[\\,]c:(\d{10})(\d{3})?[,*\\]")

_CLOCK = rb"(?P<clock>\d\d:\d\d:\d\d(?:\.\d+)?)"
_STAMPS = (
    rb"(?P<iso>\d{4}[-/]\d\d[-/]\d\d[T ,\t]\d\d:\d\d:\d\d(?:[.]\d+)?(?:Z|[+-]\d\d:?\d\d)?)(?: UTC)?",
    # NOAA's Scientific Computer System, then Lamont's logger with its day of the year.
    rb"(?:(?P<month>\d\d)/(?P<day>\d\d)/(?P<year>\d{4}),|(?P<yyyy>\d{4})[:+](?P<yday>\d{3}):)" + _CLOCK,
    rb"(?P<unix_s>[12]\d{9})(?P<fraction>\.\d+|\d{3})?(?![\d.])",
)
_STAMP = re.compile(rb"(?<![\d.])(?:%s)" % b"|".join(_STAMPS))
_NAME = re.compile(rb"[A-Za-z][\w-]*[ \t]+")
#: A logger's stamp and names are never longer.
_MAX_PREFIX_BYTES = 120


def _unix_time(seconds: bytes, fraction: bytes | None) -> int:
    digits = (fraction or b"").lstrip(b".")
    return UNIX_EPOCH + ticks(int(seconds)) + int(digits[:7].ljust(7, b"0"))


def _stamp_time(found: re.Match[bytes]) -> int:
    """0 for a date that does not exist."""
    try:
        if iso := found["iso"]:
            return from_iso(iso.decode().replace("/", "-"))
        if found["unix_s"]:
            return _unix_time(found["unix_s"], found["fraction"])
        if found["yday"]:
            day = datetime(int(found["yyyy"]), 1, 1, tzinfo=UTC) + timedelta(int(found["yday"]) - 1)
        else:
            day = datetime(int(found["year"]), int(found["month"]), int(found["day"]), tzinfo=UTC)
        return from_datetime(datetime.fromisoformat(f"{day.date()}T{found['clock'].decode()}"))
    except (ValueError, OverflowError):
        return 0


def _telegram(time: int, text: bytes) -> Sentence:
    escaped = ESCAPED.fullmatch(text.rstrip())
    if escaped and escaped[1]:
        return Sentence(time, "", bytes.fromhex(escaped[1].decode()), binary=True)
    tag_block, data = syntax.split_tag_block(unquote_to_bytes(escaped[3]) if escaped else text)
    valid = escaped[2] == b"text" if escaped else not syntax.fault(data)
    return Sentence(time, "", data, tag_block, valid=valid)


def _foreign(time: int, text: bytes) -> Sentence:
    """A telegram among another logger's names, quotes and extra columns."""
    if start := _START.search(text, 0, _MAX_PREFIX_BYTES):
        quoted = text[: start.start()].endswith(b'"')
        line = text[start.start() :].partition(b'"')[0] if quoted else text[start.start() :]
        tag_block, data = syntax.split_tag_block(line)
        if seal := _SEAL.search(data):
            data, after = data[: seal.end()], _STAMP.search(data, seal.end())
            time = time or (_stamp_time(after) if after else 0)
        return _telegram(time, tag_block + data)
    name = _NAME.match(text.lstrip())
    stripped = _telegram(time, text.lstrip()[name.end() if name else 0 :])
    return stripped if stripped.valid else _telegram(time, text)


def parse(line: bytes) -> tuple[Sentence, bool]:
    """The line's telegram, and whether a stamp leads it. Its time is 0 if the line gives none."""
    start = _START.search(line, 0, _MAX_PREFIX_BYTES)
    stamp = _STAMP.search(line, 0, start.start() if start else _MAX_PREFIX_BYTES)
    time, text = (_stamp_time(stamp), line[stamp.end() + 1 :]) if stamp else (0, line)
    if stamp and line[stamp.end() : stamp.end() + 1] in b"$!@\\":
        text = line[stamp.end() :]
    sentence = _telegram(time, text)
    if not sentence.valid and not ESCAPED.fullmatch(text.rstrip()):
        sentence = _foreign(time, text)
        if stamp and stamp.start() and not start and not sentence.valid:
            return _telegram(0, line), False
    if not sentence.time and (tagged := _TAG_TIME.search(sentence.tag_block)):
        time = _unix_time(tagged[1], tagged[2])
        sentence = Sentence(time, "", sentence.data, sentence.tag_block, valid=sentence.valid)
    return sentence, stamp is not None


def _stands_as_it_is(sentence: Sentence, text: bytes) -> bool:
    """Whether it is readable text that `parse` would give back unchanged."""
    try:
        if not text.decode().isprintable():
            return False
    except UnicodeDecodeError:
        return False
    if sentence.valid:
        return not syntax.fault(sentence.data)
    return syntax.fault(sentence.data) == syntax.BAD_CHECKSUM and _foreign(0, text).data == sentence.data


def compose(sentence: Sentence) -> bytes:
    """The line, with its end."""
    text = sentence.tag_block + sentence.data
    if sentence.binary and sentence.valid and text:
        text = b"binary:" + text.hex().encode()
    elif not _stands_as_it_is(sentence, text):
        form = b"text:" if sentence.valid else b"rejected:"
        text = form + quote_from_bytes(text, _UNESCAPED).encode()
    return b"%s %s\n" % (to_iso(sentence.time).encode(), text)
