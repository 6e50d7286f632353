"""Where the ship was last known to be, and how far it can have come since."""

import math
import statistics
from collections import deque

from ek80link.client import Sounder
from ek80link.client.failures import unless_refused
from ek80link.control.policy import writes
from ek80link.navigation.geodesy import distance_m
from ek80link.navigation.sources import SOUNDER
from ek80link.navigation.track import Position, Track

#: m/s². No ship gathers speed faster.
ACCELERATION = 1.0
#: The speed is the median over so many steps of at least so long, so that one wild fix is no speed.
STEPS, STEP_S = 3, 0.9
#: A step or a reported speed that is older says nothing of the present speed.
SPEED_AGE_S = 10.0
#: When the track has been silent for this long, the sounder is asked for its position.
ASK_AFTER_S = 1.5
#: A position that the sounder shows has changed at some time since the look before. It is taken to be no
#: newer than that look and this long, since the GPS may have failed while the link was down.
BETWEEN_LOOKS_S = 2.0

_NAMES = ("OwnShip/Latitude", "OwnShip/Longitude")


class ShipPosition:
    """Owns the last trusted position. The sounder's own is trusted only when it changes, since a sounder
    goes on showing the last one that it had.
    """

    def __init__(self, track: Track) -> None:
        self.position: Position | None = None
        #: On the monotonic clock.
        self.heard = -math.inf
        self._track, self._track_heard = track, -math.inf
        #: What the sounder last showed with a ping, and when asked, and when. They may round differently.
        self._shown: dict[str, tuple[Position, float]] = {}
        self._step_from: tuple[Position, float] | None = None
        self._speeds: deque[float] = deque(maxlen=STEPS)

    def follow_track(self) -> None:
        if (fix := self._track.latest_fix()) and fix.heard > self._track_heard:
            self._track_heard = fix.heard
            if fix.source == SOUNDER:
                self._take_shown("ping", fix.position, fix.heard)
            else:
                self._take(fix.position, fix.heard, fix.heard)

    async def ask_if_due(self, sounder: Sounder, now: float) -> None:
        """Its position reaches the track only with its pings, and so not while it is kept silent."""
        if now - self._track_heard < ASK_AFTER_S:
            return
        latitude, longitude = [writes.number(await unless_refused(sounder.get(name))) for name in _NAMES]
        # With no fix it gives the South Pole or 0, 0.
        if abs(latitude) < 90 and abs(longitude) <= 180 and (latitude or longitude):
            self._take_shown("asked", Position(latitude, longitude), now)

    def reach_m(self, until: float, fastest_m_s: float) -> float:
        """How far from `position` it can be at that moment."""
        measured = [self._track.latest_speed(self.heard - SPEED_AGE_S)]
        measured.append(statistics.median_high(self._speeds) if self._speeds else fastest_m_s)
        speed, seconds = max(abs(each) for each in measured if each is not None), until - self.heard
        gathering_s = min(max(fastest_m_s - speed, 0.0) / ACCELERATION, seconds)
        return speed * seconds + ACCELERATION * gathering_s * (seconds - gathering_s / 2)

    def _take_shown(self, way: str, position: Position, now: float) -> None:
        before, looked = self._shown.get(way, (position, now))
        self._shown[way] = position, now
        if before != position:
            self._take(position, now, min(now, looked + BETWEEN_LOOKS_S))

    def _take(self, position: Position, now: float, heard: float) -> None:
        if heard < self.heard:
            return
        self.position, self.heard = position, heard
        start, began = self._step_from or (position, -math.inf)
        if now - began > SPEED_AGE_S:
            self._speeds.clear()
        elif now - began >= STEP_S:
            self._speeds.append(distance_m(start, position) / (now - began))
        else:
            return
        self._step_from = position, now
