"""Finds virtual channels: the several pulses that a mission or a ping sequence gives one transducer.

A subscription delivers only the first. No parameter is documented to list them, so they are looked for
wherever channels are named, by their ids: the channel's own, and a ping's number.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from ek80link.acquisition.settings.reference import Reference
from ek80link.runtime.warnings.settings import VirtualChannels

#: The channels that the sounder processes, which may be more than it offers.
PROCESSED_CHANNELS = "ProcessingMgr/Channels"

_VIRTUAL = re.compile(r"(.+?)(?:_ES)?_(\d+)")


def virtual_channels(
    listed: Collection[str], processed: object, reference: Reference
) -> Iterator[VirtualChannels]:
    """`processed` is the value of PROCESSED_CHANNELS."""
    # A notified list may come as one text.
    text = ",".join(map(str, processed)) if isinstance(processed, list) else str(processed or "")
    by_sounder = _by_channel([*listed, *text.split(",")])
    by_file = _by_channel(reference.channels)
    for channel in dict.fromkeys(
        match[1] if (match := _VIRTUAL.fullmatch(each)) else each for each in listed
    ):
        if len(by_sounder[channel]) > 1:
            yield VirtualChannels(channel, "the sounder")
        elif len(by_file[channel]) > 1:
            yield VirtualChannels(channel, "a .raw of the sounder's")


def _by_channel(ids: Iterable[str]) -> defaultdict[str, set[str]]:
    """The numbers of each one's virtual channels."""
    found = defaultdict(set)
    for match in filter(None, (_VIRTUAL.fullmatch(each.strip()) for each in ids)):
        found[match[1]].add(match[2])
    return found
