"""A Cruise as every format stores it, in the place that the format leaves for data of our own."""

from collections.abc import Mapping

from ek80link.records import Cruise

VERSION = "1"
#: Of each field. Only another program's file can have more.
MAX_CHARACTERS = 200
UNKNOWN = Cruise(0)
#: Why a file ends.
CHANGED = "the cruise or transect changed"

_FIELDS = ("name", "ship", "area", "institution", "scientist", "transect")


def stored(cruise: Cruise, prefix: str = "") -> dict[str, str]:
    """Such as `Name` and `Ship`. Empty if nothing is known."""
    known = {prefix + key.title(): text[:MAX_CHARACTERS] for key in _FIELDS if (text := getattr(cruise, key))}
    return known and {f"{prefix}Version": VERSION, **known}


def restored(values: object, prefix: str = "") -> Cruise | None:
    if not isinstance(values, Mapping) or values.get(f"{prefix}Version") != VERSION:
        return None
    return Cruise(0, **{key: str(values.get(prefix + key.title(), "")) for key in _FIELDS})


def sentence(cruise: Cruise) -> str:
    """For people, where other programs show only notes."""
    labelled = (("cruise" if key == "name" else key, getattr(cruise, key)) for key in _FIELDS)
    return "; ".join(f"{label.title()}: {text[:MAX_CHARACTERS]}" for label, text in labelled if text)
