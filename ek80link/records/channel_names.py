"""Which channel a person means. Whatever takes a channel's name from a person asks here.

A name is an id, or a frequency such as "38kHz" or "38.0 kHz". Letter case, spaces and a closing `_ES` do
not matter. Frequency is not a key, so one name may fit several channels.
"""

import re
from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import NamedTuple

from ek80link.errors import UsageError

#: What an EK80 adds to a channel's id in some parameters' names, and in newer files.
SUFFIX = "_ES"
#: A frequency fits a channel that is less than this from it, so "333kHz" finds one at 333.3 kHz.
TOLERANCE_HZ = 500.0

_KILOHERTZ = re.compile(r"(\d+(?:\.\d+)?)khz")

#: Each channel's frequency in Hz by its id; None where it is unknown.
Frequencies = Mapping[str, float | None]


class _Way(IntEnum):
    """How a name fits a channel, surest first."""

    EXACT_ID = 0
    FOLDED_ID = 1
    ID_BUT_FOR_SUFFIX = 2
    FREQUENCY = 3


class _Fit(NamedTuple):
    way: _Way
    off_hz: float = 0.0


def frequency_in(name: str) -> float | None:
    """Hz, if the name is a frequency."""
    found = _KILOHERTZ.fullmatch(_plain(name))
    return float(found[1]) * 1000 if found else None


def is_adcp(channel_id: str) -> bool:
    """An EC150 is listed once as an echo sounder and once as a current profiler."""
    return "ADCP" in channel_id


def matches(name: str, channels: Frequencies) -> list[str]:
    """The ids of the channels that the name fits in the surest way; by frequency, the nearest first."""
    fits = {id: fit for id, frequency in channels.items() if (fit := _fit(name, id, frequency))}
    ordered = sorted(fits, key=fits.__getitem__)
    return [id for id in ordered if fits[id].way == fits[ordered[0]].way]


def only_match(name: str, channels: Frequencies) -> str:
    """The id of the one channel that is meant. Raises UsageError if there is none, or several."""
    found = matches(name, channels)
    if len(found) == 1:
        return found[0]
    problem = f"{len(found)} channels are" if found else "No channel is"
    how = "called" if frequency_in(name) is None else "at"
    raise UsageError(f"{problem} {how} {name}. Give one of these ids: {', '.join(found or channels)}.")


def best_name(names: Iterable[str], channel_id: str, frequency: float | None) -> str | None:
    """Of several names, the one that fits this channel best, if any fits."""
    fits = {name: fit for name in names if (fit := _fit(name, channel_id, frequency))}
    return min(fits, key=fits.__getitem__, default=None)


def _fit(name: str, channel_id: str, frequency: float | None) -> _Fit | None:
    if name == channel_id:
        return _Fit(_Way.EXACT_ID)
    if _folded(name) == _folded(channel_id):
        return _Fit(_Way.FOLDED_ID)
    if _plain(name) == _plain(channel_id):
        return _Fit(_Way.ID_BUT_FOR_SUFFIX)
    asked = frequency_in(name)
    if asked is not None and frequency is not None and abs(frequency - asked) < TOLERANCE_HZ:
        return _Fit(_Way.FREQUENCY, abs(frequency - asked))
    return None


def _folded(name: str) -> str:
    return "".join(name.split()).casefold()


def _plain(name: str) -> str:
    return _folded(name).removesuffix(SUFFIX.casefold())
