"""One line of a sensor log: as we write it, and as other loggers do."""

import re
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import quote_from_bytes, unquote_to_bytes

from ek80link.formats.sensors import stamps, syntax
from ek80link.formats.sensors.stamps import Stamp
from ek80link.records import Sentence
from ek80link.records.times import from_iso, to_iso

_UNESCAPED = bytes(range(0x21, 0x7F)).replace(b"%", b"")
#: Our own forms, for what cannot stand in a line as it is.
ESCAPED = re.compile(rb"binary:((?:[0-9a-f]{2})+)|(text|rejected):([!-~]*)")
_OUR_STAMP = re.compile(rb"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d+Z(?= )")
_START = re.compile(syntax.START)
_SEAL = re.compile(rb"\*[0-9A-Fa-f]{2}(?=[,;|\" \t$!@\\])")
_SEPARATOR = re.compile(rb'(?:[,;|\t]|"[,;\t]"?| ) *\Z')
_TAG_TIME = re.compile(rb"[\\,]c:(\d{10})(\d{3})?[,*\\]")
_NAME = re.compile(rb"[A-Za-z][\w-]*[ \t]+")
#: A logger's stamp and names are never longer.
_MAX_PREFIX_BYTES = 120


class Parsed(NamedTuple):
    #: At least one. They have no time yet.
    sentences: list[Sentence]
    stamp: Stamp | None = None
    #: What stands before the telegram, if that holds a stamp or resembles one.
    prefix: bytes = b""


def _telegram(text: bytes) -> Sentence:
    escaped = ESCAPED.fullmatch(text.rstrip())
    if escaped and escaped[1]:
        return Sentence(0, "", bytes.fromhex(escaped[1].decode()), binary=True)
    tag_block, data = syntax.split_tag_block(unquote_to_bytes(escaped[3]) if escaped else text)
    valid = escaped[2] == b"text" if escaped else not syntax.fault(data)
    return Sentence(0, "", data, tag_block, valid=valid)


def _is_one(text: bytes) -> bool:
    """Whether no second sentence starts in it. A sound one may quote another."""
    data = syntax.split_tag_block(text)[1]
    second = _START.search(data, 1)
    if second is None or syntax.is_annotation(data):
        return True
    return syntax.is_sealed(data) and not _SEAL.search(data, 0, second.start() + 1)


def _sentences(text: bytes, *, quoted: bool) -> tuple[list[Sentence], bytes]:
    """Those in text that starts with one, and the logger's columns after the last."""
    sentences = []
    while True:
        tag_block, data = syntax.split_tag_block(text)
        second = None if _is_one(text) else _START.search(data, 1)
        if second:
            data, text = data[: second.start()], data[second.start() :]
        after, torn = b"", False
        if seal := _SEAL.search(data):
            data, after = data[: seal.end()], data[seal.end() :]
        elif quoted:
            data, _, after = data.partition(b'"')
        elif second and not syntax.is_sealed(data):
            data, ended = _SEPARATOR.subn(b"", data, 1)
            torn = not ended
        sentences.append(Sentence(0, "", data, tag_block, valid=not torn and not syntax.fault(data)))
        if not second:
            return sentences, after


def _telegrams(text: bytes) -> tuple[list[Sentence], bytes]:
    """The same for what follows a stamp, which may be among another logger's names and quotes."""
    whole = _telegram(text)
    if ESCAPED.fullmatch(text.rstrip()) or (whole.valid and _is_one(text)):
        return [whole], b""
    if start := _START.search(text, 0, _MAX_PREFIX_BYTES):
        return _sentences(text[start.start() :], quoted=text[: start.start()].endswith(b'"'))
    name = _NAME.match(text.lstrip())
    stripped = _telegram(text.lstrip()[name.end() if name else 0 :])
    return [stripped if stripped.valid else whole], b""


def _leading_stamp(line: bytes, start: re.Match[bytes] | None) -> Stamp | None:
    if ours := _OUR_STAMP.match(line):
        with suppress(ValueError):
            return Stamp(0, ours.end(), {stamps.PLAIN: from_iso(ours[0].decode())}, zoned=True)
    return stamps.find(line[: start.start() if start else _MAX_PREFIX_BYTES])


def _tagged(sentence: Sentence) -> Stamp | None:
    found = _TAG_TIME.search(sentence.tag_block)
    if found is None:
        return None
    return Stamp(0, 0, {stamps.PLAIN: stamps.unix_time(found[1].decode(), (found[2] or b"").decode())}, True)


def parse(line: bytes) -> Parsed:
    start = _START.search(line, 0, _MAX_PREFIX_BYTES)
    stamp = _leading_stamp(line, start)
    if stamp is None:
        sentences, after = _telegrams(line)
        prefix = line[: start.start()] if start and stamps.resembles_one(line[: start.start()]) else b""
        return Parsed(sentences, stamps.find(after) or _tagged(sentences[0]), prefix)
    sentences, _ = _telegrams(line[stamp.end + (line[stamp.end : stamp.end + 1] not in b"$!@\\") :])
    alone = not stamp.start and stamps.TIME_OF_DAY not in stamp.readings
    if not (start or sentences[0].valid or alone):
        # A date in a title or in noise is not the time of what follows.
        return Parsed([_telegram(line)])
    prefix = line[: start.start() if start else stamp.end]
    if stamps.TIME_OF_DAY in stamp.readings and stamps.resembles_one(
        prefix[: stamp.start] + prefix[stamp.end :]
    ):
        stamp = stamp._replace(readings={})
    return Parsed(sentences, stamp, prefix)


def _stands_as_it_is(sentence: Sentence, text: bytes) -> bool:
    """Whether it is readable text that `parse` would give back unchanged."""
    try:
        if not text.decode().isprintable():
            return False
    except UnicodeDecodeError:
        return False
    if sentence.valid:
        return not syntax.fault(sentence.data) and _is_one(text)
    if syntax.fault(sentence.data) != syntax.BAD_CHECKSUM:
        return False
    return [each.data for each in _telegrams(text)[0]] == [sentence.data]


def compose(sentence: Sentence) -> bytes:
    """The line, with its end."""
    text = sentence.tag_block + sentence.data
    if sentence.binary and sentence.valid and text:
        text = b"binary:" + text.hex().encode()
    elif not _stands_as_it_is(sentence, text):
        form = b"text:" if sentence.valid else b"rejected:"
        text = form + quote_from_bytes(text, _UNESCAPED).encode()
    return b"%s %s\n" % (to_iso(sentence.time).encode(), text)
