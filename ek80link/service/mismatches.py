"""Warnings that no one part can give, because two parts disagree."""

from collections.abc import Iterable, Iterator, Sequence

from ek80link.acquisition.status import FeedStatus
from ek80link.records import Channel, channel_names
from ek80link.runtime import warnings
from ek80link.runtime.warnings import HealthWarning
from ek80link.service.config.tables import Config

#: A multibeam that has sent something this recently is live.
LIVE_S = 60.0


def unmatched_channels(config: Config, channels: Sequence[Channel]) -> Iterator[HealthWarning]:
    """Lines in the config file that name a channel which the sounder does not have."""
    named = [("sounder.channels id", each.id) for each in config.sounder.channels]
    if config.control and config.control.depth.channel:
        named.append(("control.depth.channel", config.control.depth.channel))
    if config.shore and isinstance(config.shore.echogram, str):
        named.append(("shore.echogram", config.shore.echogram))
    for key, name in named:
        if channels and not channel_names.matches(name, {each.id: each.frequency for each in channels}):
            known = tuple(f"{each.id} ({each.frequency / 1000:g}kHz)" for each in channels)
            yield warnings.service.UnmatchedChannel(key, name, known)


def uncovered_multibeams(feeds: Iterable[FeedStatus]) -> Iterator[HealthWarning]:
    """For while control guards a silence, which it can keep only on the EK80."""
    for feed in feeds:
        if feed.kind == "multibeam" and feed.age_s is not None and feed.age_s < LIVE_S:
            yield warnings.service.MultibeamNotCovered(feed.name)
