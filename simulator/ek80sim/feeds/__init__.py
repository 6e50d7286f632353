"""The ship's other instruments. They keep the host's time, and no fault of the sounder's touches them.

NMEA is one sentence a datagram: HDT and PSXN,23 at 5 Hz, and GGA, VTG, VLW, ZDA and DPT at 1 Hz. The M3 is
model 30, with 256 beams at 4 Hz and no limit of depth. It sends I and three R at the start, A, N, X and G for
each ping, P and C each second, and i at exit.
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import Protocol

from ek80link.net.udp import parse_address
from ek80sim.feeds.m3 import M3Feed
from ek80sim.feeds.m3_replay import M3Replay
from ek80sim.feeds.nmea import NmeaFeed
from ek80sim.link import Address
from ek80sim.options import Options
from ek80sim.scene.world import World

NMEA_PORT, M3_PORT = 10110, 20002


class Feed(Protocol):
    deadline: float

    def due(self, now: float) -> list[bytes]:
        """The datagrams of its deadline, which then moves on."""

    def close(self, now: float) -> list[bytes]:
        """Its last datagrams."""


class Feeds:
    def __init__(
        self,
        options: Options,
        world: World,
        epoch: int,
        send: Callable[[Address, bytes], None],
        drops: Counter[str],
    ) -> None:
        self._send = send
        self._nmea_to = parse_address(options.nmea_to, NMEA_PORT) if options.nmea_to else None
        self._feeds: list[tuple[Address, Feed]] = []
        if self._nmea_to and not options.replay:
            self._feeds.append((self._nmea_to, NmeaFeed(world, epoch)))
        #: A recording is played only once, so like the sounder's it waits for the first start.
        self._unstarted = M3Replay(options.m3_replay, options, drops) if options.m3_replay else None
        if options.m3_to:
            self._feeds.append(
                (parse_address(options.m3_to, M3_PORT), self._unstarted or M3Feed(world, epoch))
            )

    @property
    def deadline(self) -> float:
        return min((feed.deadline for _, feed in self._feeds), default=math.inf)

    def sentence(self, data: bytes) -> None:
        """Pass on a sentence of the replayed file."""
        if self._nmea_to:
            self._send(self._nmea_to, data + b"\r\n")

    def advance(self, now: float, pinging: bool) -> None:
        if pinging and self._unstarted:
            self._unstarted.start(now)
            self._unstarted = None
        for peer, feed in self._feeds:
            for data in feed.due(now) if now >= feed.deadline else ():
                self._send(peer, data)

    def close(self, now: float) -> None:
        for peer, feed in self._feeds:
            for data in feed.close(now):
                self._send(peer, data)
