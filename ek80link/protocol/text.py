"""Text on the wire: UTF-8 where it is valid, otherwise the Windows code page of the sounder's computer."""

import codecs
from typing import Literal

from ek80link.errors import UsageError

Encoding = Literal["utf-8", "cp1252"]

# Windows maps its five unassigned bytes to the control characters of the same number, so any byte survives.
_CP1252 = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_CP1252_BYTES = codecs.charmap_build(_CP1252)


def terminated(data: bytes) -> bytes:
    """The bytes before the first NUL, or all of them."""
    return data.partition(b"\0")[0]


def encoding_of(data: bytes) -> Encoding:
    try:
        data.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode_text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return codecs.charmap_decode(data, "strict", _CP1252)[0]


def encode_text(text: str, encoding: Encoding = "utf-8") -> bytes:
    try:
        if encoding == "cp1252":
            return codecs.charmap_encode(text, "strict", _CP1252_BYTES)[0]
        return text.encode()
    except UnicodeEncodeError as error:
        raise UsageError(
            f"The sounder's text encoding, {encoding}, has no {text[error.start]!r}. Leave it out."
        ) from None
