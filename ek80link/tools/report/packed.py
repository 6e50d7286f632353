"""Arrays as they are kept in the cache: compressed, and as Base64 in its JSON."""

import zlib
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray
from pydantic import Base64Bytes


@dataclass(frozen=True, slots=True)
class Packed:
    data: Base64Bytes

    @classmethod
    def of(cls, values: Any, dtype: DTypeLike) -> Self:
        return cls(zlib.compress(np.asarray(values, dtype).tobytes(), 1))

    def array(self, dtype: DTypeLike) -> NDArray[Any]:
        return np.frombuffer(zlib.decompress(self.data), dtype)
