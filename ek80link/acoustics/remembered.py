"""Work that depends only on a ping's settings, done once for all the pings that share them."""

from collections.abc import Callable
from typing import TypeVar

from ek80link.records import PingSettings

MAX_SETTINGS = 32

_T = TypeVar("_T")


def by_settings(work: Callable[[PingSettings], _T]) -> Callable[[PingSettings], _T]:
    """It goes by identity, since hashing and comparing settings costs as much as a short ping."""
    known: dict[int, tuple[PingSettings, _T]] = {}

    def remembered(settings: PingSettings) -> _T:
        if (entry := known.get(id(settings))) is None:
            if len(known) >= MAX_SETTINGS:
                known.clear()
            # The entry keeps its settings alive, so that no others can take their id.
            entry = known[id(settings)] = settings, work(settings)
        return entry[1]

    return remembered
