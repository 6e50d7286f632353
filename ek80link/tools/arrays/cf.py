"""What every dataset of ours says of itself, in the words of the CF conventions. Needs no extra."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ek80link.archive import journal
from ek80link.records import times
from ek80link.version import __version__

#: Raised when a variable changes its meaning.
LAYOUT_VERSION = 1

Attributes = dict[str, object]
_Time = TypeVar("_Time", int, NDArray[np.int64])

#: For int64 values from `nanoseconds`.
TIME: Attributes = {
    "standard_name": "time",
    "axis": "T",
    "units": "nanoseconds since 1970-01-01 00:00:00Z",
    "calendar": "proleptic_gregorian",
}
LATITUDE: Attributes = {"standard_name": "latitude", "long_name": "Latitude", "units": "degrees_north"}
LONGITUDE: Attributes = {"standard_name": "longitude", "long_name": "Longitude", "units": "degrees_east"}


def nanoseconds(time: _Time) -> _Time:
    return (time - times.UNIX_EPOCH) * 100


def storable(text: str) -> str:
    """netCDF holds neither a NUL nor the bytes of a file name that is not UTF-8."""
    return text.replace("\0", " ").encode(errors="replace").decode()


def global_attributes(title: str, journals: Iterable[Path]) -> Attributes:
    """`journals` are the recording folders, which may name the cruise and the ship."""
    return {
        "Conventions": "CF-1.9",
        "title": title,
        "source": "echo sounder",
        "history": f"Made by ek80link {__version__}",
        "ek80link_layout": LAYOUT_VERSION,
        **of_cruises([line for folder in journals for line in journal.read(folder, only={"cruise"})]),
    }


def of_cruises(cruises: Sequence[Mapping[str, object]]) -> Attributes:
    named = {
        attribute: ", ".join(dict.fromkeys(str(each[key]) for each in cruises if each.get(key)))
        for attribute, key in (("cruise", "name"), ("platform", "ship"), ("institution", "institution"))
    }
    return {attribute: storable(text) for attribute, text in named.items() if text}
