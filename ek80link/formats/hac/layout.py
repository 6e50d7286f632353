"""The fixed part of a tuple, described once and read or written in physical units."""

import math
import struct
from collections.abc import Mapping
from typing import Any, NamedTuple

from ek80link.records.times import TICKS_PER_SECOND, UNIX_EPOCH

#: The least and the greatest value of each integer code.
_LIMITS = {"H": (0, 2**16 - 1), "I": (0, 2**32 - 1), "h": (-(2**15), 2**15 - 1), "i": (-(2**31), 2**31 - 1)}
_STAMP = struct.Struct("<HI")
_TIME_STEP = TICKS_PER_SECOND // 10_000

Fields = dict[str, Any]


def holds_time(time: int) -> bool:
    """Whether a time lies from 1970 to 2106."""
    return 0 <= time - UNIX_EPOCH < _LIMITS["I"][1] * TICKS_PER_SECOND


def read_time(data: bytes, at: int = 0) -> int:
    """0 for a stamp that was left empty or marked as not available."""
    fraction, seconds = _STAMP.unpack_from(data, at)
    if seconds == _LIMITS["I"][1] or not (seconds or fraction):
        return 0
    return int(UNIX_EPOCH + seconds * TICKS_PER_SECOND + fraction * _TIME_STEP)


class _Field(NamedTuple):
    name: str
    code: str
    #: Stored steps in one unit. None for a code or an identifier, which is taken as it stands.
    steps: float | None

    def decode(self, raw: Any) -> Any:
        if self.name == "time":
            return read_time(raw)
        if isinstance(raw, bytes):
            return raw.partition(b"\0")[0].decode("cp1252", "replace").strip()
        if self.steps is None:
            return raw
        least, greatest = _LIMITS[self.code]
        # The two greatest values mean "not available" and "not applicable"; so does the least, if signed.
        return None if raw >= greatest - 1 or raw == least < 0 else raw / self.steps

    def encode(self, value: Any) -> int | bytes:
        if self.name == "time":
            steps = (value - UNIX_EPOCH + _TIME_STEP // 2) // _TIME_STEP if holds_time(value) else 0
            return _STAMP.pack(steps % 10_000, steps // 10_000)
        if self.code.endswith("s"):
            return str(value or "").encode("ascii", "replace")[: int(self.code[:-1]) - 1]
        least, greatest = _LIMITS[self.code]
        scaled = math.nan if value is None else value * (self.steps or 1)
        return round(scaled) if least <= scaled <= greatest else least or greatest


class Layout:
    """Fields written as `name:code` or `name:code/steps`, with struct's codes. `2x` is padding."""

    def __init__(self, table: str) -> None:
        self._fields: list[_Field] = []
        self._ends: list[int] = []
        codes = "<"
        for entry in table.replace("@time", f"time:{_STAMP.size}s").split():
            name, _, form = entry.rpartition(":")
            code, _, steps = form.partition("/")
            codes += code
            if name:
                self._fields.append(_Field(name, code, float(steps) if steps else None))
                # Writers shorten text, so any part of it counts.
                self._ends.append(
                    struct.calcsize(codes.removesuffix(code) if _is_text(name, code) else codes)
                )
        self._struct = struct.Struct(codes)
        self.size = self._struct.size

    def decode(self, body: bytes) -> Fields:
        """A field that is not available, or that a short tuple lacks, is None."""
        values = self._struct.unpack_from(body.ljust(self.size, b"\0"))
        return {
            field.name: field.decode(raw) if end <= len(body) else None
            for field, raw, end in zip(self._fields, values, self._ends, strict=True)
        }

    def encode(self, values: Mapping[str, object]) -> bytes:
        """A field that is left out, or does not fit, is marked as not available."""
        return self._struct.pack(*(field.encode(values.get(field.name)) for field in self._fields))


def _is_text(name: str, code: str) -> bool:
    return code.endswith("s") and name != "time"
