"""Parameter values: as text in XML, and as bare bytes in notifications."""

import math
import re
import struct
from enum import IntEnum

from ek80link.protocol.errors import Malformed
from ek80link.protocol.text import decode_text, encode_text, terminated
from ek80link.records.results import Value as Value

_ARRAY = 0x2000
_WHOLE = re.compile(r"[-+]?\d{1,20}")
_CURRENCY = re.compile(r"(\d{1,15})[.,](\d{1,4})")
_TRUTH = {"true": True, "on": True, "1": True, "-1": True, "false": False, "off": False, "0": False}


class ValueType(IntEnum):
    """The COM variant codes that the sounder uses."""

    INT16 = 2
    INT32 = 3
    FLOAT32 = 4
    FLOAT64 = 5
    TIME = 6
    STRING = 8
    BOOL = 11
    INT64 = 20
    INT32_ARRAY = _ARRAY | 3
    FLOAT32_ARRAY = _ARRAY | 4
    FLOAT64_ARRAY = _ARRAY | 5
    STRING_ARRAY = _ARRAY | 8


_CODES: dict[int, str] = {
    ValueType.INT16: "h",
    ValueType.INT32: "i",
    ValueType.FLOAT32: "f",
    ValueType.FLOAT64: "d",
    ValueType.TIME: "Q",
    ValueType.INT64: "q",
}


def type_of(value: Value) -> ValueType:
    """The type that suits a Python value."""
    if isinstance(value, list):
        return ValueType(_ARRAY | type_of(value[0])) if value else ValueType.STRING_ARRAY
    if isinstance(value, int):
        return ValueType.INT32 if -(2**31) <= value < 2**31 else ValueType.INT64
    return ValueType.FLOAT64 if isinstance(value, float) else ValueType.STRING


def to_text(value: Value) -> str:
    if isinstance(value, list):
        return ",".join(map(to_text, value))
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return str(int(value) if isinstance(value, bool) else value)


def from_text(text: str, kind: int | None, *, commas_only: bool = False) -> Value:
    """The value of a text. With no type it is a number if it looks like one. Raises Malformed.

    An array is split on semicolons if it holds one, unless `commas_only`.
    """
    text = text.strip()
    if kind is None:
        return _guess(text)
    if not kind & _ARRAY:
        return _scalar(text, kind)
    items = text.split(";" if ";" in text and not commas_only else ",")
    return [_scalar(item.strip(), kind & ~_ARRAY) for item in items if item.strip()]  # type: ignore[return-value]


def _guess(text: str) -> Value:
    if _WHOLE.fullmatch(text):
        return int(text)
    try:
        number = float(text)
    except ValueError:
        return text
    return number if math.isfinite(number) else text


def _scalar(text: str, kind: int) -> Value:
    if kind == ValueType.BOOL:
        if text.lower() not in _TRUTH:
            raise Malformed(f"{text!r} is neither true nor false")
        return _TRUTH[text.lower()]
    if kind not in _CODES:
        return text
    if kind == ValueType.TIME and (scaled := _CURRENCY.fullmatch(text)):
        # COM prints its currency type with four decimals.
        return int(scaled[1] + scaled[2].ljust(4, "0"))
    if _CODES[kind] in "fd":
        return _real(text)
    if _WHOLE.fullmatch(text):
        return int(text)
    if not (number := _real(text)).is_integer():
        raise Malformed(f"{text!r} is not a whole number")
    return int(number)


def _real(text: str) -> float:
    # Windows may print a decimal comma, and its own spellings of not-a-number.
    if re.fullmatch(r"-?(1\.#(IND|QNAN)0*|nan\(ind\))", text):
        return math.nan
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise Malformed(f"{text!r} is not a number") from None


def to_bytes(value: Value, kind: int) -> bytes:
    """A value as a notification carries it."""
    if isinstance(value, bytes):
        return value
    if isinstance(value, list):
        return b"".join(to_bytes(item, kind & ~_ARRAY) for item in value)
    if kind == ValueType.BOOL:
        return struct.pack("<h", -bool(value))
    if kind in _CODES:
        return struct.pack("<" + _CODES[kind], value)
    return encode_text(to_text(value)) + b"\0"


def from_bytes(data: bytes, kind: int | None) -> Value:
    """The value in a notification; the bytes themselves for a type that is not known. Raises Malformed."""
    if kind in (ValueType.STRING, ValueType.STRING_ARRAY):
        if is_wide(data):
            data = data.decode("utf-16-le").encode()
        if kind == ValueType.STRING:
            return decode_text(terminated(data))
        return [decode_text(item) for item in data.split(b"\0") if item]
    if kind == ValueType.BOOL:
        return any(data)
    if kind is None or (code := _CODES.get(kind & ~_ARRAY)) is None:
        return data
    count, odd = divmod(len(data), struct.calcsize(code))
    if odd or (count != 1 and not kind & _ARRAY):
        raise Malformed(f"{len(data)} bytes are no value of type {kind}")
    numbers = list(struct.unpack(f"<{count}{code}", data))
    return numbers if kind & _ARRAY else numbers[0]


def is_wide(data: bytes) -> bool:
    """Whether a notified string is UTF-16."""
    return len(data) >= 4 and len(data) % 2 == 0 and not any(data[1::2])
