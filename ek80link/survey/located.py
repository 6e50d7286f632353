"""Gives each ping its position, its transducer's depth and its seabed, from the records around it."""

from collections import deque
from dataclasses import dataclass, replace

from ek80link.navigation.track import STALE, Position, Track
from ek80link.records import Bottom, Configuration, Ping, Profile, Record

#: Pings that may wait for a fix or a seabed. Beyond that the oldest goes with what it has.
MAX_HELD = 128
#: Seabeds that are kept for a ping still to come, since some formats put them first.
MAX_BOTTOMS = 2 * MAX_HELD


@dataclass(frozen=True, slots=True, eq=False)
class Located:
    """One channel's ping. None is unknown."""

    echo: Ping | Profile
    #: From a format that keeps a ping's angles apart from its levels.
    angles: Profile | None = None
    position: Position | None = None
    #: Metres from the surface down to the transducer at this ping, heave included.
    transducer_depth: float | None = None
    #: Metres from the transducer to the seabed.
    bottom_range: float | None = None

    @property
    def time(self) -> int:
        return self.echo.time

    @property
    def channel(self) -> str:
        return self.echo.channel


class Locator:
    """Takes a stream that has passed a Selector, live or from files, and keeps the pings' order.

    A ping is held until its channel has pinged again, since its seabed follows it, and until a later fix has
    come, since its position lies between two.
    """

    def __init__(self) -> None:
        self._configuration: Configuration | None = None
        self._track = Track()
        self._held: deque[Located] = deque()
        self._bottoms: dict[tuple[str, int], Bottom] = {}
        self._latest: dict[str, int] = {}

    def take(self, record: Record) -> list[Located]:
        """The pings that this record shows to be complete."""
        if isinstance(record, Profile) and record.quantity == "angle":
            self._add_angles(record)
        elif isinstance(record, Ping | Profile):
            depth = self._configuration.transducer_depth(record.channel) if self._configuration else None
            self._held.append(Located(record, transducer_depth=depth))
            self._latest[record.channel] = record.time
            done = []
            while self._held and (len(self._held) > MAX_HELD or self._is_ready(self._held[0], record.time)):
                done.append(self._located(self._held.popleft()))
            return done
        elif isinstance(record, Bottom):
            self._bottoms[record.channel, record.time] = record
            if len(self._bottoms) > MAX_BOTTOMS:
                del self._bottoms[next(iter(self._bottoms))]
        elif isinstance(record, Configuration):
            self._configuration = record
        else:
            self._track.observe(record)
        return []

    def flush(self) -> list[Located]:
        """The pings still held: at the end of the stream, or when it has fallen silent."""
        held, self._held = self._held, deque()
        return [self._located(each) for each in held]

    def _add_angles(self, angles: Profile) -> None:
        for index, each in reversed(list(enumerate(self._held))):
            if (each.channel, each.time) == (angles.channel, angles.time):
                self._held[index] = replace(each, angles=angles)
                return

    def _is_ready(self, ping: Located, now: int) -> bool:
        if abs(now - ping.time) > STALE:
            return True
        return self._latest[ping.channel] != ping.time and self._track.is_settled(ping.time)

    def _located(self, ping: Located) -> Located:
        bottom, face = self._bottoms.pop((ping.channel, ping.time), None), ping.transducer_depth
        if bottom and bottom.transducer_depth is not None:
            face = bottom.transducer_depth
        elif face is not None:
            face -= self._track.attitude(ping.time).heave or 0.0
        return Located(ping.echo, ping.angles, self._track.position(ping.time), face, _range(bottom, face))


def _range(bottom: Bottom | None, face: float | None) -> float | None:
    if bottom is None or bottom.depth is None:
        return None
    if bottom.datum == "transducer":
        return bottom.depth
    return bottom.depth - face if bottom.datum == "surface" and face is not None else None
