"""The payload of each data subscription, to and from its result.

Public clients agree with these layouts: t9ek80 and CCOM's for BottomDetection and TSDetection; the EK
Adaptive Logger, CCOM's and Snapfish for Power, Sv, Angle and TVG20; t9ek80, Snapfish and CCOM's for Echogram;
t9ek80 for TSDetectionChirp, Integration and NoiseSpectrum; and Snapfish for TargetsIntegration.
"""

import struct
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ek80link.protocol import subscriptions as requests
from ek80link.protocol.errors import Malformed
from ek80link.records import DB_PER_COUNT, Bottom, Datum, Record, Targets
from ek80link.records.results import (
    Integral,
    IntegralSpectrum,
    Noise,
    Pixels,
    Samples,
    TargetSpectra,
    Undecoded,
    Velocities,
)
from ek80link.records.times import from_iso

#: Which byte of an angle word holds the alongship angle.
AngleOrder = Literal["along-high", "along-low"]
#: Where sample 0 is. The still surface moves against a transducer that heaves.
SampleOrigin = Literal["transducer", "surface", "surface-with-heave"]
#: What a sounder may measure bottom and target depths from.
BottomDatum = Literal["transducer", "surface"]
MAX_SAMPLES = 30_000
MAX_TARGETS = 100
SPECTRUM_POINTS = 1000

_TIME = struct.Struct("<Q")
_BOTTOM = struct.Struct("<Qddd")
_TARGET_COUNT = struct.Struct("<QH")
_ALIGNED_TARGET_COUNT = struct.Struct("<QH6x")
_POWER_ANGLE = struct.Struct("<Qii")
_ECHOGRAM = struct.Struct("<Qdd")
_INTEGRAL = struct.Struct("<Qd")
_INTEGRAL_SPECTRUM = struct.Struct("<Qddff")
_VELOCITIES = struct.Struct("<dddii")
_WORD, _REAL = np.dtype("<i2"), np.dtype("<f4")
_TRACE_FIELDS = [
    (name, "<f8") for name in ("depth", "ts", "ts_uncompensated", "alongship", "athwartship", "sa")
]
_TRACE = np.dtype(_TRACE_FIELDS)
_CHIRP_TRACE = np.dtype(
    [
        *_TRACE_FIELDS,
        ("frequency_limits", _REAL, (2,)),
        ("response_uncompensated", _REAL, (SPECTRUM_POINTS,)),
        ("response", _REAL, (SPECTRUM_POINTS,)),
        ("within_compensation", "<i4", (SPECTRUM_POINTS,)),
    ]
)
_PLAUSIBLE = range(from_iso("1970-01-01"), from_iso("2200-01-01"))


def time_of(payload: bytes) -> int | None:
    """The stamp that opens a payload, if it is a plausible date."""
    time = int.from_bytes(payload[: _TIME.size], "little")
    return time if len(payload) >= _TIME.size and time in _PLAUSIBLE else None


def _head(layout: struct.Struct, payload: bytes, offset: int = 0) -> tuple[Any, ...]:
    if len(payload) < offset + layout.size:
        raise Malformed(f"{len(payload)} bytes, where at least {offset + layout.size} are needed")
    return layout.unpack_from(payload, offset)


def _array(payload: bytes, dtype: np.dtype[Any], offset: int, count: int) -> NDArray[Any]:
    if count < 0 or offset + count * dtype.itemsize > len(payload):
        raise Malformed(f"{count} values of {dtype.itemsize} bytes do not fit in {len(payload)} bytes")
    return np.frombuffer(payload, dtype, count, offset)


def _detected(depth: float) -> float | None:
    return depth if 0 < depth < float("inf") else None


def _states_extent(payload: bytes) -> bool:
    """Whether an echogram has its range after the time. Only pixels of 190 dB would read as such metres."""
    return len(payload) >= _ECHOGRAM.size and 0.01 <= _ECHOGRAM.unpack_from(payload)[1] <= 20_000


def _unpublished(request: requests.ComplexSampleData, payload: bytes) -> Record:
    raise Malformed(f"the layout of {request.kind} is not published")


class Decoder:
    """Turns payloads into results, and notes in `readings` which of the possible layouts it met."""

    def __init__(
        self,
        angle_order: AngleOrder = "along-high",
        bottom_datum: Datum = "transducer",
        readings: dict[str, str] | None = None,
    ) -> None:
        self._angle_order = angle_order
        self._datum = bottom_datum
        self.readings = {} if readings is None else readings
        self._decoders: dict[type, Callable[[Any, bytes], Record]] = {
            requests.BottomDetection: self._bottom,
            requests.TSDetection: self._targets,
            requests.TSDetectionChirp: self._targets,
            requests.SampleData: self._samples,
            requests.ComplexSampleData: _unpublished,
            requests.Echogram: self._pixels,
            requests.TargetsEchogram: self._pixels,
            requests.Integration: self._integral,
            requests.IntegrationChirp: self._integral_spectrum,
            requests.TargetsIntegration: self._integral,
            requests.NoiseSpectrum: self._noise,
            requests.AdcpBackscatter: self._samples,
            requests.AdcpVelocity: self._velocities,
        }

    def decode(self, request: requests.DataRequest, payload: bytes) -> Record:
        """The result, or Undecoded with the reason. Its arrays may be read-only views of the payload."""
        try:
            return self._decoders[type(request)](request, payload)
        except Malformed as error:
            return Undecoded(time_of(payload) or 0, request.channel, payload, str(error))

    def _note_size(self, request: requests.DataRequest, payload: bytes) -> None:
        self.readings[f"{request.type_name} size"] = f"{len(payload)} bytes"

    def _bottom(self, request: requests.BottomDetection, payload: bytes) -> Bottom:
        time, depth, reflectivity, distance = _head(_BOTTOM, payload)
        self._note_size(request, payload)
        surplus = payload[_BOTTOM.size :]
        return Bottom(time, request.channel, _detected(depth), self._datum, reflectivity, distance, surplus)

    def _targets(self, request: requests.DataRequest, payload: bytes) -> Targets:
        time, count = _head(_TARGET_COUNT, payload)
        trace = _TRACE if isinstance(request, requests.TSDetection) else _CHIRP_TRACE
        aligned = (len(payload) - _ALIGNED_TARGET_COUNT.size) % trace.itemsize == 0
        offset = (_ALIGNED_TARGET_COUNT if aligned else _TARGET_COUNT).size
        traces = _array(payload, trace, offset, count)
        self.readings[f"{request.type_name} traces"] = f"from byte {offset}"
        fields = {name: traces[name].copy() for name in trace.names or ()}
        if trace is _TRACE:
            return Targets(time, request.channel, **fields, datum=self._datum)
        fields["within_compensation"] = fields["within_compensation"] != 0
        return TargetSpectra(time, request.channel, **fields, datum=self._datum)

    def _samples(self, request: requests.SampleData | requests.AdcpBackscatter, payload: bytes) -> Samples:
        kind = request.kind
        if kind == "PowerAngle":
            time, powers, angles = _head(_POWER_ANGLE, payload)
            counts = _array(payload, _WORD, _POWER_ANGLE.size, powers)
            words = _array(payload, _WORD, _POWER_ANGLE.size + counts.nbytes, angles)
            return Samples(time, request.channel, kind, counts, self._angles(words) if angles else None)
        (time,) = _head(_TIME, payload)
        if len(payload) % _WORD.itemsize:
            raise Malformed(f"{len(payload)} bytes end in half a sample")
        counts = np.frombuffer(payload, _WORD, -1, _TIME.size)
        return Samples(time, request.channel, kind, counts, self._angles(counts) if kind == "Angle" else None)

    def _angles(self, words: NDArray[np.int16]) -> NDArray[np.int8]:
        if self._angle_order == "along-low":
            words = words.byteswap()
        return words.view(np.int8).reshape(-1, 2)

    def _pixels(self, request: requests.Echogram | requests.TargetsEchogram, payload: bytes) -> Pixels:
        (time,) = _head(_TIME, payload)
        offset = len(payload) - _WORD.itemsize * request.pixels
        if offset == _ECHOGRAM.size or _states_extent(payload):
            offset, extent = _ECHOGRAM.size, _head(_ECHOGRAM, payload)[1:]
        elif offset == _TIME.size:
            extent = (request.range, request.range_start)
        else:
            raise Malformed(f"{len(payload)} bytes are not a header and {request.pixels} pixels")
        self.readings[f"{request.type_name} header"] = f"{offset} bytes"
        counts = _array(payload, _WORD, offset, (len(payload) - offset) // _WORD.itemsize)
        return Pixels(time, request.channel, np.multiply(counts, DB_PER_COUNT, dtype=np.float32), *extent)

    def _integral(self, request: requests.DataRequest, payload: bytes) -> Integral:
        time, sa = _head(_INTEGRAL, payload)
        self._note_size(request, payload)
        return Integral(time, request.channel, sa, payload[_INTEGRAL.size :])

    def _integral_spectrum(self, request: requests.IntegrationChirp, payload: bytes) -> IntegralSpectrum:
        time, sa, distance, low, high = _head(_INTEGRAL_SPECTRUM, payload)
        sv = _array(payload, _REAL, _INTEGRAL_SPECTRUM.size, SPECTRUM_POINTS)
        self._note_size(request, payload)
        surplus = payload[_INTEGRAL_SPECTRUM.size + sv.nbytes :]
        return IntegralSpectrum(time, request.channel, sa, distance, (low, high), sv, surplus)

    def _noise(self, request: requests.NoiseSpectrum, payload: bytes) -> Noise:
        (time,) = _head(_TIME, payload)
        levels = _array(payload, _REAL, _TIME.size, SPECTRUM_POINTS)
        self._note_size(request, payload)
        return Noise(time, request.channel, levels, payload[_TIME.size + levels.nbytes :])

    def _velocities(self, request: requests.AdcpVelocity, payload: bytes) -> Velocities:
        # The specification's structure has no time, yet it says that all data starts with one.
        time = time_of(payload)
        offset = 0 if time is None else _TIME.size
        extent, start, depth, error, count = _head(_VELOCITIES, payload, offset)
        vectors = _array(payload, _REAL, offset + _VELOCITIES.size, 3 * count).reshape(-1, 3)
        self.readings["ADCP velocity time"] = "absent" if time is None else "present"
        return Velocities(time or 0, request.channel, vectors, extent, start, _detected(depth), error)


def encode(
    result: Record,
    *,
    angle_order: AngleOrder = "along-high",
    aligned: bool = False,
    short_header: bool = False,
) -> bytes:
    """The payload of a result, with its surplus bytes.

    `aligned` pads the count of targets to eight bytes. `short_header` leaves out the range of Pixels and
    the time of Velocities. Angles are taken from `angle_counts`.
    """
    stamp = _TIME.pack(result.time)
    match result:
        case Bottom():
            numbers = (result.depth or 0.0, result.reflectivity or 0.0, result.distance or 0.0)
            return _BOTTOM.pack(result.time, *numbers) + result.surplus
        case Targets():
            head = _ALIGNED_TARGET_COUNT if aligned else _TARGET_COUNT
            return head.pack(result.time, len(result.depth)) + _traces(result)
        case Samples():
            return _sample_payload(result, angle_order)
        case Pixels():
            header = stamp if short_header else _ECHOGRAM.pack(result.time, result.range, result.range_start)
            return header + to_counts(result.values).tobytes()
        case Integral():
            return _INTEGRAL.pack(result.time, result.sa) + result.surplus
        case IntegralSpectrum():
            header = _INTEGRAL_SPECTRUM.pack(
                result.time, result.sa, result.distance, *result.frequency_limits
            )
            return header + result.sv.astype(_REAL).tobytes() + result.surplus
        case Noise():
            return stamp + result.levels.astype(_REAL).tobytes() + result.surplus
        case Velocities():
            numbers = (result.range, result.range_start, result.bottom_depth or 0.0)
            header = _VELOCITIES.pack(*numbers, result.error_code, len(result.velocities))
            return (b"" if short_header else stamp) + header + result.velocities.astype(_REAL).tobytes()
    raise TypeError(f"{type(result).__name__} is not the result of a subscription")


def to_counts(decibels: NDArray[np.floating]) -> NDArray[np.int16]:
    """dB in the 16-bit logarithmic format. NaN becomes the lowest count."""
    limits = np.iinfo(np.int16)
    counts: NDArray[np.int16] = np.fmin(np.fmax(np.rint(decibels / DB_PER_COUNT), limits.min), limits.max)
    return counts.astype(_WORD)


def _traces(targets: Targets) -> bytes:
    traces = np.zeros(len(targets.depth), _CHIRP_TRACE if isinstance(targets, TargetSpectra) else _TRACE)
    for name in traces.dtype.names or ():
        if (column := getattr(targets, name)) is not None:
            traces[name] = column
    return traces.tobytes()


def _sample_payload(samples: Samples, angle_order: AngleOrder) -> bytes:
    counts, pairs = samples.counts.astype(_WORD, copy=False).tobytes(), samples.angle_counts
    angles = b"" if pairs is None else (pairs[:, ::-1] if angle_order == "along-low" else pairs).tobytes()
    if samples.kind == "PowerAngle":
        return _POWER_ANGLE.pack(samples.time, len(counts) // 2, len(angles) // 2) + counts + angles
    return _TIME.pack(samples.time) + (counts if pairs is None else angles)
