"""Whether each channel takes its turn. Time is counted in the sounder's pings, so any rate will do."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

from ek80link.acquisition.coverage.due import HOLE_SPACINGS
from ek80link.acquisition.coverage.habit import Habit
from ek80link.acquisition.coverage.outages import Outages
from ek80link.acquisition.pings.missing import Verdict
from ek80link.acquisition.status import Stretch

#: A silent channel is subscribed afresh at once, and then after waits that double.
MEND_S, LONGEST_MEND_S = 10.0, 600.0
#: A channel that is away for more pings than this is not waiting for its turn.
LONGEST_SEQUENCE = 32

_REASON = "the other channels pinged, but nothing came of this one"


@dataclass(slots=True)
class _Channel:
    #: When it last had a ping or a gap, on the monotonic clock.
    accounted_at: float
    #: The sounder's pings since then, and since it was last recorded.
    unaccounted: int = 0
    unrecorded: int = 0
    habit: Habit = field(default_factory=Habit)
    mend_at: float = -math.inf
    mend_s: float = MEND_S


class ChannelTurns:
    """Owns each channel's count of the pings that went by without it, through all connections."""

    def __init__(self, outages: Outages, on_loss: Callable[[], None]) -> None:
        self._outages, self._on_loss = outages, on_loss
        self._channels: dict[str, _Channel] = {}
        self._listed = 0

    def expect(self, channels: Collection[str], listed: int, now: float) -> None:
        """Of the sounder's `listed` channels, these must ping. A silent one stays so until it does."""
        self._channels = {name: self._channels.get(name) or _Channel(now) for name in channels}
        self._listed = listed

    def silent(self) -> tuple[str, ...]:
        return tuple(name for name, each in self._channels.items() if self._too_many(each, each.unrecorded))

    def behind(self) -> bool:
        """Whether a channel has missed its turn, and is not yet known to be silent."""
        return any(
            each.unrecorded >= self._usual(each) and not self._too_many(each, each.unrecorded)
            for each in self._channels.values()
        )

    def accounted_until(self) -> float:
        """When the channel that is furthest behind, and in no stretch yet, last had a ping or a gap."""
        waiting = (each for name, each in self._channels.items() if not self._outages.current(name))
        return min((each.accounted_at for each in waiting if each.unaccounted), default=math.inf)

    def to_mend(self, now: float) -> Iterator[str]:
        for name in self.silent():
            if now >= (channel := self._channels[name]).mend_at:
                channel.mend_at, channel.mend_s = (
                    now + channel.mend_s,
                    min(2 * channel.mend_s, LONGEST_MEND_S),
                )
                yield name

    def count(self, verdict: Verdict) -> None:
        """Every ping, also the last before a stop. One of which no channel was recorded is nobody's turn."""
        for name, channel in self._channels.items():
            if name in verdict.recorded:
                channel.unrecorded, channel.mend_at, channel.mend_s = 0, -math.inf, MEND_S
            elif verdict.recorded:
                channel.unrecorded += 1

    def judged(self, verdict: Verdict, at: float, listening_s: float) -> None:
        """A ping showed itself at that moment, and no stretch of the whole sounder is under way."""
        for name, channel in self._channels.items():
            if name in verdict.accounted:
                self._close(name, channel, at, listening_s)
                if verdict.recorded:
                    channel.habit.add(min(channel.unaccounted + 1, LONGEST_SEQUENCE))
                channel.unaccounted, channel.accounted_at = 0, at
            elif verdict.recorded:
                channel.unaccounted += 1
                if self._too_many(channel, channel.unaccounted) and not self._outages.current(name):
                    self._outages.begin(Stretch("unknown", _REASON, name), channel.accounted_at - listening_s)

    def interrupt(self, began: float, listening_s: float) -> None:
        """A stretch of the whole sounder takes over, so what a channel has missed until then is told."""
        for name, channel in self._channels.items():
            self._close(name, channel, began, listening_s)
            channel.unaccounted = 0

    def resume(self, at: float) -> None:
        for channel in self._channels.values():
            channel.accounted_at = at

    def _close(self, name: str, channel: _Channel, at: float, listening_s: float) -> None:
        usual = self._usual(channel)
        if not self._outages.current(name):
            if channel.unaccounted + 1 <= HOLE_SPACINGS * usual:
                return
            self._outages.begin(Stretch("unknown", _REASON, name), channel.accounted_at - listening_s)
            self._on_loss()
        self._outages.end(at, name, pings=channel.unaccounted // usual)

    def _usual(self, channel: _Channel) -> int:
        """Until it shows a habit, a channel may be one of a sequence in which each pings alone."""
        return round(channel.habit.longest or self._listed)

    def _too_many(self, channel: _Channel, pings: int) -> bool:
        return pings > 2 * self._usual(channel) + 1
