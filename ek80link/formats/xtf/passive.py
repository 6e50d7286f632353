"""Passive pings, for which XTF has no mark.

Their place in the echogram is NaN, so that no viewer takes noise for empty water. What they heard comes just
before, in a custom packet: the channel's number, the quantity, and the samples.
"""

import struct
from dataclasses import replace
from typing import NamedTuple, cast, get_args

import numpy as np
from numpy.typing import NDArray

from ek80link.errors import FormatError
from ek80link.records import Profile, Quantity

_HEAD = struct.Struct("<I12s")


class Heard(NamedTuple):
    number: int
    quantity: Quantity
    values: NDArray[np.float32]

    def into(self, blank: Profile) -> Profile:
        if len(self.values) != len(blank.values):
            return blank
        return replace(blank, quantity=self.quantity, values=self.values, passive=True)


def encode(number: int, profile: Profile) -> bytes:
    with np.errstate(over="ignore"):
        return _HEAD.pack(number, profile.quantity.encode()) + profile.values.astype("<f4").tobytes()


def decode(payload: bytes) -> Heard:
    number, stated = _HEAD.unpack_from(payload)
    quantity = stated.rstrip(b"\0").decode("latin-1")
    if quantity not in get_args(Quantity):
        raise FormatError("a passive ping's samples are of no known kind")
    return Heard(number, cast(Quantity, quantity), np.frombuffer(payload, "<f4", offset=_HEAD.size))


def blanked(profile: Profile) -> Profile:
    return replace(profile, values=np.full(len(profile.values), np.nan, np.float32))
