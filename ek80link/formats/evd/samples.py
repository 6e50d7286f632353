"""The PingData element: sample values and their ranges, in both directions."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ek80link.errors import FormatError
from ek80link.formats.evd import compression
from ek80link.formats.evd.markup import NO_DATA, Attributes, Values, number, tag, whole_number
from ek80link.formats.evd.packets import SAMPLE_BYTES, Element
from ek80link.records import Quantity

#: Values in one ping, once unpacked.
MAX_VALUES = 1 << 25
#: Echoview's mark for a sample below a threshold. No equation is applied to it.
BELOW_THRESHOLD = -999.0

DATA_TYPES: dict[Quantity, str] = {
    "Sv": "Sv",
    "TS": "TS",
    "power": "Power",
    "angle": "Angle",
    "boolean": "Boolean",
    "amplitude": "UnspecifiedDb",
}
QUANTITIES = {name.lower(): quantity for quantity, name in DATA_TYPES.items()}


def encode(
    values: NDArray[Any], *, stored: str, results: str, edges: tuple[float, float], width: int, compress: bool
) -> bytes:
    """A whole element. The first axis of `values` is range, and `edges` its outer limits in metres."""
    data: bytes | memoryview
    if stored == "Boolean":
        precision, flags = "Boolean", np.ascontiguousarray(values > 0)
        data = compression.compress_booleans(flags) if compress else flags.tobytes()
    else:
        precision = "Float" if width == 4 else "Double"
        with np.errstate(over="ignore"):
            numbers = np.ascontiguousarray(values, f"<f{width}").reshape(-1)
        if (missing := np.isnan(numbers)).any():
            numbers = numbers.copy()
            numbers[missing] = NO_DATA
        data = compression.compress(numbers) if compress else numbers.view(np.uint8).data
    # CompressedByteCount may not be 0, so an empty ping is always plain.
    compress = compress and bool(values.size)
    attributes: Values = {
        "ResultDataType": results,
        "StorageDataType": stored,
        "SamplePrecision": "Compressed" * compress + precision,
        "StartRange": edges[0],
        "StopRange": edges[1],
        "SampleCount": len(values),
        "CompressedByteCount": len(data) if compress else None,
    }
    return b"".join([tag("PingData", attributes, ">"), data, b"</PingData>"])


def decode(element: Element, count: int) -> NDArray[np.floating] | None:
    """A flat array with NaN for no data, and booleans as 0 and 1. None for an unknown precision."""
    precision = element.attributes.get("SamplePrecision", "").lower()
    width = SAMPLE_BYTES.get(precision.removeprefix("compressed"))
    if width is None:
        return None
    if count > MAX_VALUES:
        raise FormatError("the ping has more samples than the limit")
    values: NDArray[Any]
    if precision == "compressedboolean":
        values = compression.decompress_booleans(element.data, count)
    elif precision.startswith("compressed"):
        values = compression.decompress(element.data, width, count)
    elif len(element.data) == count * width:
        values = np.frombuffer(element.data, bool if width == 1 else f"<f{width}").copy()
    else:
        raise FormatError("the samples do not match their count")
    if width == 1:
        return (values.view(np.uint8) > 0).astype(np.float32)
    # Either precision's rounding of the mark counts. Minus infinity is a value.
    numbers: NDArray[Any] = values
    marked = np.flatnonzero(numbers < 0.99 * NO_DATA)
    numbers[marked[numbers[marked] > 1.01 * NO_DATA]] = np.nan
    return numbers


def edges(first_range: float, thickness: float, count: int) -> tuple[float, float]:
    start = first_range - thickness / 2
    return max(start, 0.0), max(start + count * thickness, 0.0)


def geometry(attributes: Attributes) -> tuple[int, float, float]:
    """The number of samples, the range to the middle of the first, and their thickness."""
    count = whole_number(attributes, "SampleCount")
    start, stop = number(attributes, "StartRange", 0.0), number(attributes, "StopRange")
    if not count:
        return 0, 0.0, 0.0
    if math.isnan(start) or math.isnan(stop):
        raise FormatError("the ping has no range")
    thickness = (stop - start) / count
    return count, start + thickness / 2, thickness
