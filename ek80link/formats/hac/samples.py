"""The samples of the seven ping tuples, and the rows of single targets and water profiles."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ek80link.errors import FormatError

MAX_SAMPLES = 1 << 20
ANGLE_STEPS = 10
#: Stored steps in one dB and in one volt, for each ping tuple that holds levels.
LEVEL_STEPS = {10000: (1e6, 1e6), 10010: (1e6, 1e6), 10030: (100, 1e3), 10040: (100, 1e3)}

_NUMBERED: dict[int, np.dtype[Any]] = {
    10000: np.dtype([("number", "<u4"), ("value", "<i4")]),
    10001: np.dtype([("number", "<u4"), ("value", "<i2", 2)]),
    10030: np.dtype([("number", "<u2"), ("value", "<i2")]),
    10031: np.dtype([("number", "<u2"), ("value", "<i2", 2)]),
}
_COUNT_BYTES = 4
Columns = Sequence[tuple[str, str, float]]
_Stored = tuple[NDArray[Any], NDArray[Any], int]


def decode(kind: int, data: bytes, *, runs_are_counted: bool) -> NDArray[np.float64]:
    """Stored steps, with NaN for samples that were left out. Angles have two columns."""
    numbers, values, count = (
        _numbered(kind, data) if kind in _NUMBERED else _runs(kind, data, runs_are_counted)
    )
    if count > MAX_SAMPLES:
        raise FormatError("the ping has more samples than the limit")
    if values.ndim == 2:
        values = _either_sign(values, 15 if kind == 10011 else 16)
    if count == len(numbers) and (numbers[1:] > numbers[:-1]).all():
        return values.astype(np.float64)
    full = np.full((count, *values.shape[1:]), np.nan)
    full[numbers] = values
    return full


def _numbered(kind: int, data: bytes) -> _Stored:
    row = _NUMBERED[kind]
    rows = np.frombuffer(data, row, len(data) // row.itemsize)
    numbers = rows["number"].astype(np.int64)
    if row["number"].itemsize == 2 and len(numbers) > 1 << 16:
        numbers[1:] += np.cumsum(np.diff(numbers) < 0) << 16
    return numbers, rows["value"], int(numbers.max(initial=-1)) + 1


def _runs(kind: int, data: bytes, runs_are_counted: bool) -> _Stored:
    """A word with its top bit set stands for a run of samples left out."""
    width = 2 if kind == 10040 else 4
    stated, data = int.from_bytes(data[:_COUNT_BYTES], "little"), data[_COUNT_BYTES:]
    words: NDArray[Any] = np.frombuffer(data, f"<i{width}", len(data) // width)
    if width == 2 and _ends_in_padding(words, stated, runs_are_counted):
        words = words[:-1]
    is_value = words >= 0
    ends = np.cumsum(np.where(is_value, 1, (words & np.iinfo(words.dtype).max).astype(np.int64) + 1))
    values = (words[is_value] << 1) >> 1
    if kind == 10011:
        values = np.column_stack([values >> 16, values.astype(np.int16)])
    return ends[is_value] - 1, values, int(ends[-1]) if len(ends) else 0


def _ends_in_padding(words: NDArray[Any], stated: int, runs_are_counted: bool) -> bool:
    """The specification counts the values alone, and Echoview the runs too."""
    values = np.count_nonzero(words >= 0)
    if stated == len(words) - 1:
        return bool(runs_are_counted or values != stated or words[-1] == 0)
    return bool(values == stated + 1 and words[-1] >= 0)


def _either_sign(angles: NDArray[Any], alongship_bits: int) -> NDArray[Any]:
    """Older writers store sign and magnitude, which as two's complement is an impossible angle."""
    if angles.min(initial=0) >= -(1 << alongship_bits - 2):
        return angles
    top = np.array([1 << alongship_bits - 1, 1 << 15])
    return np.where(angles < -top // 2, -top - angles, angles)


def encode(kind: int, values: NDArray[np.floating]) -> memoryview:
    """The rows of a 32-bit ping tuple. A sample with no value, or one that does not fit, is left out."""
    row = _NUMBERED[kind]
    limit = np.iinfo(row["value"].base).max
    with np.errstate(all="ignore"):
        steps = np.multiply(
            values, ANGLE_STEPS if values.ndim == 2 else LEVEL_STEPS[kind][0], dtype=np.float64
        )
        np.rint(steps, out=steps)
        fits = np.abs(steps) < limit
        stored = steps.astype(row["value"].base)
    numbers = np.flatnonzero(fits[:, 0] & fits[:, 1] if values.ndim == 2 else fits)
    rows = np.empty((len(numbers), 2), "<u4")
    rows[:, 0] = numbers
    rows[:, 1] = np.ascontiguousarray(stored).view("<u4").reshape(-1).take(numbers)
    return rows.reshape(-1).view(np.uint8).data


def decode_rows(columns: Columns, data: bytes, count: int) -> dict[str, NDArray[np.float64]]:
    """Each column in its unit, with NaN for "not available"."""
    row = _row(columns)
    if count * row.itemsize > len(data):
        raise FormatError("the tuple holds fewer rows than it says")
    rows = np.frombuffer(data, row, count)
    return {
        name: np.where(rows[name] == _unavailable(code), np.nan, rows[name] / steps)
        for name, code, steps in columns
    }


def encode_rows(columns: Columns, values: Mapping[str, NDArray[np.float64]]) -> bytes:
    rows = np.empty(len(values[columns[0][0]]), _row(columns))
    for name, code, steps in columns:
        stored, limits = np.rint(values[name] * steps), np.iinfo(code)
        rows[name] = np.where((stored >= limits.min) & (stored <= limits.max), stored, _unavailable(code))
    return rows.tobytes()


def _row(columns: Columns) -> np.dtype[Any]:
    return np.dtype([(name, code) for name, code, _ in columns])


def _unavailable(code: str) -> int:
    limits = np.iinfo(code)
    return int(limits.min or limits.max)
