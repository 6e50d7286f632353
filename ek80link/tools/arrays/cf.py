"""What every dataset of ours says of itself, in the words of the CF conventions. Needs no extra."""

from collections.abc import Iterable
from pathlib import Path

from ek80link.archive import journal
from ek80link.records import times
from ek80link.version import __version__

#: Raised when a variable changes its meaning.
LAYOUT_VERSION = 1

Attributes = dict[str, object]

#: For int64 values from `nanoseconds`.
TIME: Attributes = {
    "standard_name": "time",
    "axis": "T",
    "units": "nanoseconds since 1970-01-01 00:00:00Z",
    "calendar": "proleptic_gregorian",
}
LATITUDE: Attributes = {"standard_name": "latitude", "long_name": "Latitude", "units": "degrees_north"}
LONGITUDE: Attributes = {"standard_name": "longitude", "long_name": "Longitude", "units": "degrees_east"}


def nanoseconds(time: int) -> int:
    return (time - times.UNIX_EPOCH) * 100


def global_attributes(title: str, journals: Iterable[Path]) -> Attributes:
    """`journals` are the recording folders, which may name the cruise and the ship."""
    cruises = [line for folder in journals for line in journal.read(folder, only={"cruise"})]
    named = {
        attribute: ", ".join(dict.fromkeys(str(line[key]) for line in cruises if line.get(key)))
        for attribute, key in (("cruise", "name"), ("platform", "ship"))
    }
    return {
        "Conventions": "CF-1.9",
        "title": title,
        "source": "echo sounder",
        "history": f"Made by ek80link {__version__}",
        "ek80link_layout": LAYOUT_VERSION,
        **{attribute: text for attribute, text in named.items() if text},
    }
