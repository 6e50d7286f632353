"""Records as plain values that `json.dumps` takes."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from ek80link.records.base import Record
from ek80link.records.results import Samples
from ek80link.records.times import to_iso


def plain(value: object) -> object:
    """Arrays become lists, bytes hex, and NaN and infinity null. A record gains its type and an ISO time."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind == "f":
            # Through text, so that a float32 keeps its few digits.
            exact = value.astype(str).astype(float) if value.itemsize < 8 else value
            return np.where(np.isfinite(value), exact.astype(object), np.array(None)).tolist()
        return value.tolist()
    if isinstance(value, np.generic):
        return plain(value.item())
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        if isinstance(value, Samples):
            # In physical units, not as the wire's counts.
            names = ["channel", "kind", "values", *["electrical_angles"] * (value.kind == "PowerAngle")]
        fields = {name: plain(getattr(value, name)) for name in names}
        if isinstance(value, Record):
            return {"type": type(value).__name__, **fields, "time": to_iso(value.time), "ticks": value.time}
        return fields
    return value
