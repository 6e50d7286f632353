"""Gathers what a stream of records says of each ping."""

from dataclasses import dataclass

from ek80link.navigation.track import Position, Track
from ek80link.records import Attitude, Bottom, Configuration, Fix, Ping, Record
from ek80link.records.channel_names import SUFFIX
from ek80link.records.times import ticks

#: A fix counts for a ping from this long before it. Writers stamp a ping's own fix a little after it.
STALE_FIX, LATE_FIX = ticks(3), ticks(0.25)
STALE_HEAVE = ticks(0.2)
#: How many of the latest motion records are kept, to find the one with a ping's own stamp.
MOTIONS = 64
#: More pings of one time than any sounder has channels: the stamps are stuck.
MAX_HELD = 64


def channel_key(channel_id: str) -> str:
    """What the ids of one channel share. A file may add `_ES` where the network does not."""
    return " ".join(channel_id.split()).removesuffix(SUFFIX)


@dataclass(frozen=True, slots=True, eq=False)
class Observed:
    """A ping and what its stream said around it. None is unknown."""

    ping: Ping
    bottom: Bottom | None = None
    position: Position | None = None
    #: Metres, positive up.
    heave: float | None = None
    #: Metres from the still surface down to the transducer.
    transducer_depth: float | None = None

    @property
    def time(self) -> int:
        return self.ping.time

    @property
    def key(self) -> str:
        return channel_key(self.ping.channel)


class Observer:
    """Holds the pings of one time until the next time's begin, because their bottoms follow them."""

    def __init__(self) -> None:
        self._configuration: Configuration | None = None
        self._track = Track()
        self._heaves: dict[int, float] = {}
        self._held: list[tuple[Ping, float | None]] = []
        self._bottoms: dict[str, Bottom] = {}

    def take(self, record: Record) -> list[Observed]:
        """The pings that this record shows to be complete."""
        if isinstance(record, Ping):
            ended = self._held and (record.time != self._held[0][0].time or len(self._held) >= MAX_HELD)
            done = self.flush() if ended else []
            depth = self._configuration.transducer_depth(record.channel) if self._configuration else None
            self._held.append((record, depth))
            return done
        if isinstance(record, Bottom):
            if any(ping.time == record.time and ping.channel == record.channel for ping, _ in self._held):
                self._bottoms[record.channel] = record
        elif isinstance(record, Configuration):
            self._configuration = record
        elif isinstance(record, Fix | Attitude):
            self._track.observe(record)
            if isinstance(record, Attitude) and record.heave is not None and not record.origin:
                self._heaves[record.time] = record.heave
                if len(self._heaves) > MOTIONS:
                    del self._heaves[next(iter(self._heaves))]
        return []

    def flush(self) -> list[Observed]:
        """The pings still held: at the end of the stream, or when it has fallen silent."""
        if not self._held:
            return []
        time = self._held[0][0].time
        position = self._track.position_before(time + LATE_FIX, STALE_FIX)
        heave = self._heaves.get(time, self._track.attitude_before(time, STALE_HEAVE).heave)
        done = [
            Observed(ping, self._bottoms.get(ping.channel), position, heave, depth)
            for ping, depth in self._held
        ]
        self._held, self._bottoms = [], {}
        return done
