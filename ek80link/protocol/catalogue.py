"""Looking up parameters: what a name is, how else a sounder may spell it, and what a wrong one meant."""

import difflib
import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from ek80link.protocol.parameters import CHANNEL, GROUPS, TRANSCEIVER, Parameter
from ek80link.records import channel_names

PARAMETERS: tuple[Parameter, ...] = tuple(each for group in GROUPS.values() for each in group)
#: What an EK80 may add to a channel id outside TransceiverMgr.
SUFFIX = channel_names.SUFFIX

CHANNELS = "TransceiverMgr/Channels"
INTERVAL = "AcousticDeviceSynchroniser/Interval"
PING_MODE = "AcousticDeviceSynchroniser/PingMode"
EXECUTE_NEXT_PING = "AcousticDeviceSynchroniser/ExecuteNextPing"
PLAY_STATE = "OperationControl/PlayState"
OPERATION_MODE = "OperationControl/OperationMode"
MAIN_OPERATION = "OperationControl/MainOperation"
SYNC_MODE = "AcousticDeviceSynchroniser/ExtSyncMode"
EXTERNAL_TRIGGER = "TransceiverMgr/ExternalTrig"
PING_TIME = "TransceiverMgr/PingTime"

_PLACEHOLDER = re.compile(f"{CHANNEL}|{TRANSCEIVER}")


class Entry(NamedTuple):
    """A catalogued name."""

    parameter: Parameter
    #: The channel or transceiver id in the name, as it was written; None if the name has none.
    owner: str | None

    @property
    def name(self) -> str:
        """The usual spelling."""
        return fill(self.parameter.name, self.owner)


def fill(template: str, owner: str | None) -> str:
    """A catalogue name with a channel or transceiver id in its place."""
    return template if owner is None else _PLACEHOLDER.sub(lambda _: owner, template)


def tidy(name: str) -> str:
    """Without the spaces that the specification prints round slashes. Spaces inside an id are kept."""
    return "/".join(part.strip() for part in name.split("/"))


@cache
def _index() -> tuple[dict[str, Parameter], list[tuple[str, str, Parameter]]]:
    """Fixed names; and the head and tail of those with an id, longest tail first. All in lower case."""
    fixed: dict[str, Parameter] = {}
    owned: list[tuple[str, str, Parameter]] = []
    for parameter in PARAMETERS:
        for template in (parameter.name, *parameter.also):
            head, *tail = _PLACEHOLDER.split(template)
            if tail:
                owned.append((head.lower(), tail[0].lower(), parameter))
            else:
                fixed[head.lower()] = parameter
    # A channel's SerialNumber goes before a transceiver's, which has the same shape.
    return fixed, sorted(owned, key=lambda each: (-len(each[1]), not each[2].per_channel))


def lookup(name: str) -> Entry | None:
    """The entry for a name in any of its spellings and any letter case."""
    name = tidy(name)
    lower = name.lower()
    fixed, owned = _index()
    if lower in fixed:
        return Entry(fixed[lower], None)
    for head, tail, parameter in owned:
        if lower.endswith(tail) and lower.startswith(head) and (owner := name[len(head) : -len(tail)]):
            return Entry(parameter, owner)
    return None


def is_ping_based(name: str) -> bool:
    entry = lookup(name)
    return entry is not None and entry.parameter.ping_based


def spellings(name: str) -> list[str]:
    """The names to try on a sounder, likeliest first: with and without `_ES`, and by each known path."""
    name = tidy(name)
    entry = lookup(name)
    if entry is None:
        return [name]
    parameter, owner = entry
    owners = [owner]
    if owner is not None and parameter.suffixed:
        plain = owner.removesuffix(SUFFIX)
        owners = [plain + SUFFIX, plain]
    return [fill(template, each) for template in (parameter.name, *parameter.also) for each in owners]


def suggest(name: str) -> str | None:
    """The catalogued name nearest to a misspelt one."""
    parts = tidy(name)[:200].split("/")
    candidates = {each.lower(): each for each in _candidates(parts)}
    close = difflib.get_close_matches("/".join(parts).lower(), candidates, 1, 0.8)
    if close:
        return candidates[close[0]]
    by_leaf = {each.rpartition("/")[2]: spelt for each, spelt in reversed(candidates.items())}
    close = difflib.get_close_matches(parts[-1].lower(), by_leaf, 1, 0.75)
    return by_leaf[close[0]] if close else None


def _candidates(parts: list[str]) -> Iterator[str]:
    for parameter in PARAMETERS:
        place = parameter.name.split("<")[0].count("/")
        yield fill(parameter.name, parts[place] if place < len(parts) - 1 else None)
