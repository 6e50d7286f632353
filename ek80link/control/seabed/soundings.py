"""The seabed's range from the EK80's transducer, out of the live stream.

The range is the median of the chosen source's last three depths, reduced to range from the EK80's transducer.
A multibeam gives the median of its beams within 10° of the vertical. A keel or transducer of unknown depth is
taken as level with the EK80's.
"""

import math
import statistics
from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from ek80link.control.config import SOUNDER, DepthConfig, DepthSource
from ek80link.control.seabed.search import EMPTY_PINGS
from ek80link.records import Bottom, Configuration, Datum, Ping, Record, Swath, channel_names
from ek80link.runtime.drops import Drop

#: A depth is the median of this many detections, so that one fish school moves nothing.
MEDIAN_OF = 3
#: Beams within this slope of the vertical (10°) give a multibeam's depth.
NADIR_SLOPE = 0.176
DEEPEST_M = 12_000.0
#: No seabed is heard through more absorption than this, one way, and no sounder searches deeper than that.
MOST_ABSORBED_DB, DEEPEST_SEARCH_M = 40.0, 10_000.0


@dataclass(frozen=True, slots=True)
class Seabed:
    range_m: float
    source: str
    #: Found by the EK80 itself.
    own: bool = False


class Soundings:
    """Times are the caller's monotonic seconds, since each source has a clock of its own."""

    def __init__(self, config: DepthConfig) -> None:
        self.sound_speed = 1500.0
        self.drops: Counter[str] = Counter()
        self._channels: list[str] = []
        self._ranges: dict[str, deque[tuple[float, float]]] = {}
        #: How many bottoms the sounder has found, and the ping time of the last.
        self.detections = 0
        self._detected = 0
        #: By channel, its pings that have found none since.
        self._empty: Counter[str] = Counter()
        #: dB/m on each channel whose last ping was transmitted.
        self._absorptions: dict[str, float] = {}
        self._installed: Configuration | None = None
        self.configure(config)

    @property
    def channels(self) -> list[str]:
        return self._channels

    @property
    def empty_pings(self) -> int:
        """How often a channel has transmitted and found no bottom since any channel found one."""
        return max(self._empty.values(), default=0)

    @property
    def deepest_echo_m(self) -> float:
        """No channel that transmits could hear a seabed beyond this."""
        least = min(self._absorptions.values(), default=math.inf)
        return float(round(min(MOST_ABSORBED_DB / max(least, 1e-6), DEEPEST_SEARCH_M)))

    def configure(self, config: DepthConfig) -> None:
        self._config = config
        self._feeds = {source.name: source for source in config.sources if source.name != SOUNDER}
        if self._installed:
            self._install(self._installed)

    def observe(self, record: Record, now: float) -> bool:
        """Gives whether the record was of interest."""
        if isinstance(record, Bottom) and (record.channel in self._channels or record.channel in self._feeds):
            if record.depth is not None:
                self._add(record.channel, record.depth, record.datum, now)
            if record.channel in self._channels:
                self._count(record)
        elif isinstance(record, Swath) and record.source in self._feeds:
            self._add_swath(record, now)
        elif isinstance(record, Configuration):
            self._install(record)
        else:
            return False
        return True

    def deadline(self, interval: float) -> float:
        """When the next sounding goes stale."""
        ends = (each[0][0] + self._life(name, interval) for name, each in self._ranges.items() if each)
        return min(ends, default=math.inf)

    def seabed(
        self, now: float, interval: float, *, own_only: bool = False, own_within_m: float = math.inf
    ) -> Seabed | None:
        """From the first source that is fresh. Slow pinging stretches what counts as fresh.

        Beyond `own_within_m` the sounder's own comes last, since listening for it slows the pinging.
        """
        self._expire(now, interval)
        sources = [SOUNDER] if own_only else [each.name for each in self._config.sources]
        found = filter(None, map(self._of_source, sources))
        return min(found, key=lambda each: each.own and each.range_m > own_within_m, default=None)

    def _of_source(self, source: str) -> Seabed | None:
        for name in self._channels if source == SOUNDER else [source]:
            if fresh := self._ranges.get(name):
                return Seabed(statistics.median_high(metres for _, metres in fresh), name, source == SOUNDER)
        return None

    def note_transmission(self, ping: Ping) -> None:
        """A passive ping finds no bottom, and that is no reason to search."""
        if ping.settings.passive or ping.settings.transmit_power <= 0:
            self._absorptions.pop(ping.channel, None)
        else:
            self._absorptions[ping.channel] = ping.settings.absorption

    def _count(self, bottom: Bottom) -> None:
        if bottom.depth:
            self.detections, self._detected = self.detections + 1, bottom.time
            self._empty.clear()
        elif bottom.channel in self._absorptions and bottom.time != self._detected:
            self._empty[bottom.channel] += 1

    def _forget_shallower(self, metres: float) -> None:
        """Older depths would outvote a seabed that a search has just found, and it would be lost again."""
        for name in self._channels:
            if all(earlier < metres for _, earlier in self._ranges.get(name, ())):
                self._ranges.pop(name, None)

    def _expire(self, now: float, interval: float) -> None:
        """For good, or a longer interval would bring a lost seabed back."""
        for name, ranges in self._ranges.items():
            while ranges and now >= ranges[0][0] + self._life(name, interval):
                ranges.popleft()

    def _life(self, name: str, interval: float) -> float:
        return max(self._config.stale_seconds, 0.0 if name in self._feeds else 3 * interval)

    def _install(self, configuration: Configuration) -> None:
        self._installed = configuration
        frequencies = {channel.id: channel.frequency for channel in configuration.channels}
        chosen = channel_names.matches(self._config.channel or "", frequencies)
        self._channels = list(dict.fromkeys(chosen + sorted(frequencies, key=frequencies.__getitem__)))
        for gone in self._ranges.keys() - self._channels - self._feeds.keys():
            del self._ranges[gone]
        self._absorptions = {name: each for name, each in self._absorptions.items() if name in frequencies}
        if 1000 < configuration.environment.sound_speed < 2000:
            self.sound_speed = configuration.environment.sound_speed

    def _add_swath(self, swath: Swath, now: float) -> None:
        below = swath.depth[np.abs(swath.across) <= NADIR_SLOPE * swath.depth]
        if not below.size:
            return
        depth = float(np.median(below))
        if self._feeds[swath.source].transducer_depth_m is None and swath.transducer_depth:
            self._add(swath.source, depth + swath.transducer_depth, "surface", now)
        else:
            self._add(swath.source, depth, "transducer", now)

    def _add(self, name: str, depth: float, datum: Datum, now: float) -> None:
        metres = depth + self._datum_depth(datum, self._feeds.get(name)) - self._config.transducer_depth_m
        # Echo sounders send 0 for no detection.
        if depth > 0 and 0 < metres < DEEPEST_M:
            if name in self._channels and self.empty_pings >= EMPTY_PINGS:
                self._forget_shallower(metres)
            self._ranges.setdefault(name, deque(maxlen=MEDIAN_OF)).append((now, metres))
        else:
            self.drops[Drop.IMPLAUSIBLE_DEPTH] += 1

    def _datum_depth(self, datum: Datum, feed: DepthSource | None) -> float:
        """How far below the surface a datum is. One that is not stated is taken as level with our own."""
        if datum == "surface":
            return 0.0
        stated = self._config.keel_depth_m if datum == "keel" else feed.transducer_depth_m if feed else None
        return self._config.transducer_depth_m if stated is None else stated
