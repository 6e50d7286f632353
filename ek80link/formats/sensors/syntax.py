"""The envelope of a text telegram: start character, address, checksum and tag block."""

import re

from ek80link.formats.sensors import bare

BAD_CHECKSUM = "bad checksum"
NOISE = "noise"

#: Where a sentence starts in the midst of other bytes. Stricter than at the start of a line.
START = rb"(?:\\[a-z]:[ -\[\]-~]{1,160}\\){0,4}[$!@][A-Z0-9]{2}[A-Z][A-Z0-9]{1,7},"

_SENTENCE = re.compile(rb"[$!@]([A-Z0-9?]{2}[A-Za-z0-9]{1,13})(?:[,*][^\x00-\x08\x0a-\x1f\x7f]*)?")
_CHECKSUM = re.compile(rb"\*([0-9A-Fa-f]{2})[ \t]*")
_USUAL_ENDINGS = {b"*%02X" % value: value for value in range(256)}
_STAR = ord("*")
#: The shifts that fold 1, 2, 4, 8 or more bytes into one.
_FOLDS = [[8 << each for each in reversed(range(halvings))] for halvings in range(40)]
_TAG_BLOCKS = re.compile(rb"(?:\\[ -\[\]-~]+\\)+(?=[$!@])")


def checksum(body: bytes) -> int:
    """The exclusive OR of the bytes."""
    # Folding one long integer in half is several times quicker than a loop over the bytes.
    value = int.from_bytes(body)
    for bits in _FOLDS[(len(body) - 1).bit_length()]:
        value ^= value >> bits
    return value & 0xFF


def sentence(body: str) -> bytes:
    """`body` between `$` and its checksum, with no line end."""
    data = body.encode()
    return b"$%s*%02X" % (data, checksum(data))


def split_checksum(data: bytes) -> tuple[bytes, int | None]:
    """What lies between the start character and the checksum, and the checksum if there is one."""
    if _STAR not in data:
        return data[1:], None
    if (stated := _USUAL_ENDINGS.get(data[-3:])) is not None and len(data) > 3:
        return data[1:-3], stated
    star = data.rfind(b"*")
    if star > 0 and (found := _CHECKSUM.fullmatch(data, star)):
        return data[1:star], int(found[1], 16)
    return data[1:], None


def is_sealed(data: bytes) -> bool:
    """Whether it ends in the right checksum."""
    body, stated = split_checksum(data)
    return stated == checksum(body) if stated is not None else False


def address(data: bytes) -> bytes | None:
    """Such as GPGGA; None if this is no sentence."""
    found = _SENTENCE.fullmatch(data)
    return found[1] if found else None


def is_annotation(data: bytes) -> bool:
    """ATS carries free text, in which any character may stand."""
    return data[3:7] == b"ATS,"


def fault(data: bytes) -> str | None:
    """Why a line of text cannot be trusted; None if it can."""
    if not _SENTENCE.fullmatch(data):
        return None if bare.recognises(data) else NOISE
    body, stated = split_checksum(data)
    if stated is not None:
        return None if stated == checksum(body) else BAD_CHECKSUM
    if is_annotation(data):
        return None
    if b"*" in body:
        return BAD_CHECKSUM
    return None if b"," in body and body.isascii() else NOISE


def split_tag_block(line: bytes) -> tuple[bytes, bytes]:
    """The IEC 61162-450 tag blocks in front of a sentence, and the sentence."""
    found = _TAG_BLOCKS.match(line)
    return (found[0], line[found.end() :]) if found else (b"", line)


def tag_block_is_sound(tag_block: bytes) -> bool:
    """Whether no block has a wrong checksum."""
    return all(b"*" not in block or is_sealed(b"\\" + block) for block in tag_block.split(b"\\"))
