"""The network between the sounder and its clients: faults, and the pace of bursts.

A reordered datagram waits 2 to 20 ms. Data leaves 16 datagrams at a time at `--rate`, or faster to clear a
backlog in 0.25 s.
"""

import heapq
import itertools
import math
import random
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from ek80sim.options import Options, check

Address = tuple[str, int]
#: The sounder's four UDP sockets and its ZMQ one, and the one that stands for the ship's other instruments.
Port = Literal["discovery", "command", "data", "notifications", "ec150", "feeds"]
Fate = Literal["whole", "part", "none"]

#: Datagrams that leave back to back. Linux's default socket buffer holds about 90.
BURST_DATAGRAMS = 16
#: The pace rises as far as it must to clear a client's backlog in this long.
BACKLOG_SECONDS = 0.25
#: Past this, data for a client is dropped: the machine cannot keep up with the ping rate.
MAX_BACKLOG_BYTES = 64 << 20
MAX_HELD_DATAGRAMS = 100_000
#: How long a reordered datagram is held back, seconds.
REORDER_DELAY = (0.002, 0.02)


class Datagram(NamedTuple):
    """A datagram at the simulator's end of the link."""

    port: Port
    peer: Address
    data: bytes
    inbound: bool = False


@dataclass(slots=True)
class _Backlog:
    #: Bytes a second.
    rate: float
    due: float
    size: int = 0
    #: Each with the seconds for which it is held back.
    waiting: deque[tuple[Datagram, float]] = field(default_factory=deque)


class Link:
    """Takes datagrams in either direction and gives back those that get through, when they do."""

    def __init__(self, options: Options, drops: Counter[str]) -> None:
        self.silent = False
        self.drop: Callable[[Datagram], bool] | None = None
        self.notification_delay = 0.0
        self._loss, self._duplicate, self._reorder = options.loss, options.duplicate, options.reorder
        self._chance = random.Random(options.seed)
        self._rate = options.rate * 1e6 or math.inf
        self._drops = drops
        self._held: list[tuple[float, int, Datagram]] = []
        self._order = itertools.count()
        self._backlogs: dict[Address, _Backlog] = {}

    def set_faults(self, loss: float, duplicate: float, reorder: float) -> None:
        for name, share in ("loss", loss), ("duplicate", duplicate), ("reorder", reorder):
            check(name, share)
        self._loss, self._duplicate, self._reorder = loss, duplicate, reorder

    @property
    def busy(self) -> bool:
        """Whether a burst is still leaving."""
        return bool(self._backlogs)

    @property
    def deadline(self) -> float:
        soonest = min((backlog.due for backlog in self._backlogs.values()), default=math.inf)
        return min(soonest, self._held[0][0]) if self._held else soonest

    def put(self, datagram: Datagram, now: float) -> bool:
        """Whether it will get through. The other instruments' feeds always do."""
        delays = (0.0,) if datagram.port == "feeds" else self._delays(datagram)
        if datagram.port == "notifications" and not datagram.inbound:
            now += self.notification_delay
        return sum(self._hold(datagram, now + delay) for delay in delays) > 0

    def put_burst(self, peer: Address, fragments: Sequence[bytes], now: float, late: float = 0.0) -> Fate:
        """Queue one message of data behind the others for this client. It takes `late` seconds to arrive."""
        backlog = self._backlogs.get(peer) or _Backlog(self._rate, now)
        if backlog.size > MAX_BACKLOG_BYTES:
            self._drops["backlog full"] += len(fragments)
            return "none"
        through = 0
        for data in fragments:
            datagram = Datagram("data", peer, data)
            delays = self._delays(datagram)
            through += bool(delays)
            for delay in delays:
                backlog.waiting.append((datagram, late + delay))
                backlog.size += len(data)
        if not through:
            return "none"
        backlog.rate = max(backlog.rate, backlog.size / BACKLOG_SECONDS)
        self._backlogs[peer] = backlog
        return "whole" if through == len(fragments) else "part"

    def take(self, now: float) -> list[Datagram]:
        """All that is due."""
        due = []
        while self._held and self._held[0][0] <= now:
            due.append(heapq.heappop(self._held)[2])
        for peer, backlog in list(self._backlogs.items()):
            if backlog.due <= now:
                self._release(backlog, now, due)
                if not backlog.waiting:
                    del self._backlogs[peer]
        return due

    def _release(self, backlog: _Backlog, now: float, due: list[Datagram]) -> None:
        before, waiting = backlog.size, len(backlog.waiting)
        for _ in range(waiting if backlog.rate == math.inf else min(waiting, BURST_DATAGRAMS)):
            datagram, delay = backlog.waiting.popleft()
            backlog.size -= len(datagram.data)
            if not delay or not self._hold(datagram, now + delay):
                due.append(datagram)
        # Counted from now, so that a late turn is not made up for with a longer burst.
        backlog.due = now + (before - backlog.size) / backlog.rate

    def _hold(self, datagram: Datagram, until: float) -> bool:
        if len(self._held) >= MAX_HELD_DATAGRAMS:
            self._drops["link full"] += 1
            return False
        heapq.heappush(self._held, (until, next(self._order), datagram))
        return True

    def _delays(self, datagram: Datagram) -> tuple[float, ...]:
        """A delay for each copy that gets through."""
        chance = self._chance
        if self.silent:
            self._drops["silence"] += 1
        elif self.drop and self.drop(datagram):
            self._drops["scripted loss"] += 1
        elif self._loss and chance.random() < self._loss:
            self._drops["loss"] += 1
        else:
            delay = (
                chance.uniform(*REORDER_DELAY) if self._reorder and chance.random() < self._reorder else 0.0
            )
            return (delay, delay) if self._duplicate and chance.random() < self._duplicate else (delay,)
        return ()
