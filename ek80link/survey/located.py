"""Gives each ping its position, its transducer's depth and its seabed, from the records around it."""

import math
from collections import deque
from dataclasses import dataclass

from ek80link.acoustics.doubt import is_doubt
from ek80link.navigation.track import STALE, Position, Track
from ek80link.records import Attitude, Bottom, Configuration, Fix, Mounting, Note, Ping, Profile, Record

#: Pings that may wait for a fix or a seabed. Beyond that the oldest goes with what it has.
MAX_HELD = 128
#: Seabeds that are kept for a ping still to come, since some formats put them first.
MAX_BOTTOMS = 2 * MAX_HELD
MAX_DOUBTS = 64
#: The track may forget a ping's time once it has run on by more than this.
TRACK_MEMORY = 3 * STALE
#: Degrees from the vertical, at which range overstates depth by 0.4%.
MAX_TILT = 5.0


def is_tilted(mounting: Mounting) -> bool:
    """Whether a range from this transducer cannot pass for a depth."""
    roll, pitch, _ = mounting.rotation or (0.0, 0.0, 0.0)
    return (mounting.orientation or "Vertical") != "Vertical" or math.hypot(roll, pitch) > MAX_TILT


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
    #: The doubts about Sv, on any channel, that its file had noted by then. A file of Sv has no other trace.
    doubts: tuple[str, ...] = ()

    @property
    def time(self) -> int:
        return self.echo.time

    @property
    def channel(self) -> str:
        return self.echo.channel


@dataclass(slots=True, eq=False)
class _Held:
    echo: Ping | Profile
    #: Of the transducer, below the still surface.
    draft: float | None
    doubts: tuple[str, ...]
    angles: Profile | None = None
    #: Its position and heave, once the track has been asked.
    place: tuple[Position | None, float] | None = None


class Locator:
    """Takes a stream that has passed a Selector, live or from files, and keeps the pings' order.

    A ping is held until its channel has pinged again, since its seabed follows it, and until a later fix has
    come, since its position lies between two.
    """

    def __init__(self) -> None:
        self._drafts: dict[str, float | None] = {}
        self._doubts: tuple[str, ...] = ()
        self._track = Track()
        self._held: deque[_Held] = deque()
        self._bottoms: dict[tuple[str, int], Bottom] = {}
        self._latest: dict[str, int] = {}
        #: The track's last answer, by its time. The other channels of that ping share it.
        self._places: dict[int, tuple[Position | None, float]] = {}

    @property
    def held(self) -> int:
        """How many pings it has taken and not yet given."""
        return len(self._held)

    def take(self, record: Record) -> list[Located]:
        """The pings that this record shows to be complete."""
        if isinstance(record, Profile) and record.quantity == "angle":
            self._add_angles(record)
        elif isinstance(record, Ping | Profile):
            self._held.append(_Held(record, self._drafts.get(record.channel), self._doubts))
            self._latest[record.channel] = record.time
            done = []
            while len(self._held) > MAX_HELD or self._is_ready(self._held[0].echo, record.time):
                done.append(self._located(self._held.popleft()))
            return done
        elif isinstance(record, Bottom):
            self._bottoms[record.channel, record.time] = record
            if len(self._bottoms) > MAX_BOTTOMS:
                del self._bottoms[next(iter(self._bottoms))]
        elif isinstance(record, Configuration):
            self._drafts = {each.id: record.transducer_depth(each.id) for each in record.channels}
        elif isinstance(record, Fix | Attitude) and record.time:
            self._follow(record)
        elif isinstance(record, Note) and is_doubt(record.text) and record.text not in self._doubts:
            self._doubts = (*self._doubts[-MAX_DOUBTS:], record.text)
        return []

    def begin_file(self) -> None:
        """The track runs on, but a file that states no installation does not get that of the one before."""
        self._drafts, self._doubts = {}, ()

    def flush(self) -> list[Located]:
        """The pings still held: at the end of the stream, or when it has fallen silent."""
        held, self._held = self._held, deque()
        return [self._located(each) for each in held]

    def _follow(self, reading: Fix | Attitude) -> None:
        """After a pause in pinging, or a clock's step back, the track no longer knows of the held pings."""
        held, time = self._held, reading.time
        if held and not held[-1].echo.time - STALE <= time <= held[0].echo.time + TRACK_MEMORY:
            for each in held:
                if not -STALE <= time - each.echo.time <= TRACK_MEMORY:
                    self._place(each)
        self._track.observe(reading)
        self._places = {}

    def _add_angles(self, angles: Profile) -> None:
        for each in self._held:
            if (each.echo.channel, each.echo.time) == (angles.channel, angles.time):
                each.angles = angles

    def _is_ready(self, echo: Ping | Profile, now: int) -> bool:
        if abs(now - echo.time) > STALE:
            return True
        return self._latest[echo.channel] != echo.time and self._track.is_settled(echo.time)

    def _place(self, ping: _Held) -> tuple[Position | None, float]:
        if ping.place is None:
            time = ping.echo.time
            if time not in self._places:
                self._places = {time: (self._track.position(time), self._track.heave(time) or 0.0)}
            ping.place = self._places[time]
        return ping.place

    def _located(self, ping: _Held) -> Located:
        position, heave = self._place(ping)
        # It stays, since a format may hold a ping's Sv and TS apart.
        bottom = self._bottoms.get((ping.echo.channel, ping.echo.time))
        face = None if ping.draft is None else ping.draft - heave
        if bottom and bottom.transducer_depth is not None:
            face = bottom.transducer_depth - (heave if bottom.datum == "transducer" else 0.0)
        return Located(ping.echo, ping.angles, position, face, _range(bottom, face), ping.doubts)


def _range(bottom: Bottom | None, face: float | None) -> float | None:
    if bottom is None or bottom.depth is None:
        return None
    if bottom.datum == "transducer":
        return bottom.depth
    return bottom.depth - face if bottom.datum == "surface" and face is not None else None
