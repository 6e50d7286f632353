"""How an edited config differs from the one in force, and which of that a running service can take."""

from collections.abc import Iterator
from typing import Any, TypeVar

from pydantic import BaseModel

from ek80link.acquisition.config import FeedConfig

#: What `Service` can change while it runs, each with all that is under it. Any other key needs a restart.
RELOADABLE = (
    "control",
    "cruise",
    "sensors",
    "multibeam",
    "adcp",
    "navigation.position",
    "navigation.heading",
    "navigation.motion",
    "recording.rotate_mb",
    "recording.rotate_minutes",
)

_Table = TypeVar("_Table", bound=BaseModel)


def changed_keys(old: BaseModel, new: BaseModel) -> list[str]:
    """Such as `recording.prefix`, `sensors.gps` for a whole feed, or `control.zones[2]`."""
    return [key for name, value in old for key in _differences(value, getattr(new, name), name)]


def with_reloadable(old: _Table, new: _Table, path: str = "") -> _Table:
    """The old config, with those of the new one's values that need no restart."""
    update = {}
    for name, value in old:
        if (key := path + name) in RELOADABLE:
            update[name] = getattr(new, name)
        elif any(each.startswith(f"{key}.") for each in RELOADABLE):
            update[name] = with_reloadable(value, getattr(new, name), f"{key}.")
    return old.model_copy(update=update)


def _differences(old: object, new: object, key: str) -> Iterator[str]:
    if old == new:
        return
    before, after = _parts(old), _parts(new)
    found = []
    if before is not None and after is not None:
        found = [
            each
            for part in before | after
            for each in _differences(before.get(part), after.get(part), key + part)
        ]
    # A table can differ in none of its keys: in their order, or in a file that it has read.
    yield from found or [key]


def _parts(value: object) -> dict[str, Any] | None:
    """What a table or a list of tables holds, by the end of its key. None for a plain value."""
    if isinstance(value, BaseModel | dict):
        return {f".{name}": each for name, each in dict(value).items()}
    if isinstance(value, list | tuple) and all(isinstance(each, BaseModel) for each in value):
        return {
            f".{each.name}" if isinstance(each, FeedConfig) else f"[{number}]": each
            for number, each in enumerate(value, 1)
        }
    return None
