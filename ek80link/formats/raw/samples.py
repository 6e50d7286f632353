"""The samples of RAW3, RAW4 and RAW0 datagrams, and the coefficients of FIL1."""

import numpy as np
from numpy import frombuffer, ndarray
from numpy.typing import NDArray

from ek80link.acoustics.split_beam import counts_from_complex
from ek80link.errors import FormatError
from ek80link.formats.common.fields import text
from ek80link.formats.raw.layout import (
    BODY,
    END,
    ID_BYTES,
    LITTLE,
    MAX_DATAGRAM_BYTES,
    Layouts,
    datagram,
)
from ek80link.records import Filter, Ping, PingSettings

POWER, ANGLE, COMPLEX_16, COMPLEX_32 = 1, 2, 4, 8
_BOTH = POWER | ANGLE
_SECTORS_SHIFT, _MAX_SECTORS = 8, 7
SAMPLES_AT = BODY + LITTLE.samples.size
_MAX_COEFFICIENTS = 32767

_INT16, _INT8 = np.dtype("<i2"), np.dtype("i1")
_NO_POWER = np.frombuffer(b"", _INT16)


def decode_ping(
    data: bytes,
    at: int,
    layouts: Layouts,
    time: int,
    settings: PingSettings,
    kind: int,
    first: int,
    count: int,
) -> Ping:
    """The arrays are read-only views of `data`, where the byte order allows."""
    if kind == _BOTH and layouts is LITTLE and 0 <= 4 * count <= len(data) + END - at:
        power = frombuffer(data, _INT16, count, at)
        angles = ndarray((count, 2), _INT8, data, at + 2 * count)
        return Ping(time, settings, power, angles, False, None, first)
    counts, angle_counts, volts = decode_blocks(data, at, layouts, kind, count)
    if volts is not None and not kind & POWER:
        counts, angle_counts = counts_from_complex(volts, settings.channel)
    return Ping(time, settings, counts, angle_counts, complex_samples=volts, offset=first)


def decode_blocks(
    data: bytes, at: int, layouts: Layouts, kind: int, count: int
) -> tuple[NDArray[np.int16], NDArray[np.int8] | None, NDArray[np.complex64] | None]:
    """Power, angles and complex samples, as stored."""
    real = np.dtype(layouts.order + ("f4" if kind & COMPLEX_32 else "f2"))
    sectors = max(kind >> _SECTORS_SHIFT & _MAX_SECTORS, 1) if kind & (COMPLEX_16 | COMPLEX_32) else 0
    each = 2 * bool(kind & POWER) + 2 * bool(kind & ANGLE) + 2 * sectors * real.itemsize
    if count and not each:
        raise FormatError(f"its datatype {kind} is not known")
    if not 0 <= count * each <= len(data) + END - at:
        raise FormatError(f"it is too short for its {count} samples")
    power, angles, volts = _NO_POWER, None, None
    if kind & POWER:
        power = np.frombuffer(data, layouts.order + "i2", count, at).astype(np.int16, copy=False)
        at += 2 * count
    if kind & ANGLE:
        # A pair is one word with the alongship angle in its high byte.
        words = np.frombuffer(data, layouts.order + "i2", count, at).astype(_INT16, copy=False)
        angles = words.view(_INT8).reshape(count, 2)
        at += 2 * count
    if sectors:
        parts = np.frombuffer(data, real, 2 * sectors * count, at).astype(np.float32, copy=False)
        volts = parts.view(np.complex64).reshape(count, sectors)
    return power, angles, volts


def datatype(ping: Ping) -> int:
    """How a ping is stored; 0 if it has no samples."""
    if ping.complex_samples is not None:
        count, sectors = ping.complex_samples.shape
        return COMPLEX_32 | sectors << _SECTORS_SHIFT if count else 0
    if not len(ping.power_counts):
        return ANGLE if ping.angle_counts is not None and len(ping.angle_counts) else 0
    return _BOTH if ping.angle_counts is not None or ping.angles_lost else POWER


def encode_ping(ping: Ping, field: bytes, kind: int) -> bytes:
    """A RAW3 datagram. Angles are cut to the power's length, or filled up to it with zeros."""
    blocks: list[bytes | memoryview] = []
    count = len(ping.power_counts)
    if ping.complex_samples is not None:
        count = len(ping.complex_samples)
        blocks.append(_bytes(ping.complex_samples, "<c8"))
    if kind & POWER:
        blocks.append(_bytes(ping.power_counts, "<i2"))
    if kind & ANGLE:
        angles = b"" if ping.angle_counts is None else _bytes(ping.angle_counts, "i1")
        count = count or len(angles) // 2
        blocks += angles[: 2 * count], bytes(max(2 * count - len(angles), 0))
    if sum(map(len, blocks)) > MAX_DATAGRAM_BYTES - SAMPLES_AT:
        raise FormatError(f"a ping of {count} samples on {ping.channel} is too long for a .raw file")
    head = LITTLE.samples.pack(field, kind, ping.offset, count)
    return datagram(b"RAW3", ping.time, head, *blocks)


def _bytes(samples: NDArray[np.generic], dtype: str) -> bytes | memoryview:
    return np.ascontiguousarray(samples, dtype).data.cast("B") if samples.size else b""


def channel_field(name: str) -> bytes:
    field = name.encode(errors="replace")
    if len(field) > ID_BYTES or not name.isprintable():
        raise FormatError(f"the channel id {name!r} does not fit a .raw file's {ID_BYTES} printable bytes")
    return field


def decode_filter(data: bytes, layouts: Layouts) -> tuple[str, Filter]:
    stage, flags, name, count, decimation = layouts.filter.unpack_from(data, BODY)
    at = BODY + layouts.filter.size
    if 8 * count > len(data) + END - at:
        raise FormatError(f"it is too short for its {count} coefficients")
    coefficients = np.frombuffer(data, layouts.order + "c8", count, at).astype("<c8").tobytes()
    return text(name), Filter(stage=stage, decimation=decimation, coefficients=coefficients, flags=flags)


def encode_filter(time: int, field: bytes, stage: Filter) -> bytes:
    count = len(stage.coefficients) // 8
    if count > _MAX_COEFFICIENTS:
        raise FormatError(f"a filter of {text(field)} has more coefficients than a .raw file can hold")
    head = LITTLE.filter.pack(stage.stage, stage.flags, field, count, stage.decimation)
    return datagram(b"FIL1", time, head, stage.coefficients)
