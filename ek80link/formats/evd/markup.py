"""The XML-like text of an EVD file: tags, attributes, numbers and times, in both directions."""

import html
import math
import re
from collections.abc import Mapping
from datetime import datetime
from functools import lru_cache
from xml.sax.saxutils import escape

from ek80link.errors import FormatError
from ek80link.formats.common.fields import decoded
from ek80link.records.times import LATEST, TICKS_PER_SECOND, from_datetime, to_datetime

NO_DATA = -9.9e37
Attributes = Mapping[str, str]
Values = Mapping[str, str | int | float | None]

_TIME_STEP = TICKS_PER_SECOND // 10_000
_ATTRIBUTE = re.compile(r"""([\w:.-]++)\s*+=\s*+(?:"([^"]*+)"|'([^']*+)')""")
_ENTITY = re.compile(r"&(?:#\d{1,7}|#x[\da-fA-F]{1,6}|amp|lt|gt|quot|apos);")
_TIME = re.compile(r"\s*(\d\d?/\d\d?/\d{4})\s+(\d\d?):(\d\d?):(\d\d?)(?:[.,](\d*))?\s*", re.ASCII)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPES = {'"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}


def tag(name: str, values: Values, end: str = "/>") -> bytes:
    """A tag in plain ASCII, which reads the same in every code page. None leaves an attribute out."""
    pairs = "".join([f' {key}="{_text(value)}"' for key, value in values.items() if value is not None])
    return f"<{name}{pairs}{end}".encode("ascii", "xmlcharrefreplace")


def packet(kind: str, *children: bytes) -> bytes:
    """A packet with one child to a line, as Echoview lays it out."""
    parts = [b'<Packet Type="%b">' % kind.encode()]
    for child in children:
        parts += b"\r\n\t", child
    return b"".join([*parts, b"\r\n</Packet>\r\n"])


def _text(value: str | int | float) -> str:
    if isinstance(value, str):
        return _escaped(value)
    if isinstance(value, int):
        return str(value)
    if not math.isfinite(value):
        return str(NO_DATA)
    digits = f"{value:.10f}".rstrip("0")
    return digits + "0" if digits.endswith(".") else digits


@lru_cache(maxsize=256)
def _escaped(text: str) -> str:
    return escape(_NOT_IN_XML.sub("\ufffd", text), _ESCAPES)


@lru_cache(maxsize=64)
def attributes(raw: bytes) -> Attributes:
    """The attributes of a tag. The format says ANSI, but UTF-8 is taken too."""
    text = decoded(raw)
    found = {name: double or single for name, double, single in _ATTRIBUTE.findall(text)}
    if "&" in text:
        return {name: _ENTITY.sub(lambda entity: html.unescape(entity[0]), v) for name, v in found.items()}
    return found


def number(values: Attributes, name: str, default: float | None = None) -> float:
    """An attribute's value, with NaN for no data. Without a default it must be there."""
    text = values.get(name, "").strip()
    if not text and default is not None:
        return default
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        raise FormatError(f"{name} is missing or not a number") from None
    return value if abs(value) < 9e37 else math.nan


def whole_number(values: Attributes, name: str) -> int:
    value = number(values, name)
    if not (value >= 0 and value.is_integer()):
        raise FormatError(f"{name} is not a count")
    return int(value)


@lru_cache(maxsize=16)
def format_time(time: int) -> str:
    """To the nearest 0.1 ms."""
    at = to_datetime(min((time + _TIME_STEP // 2) // _TIME_STEP * _TIME_STEP, LATEST))
    clock = f"{at.hour:02}:{at.minute:02}:{at.second:02}.{at.microsecond // 100:04}"
    return f"{at.day:02}/{at.month:02}/{at.year:04} {clock}"


def parse_time(text: str) -> int:
    found = _TIME.fullmatch(text)
    if not found or int(found[2]) > 24 or int(found[3]) > 59 or int(found[4]) > 60:
        raise FormatError("the time is not DD/MM/YYYY hh:mm:ss.ssss")
    seconds = int(found[2]) * 3600 + int(found[3]) * 60 + int(found[4])
    return _midnight(found[1]) + seconds * TICKS_PER_SECOND + int((found[5] or "")[:7].ljust(7, "0"))


@lru_cache(maxsize=16)
def _midnight(date: str) -> int:
    day, month, year = map(int, date.split("/"))
    try:
        return from_datetime(datetime(year, month, day))
    except ValueError:
        raise FormatError("the date is not in the calendar") from None
