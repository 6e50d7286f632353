"""Which zones are in force. One is as soon as the ship could reach its margin before a stop took effect."""

import math
from collections import deque
from dataclasses import dataclass

from ek80link.control.config import ControlConfig, Zone
from ek80link.control.policy.situation import Why, ZoneInForce, Zones
from ek80link.control.status import ZoneStatus
from ek80link.control.zones.position import ShipPosition
from ek80link.navigation.track import KNOTS_PER_M_S, Position, Track
from ek80link.runtime import events
from ek80link.runtime.events import Journal

#: How often the zones are looked at.
EVERY_S = 1.0
#: The time allowed for that and for a stop. Twice the slowest of the latest rounds is added, for a bad link.
STOP_S, ROUNDS, LONGEST_ROUND_S = 5.0, 30, 30.0
#: A zone ends when the ship has been this much further off than where it would begin, for this long.
LEAVING_M, LEAVING_S = 50.0, 10.0
#: An older position is stale.
STALE_S = 5.0
#: A sounder that is found pinging is left alone for this long, while the first position is awaited.
FIRST_POSITION_S = 5.0


@dataclass(slots=True)
class _Watched:
    zone: Zone
    name: str
    distance_m: float | None = None
    #: Why it is in force; None if it is not.
    why: Why | None = None
    clear_since: float = math.inf


class ZoneWatch:
    """Owns the ship's position, and which zones are in force."""

    def __init__(self, config: ControlConfig, track: Track, journal: Journal) -> None:
        self.ship = ShipPosition(track)
        self.zones = Zones()
        #: When `zones` last changed.
        self.changed_at = -math.inf
        self._journal = journal
        self._watched: list[_Watched] = []
        self._measured_at: Position | None = None
        self._rounds_s: deque[float] = deque(maxlen=ROUNDS)
        self._updated_at, self._awaited_from = -math.inf, math.inf
        self.configure(config)

    @property
    def deadline(self) -> float:
        return self._updated_at + EVERY_S if self._watched else math.inf

    def configure(self, config: ControlConfig) -> None:
        """A zone whose file has been edited stays in force until the ship is clear of what it now holds."""
        earlier, self._watched = self._watched, []
        self._are_first = not earlier
        for zone in config.zones:
            kept = next(
                (e for e in earlier if (e.zone.file, e.zone.action) == (zone.file, zone.action)), None
            )
            if kept:
                earlier.remove(kept)
                kept.zone = zone
            self._watched.append(kept or _Watched(zone, zone.file.stem))
        for removed in earlier:
            self._set(removed, None)
        self._fastest_m_s, self._measured_at = config.max_speed_knots / KNOTS_PER_M_S, None

    def logged_in(self, now: float) -> None:
        self._awaited_from = min(self._awaited_from, now)

    def round_took(self, seconds: float) -> None:
        self._rounds_s.append(min(seconds, LONGEST_ROUND_S))

    def update(self, now: float) -> None:
        self._updated_at = now
        if self._are_first:
            # With no zones nobody was asking for a position, so the wait for one begins here.
            self._are_first, self._awaited_from = False, max(self._awaited_from, now)
        if self._watched:
            self.ship.follow_track()
            self._judge(now)
        zones = Zones(
            silent=self._in_force("silent"),
            passive=self._in_force("passive"),
            unplaced=bool(self._watched) and self.ship.position is None,
        )
        if zones != self.zones:
            self.zones, self.changed_at = zones, now

    def status(self, now: float) -> ZoneStatus | None:
        """Of the zone that matters most: one that is in force, or else the nearest."""

        def rank(each: _Watched) -> tuple[bool, bool, float]:
            silent = each.why is not None and each.zone.action == "silent"
            return not silent, each.why is None, (each.distance_m or 0) - each.zone.margin_m

        if (first := min(self._watched, key=rank, default=None)) is None:
            return None
        return ZoneStatus(
            name=first.name,
            action=first.zone.action,
            in_force=first.why,
            distance_m=None if first.distance_m is None else round(first.distance_m),
            margin_m=first.zone.margin_m,
            position_age_s=round(now - self.ship.heard, 1) if self.ship.position else None,
        )

    def _judge(self, now: float) -> None:
        ship = self.ship
        if ship.position is None:
            for each in self._watched if now >= self._awaited_from + FIRST_POSITION_S else ():
                self._set(each, "no position")
            return
        if ship.position != self._measured_at:
            self._measured_at = ship.position
            for each in self._watched:
                each.name, each.distance_m = each.zone.areas.nearest(ship.position)
        lead_s = STOP_S + 2 * max(self._rounds_s, default=0.0)
        reach_m, is_fresh = ship.reach_m(now + lead_s, self._fastest_m_s), now - ship.heard <= STALE_S
        for each in self._watched:
            off_m = (each.distance_m or 0.0) - each.zone.margin_m
            if off_m <= reach_m:
                each.clear_since = math.inf
                self._set(each, "near" if is_fresh else "stale position")
            elif each.why == "no position":
                self._set(each, None)
            elif off_m <= reach_m + LEAVING_M:
                each.clear_since = math.inf
                if each.why and is_fresh:
                    self._set(each, "near")
            else:
                each.clear_since = min(each.clear_since, now)
                # A position that is already ageing would bring the zone back at once.
                if now - each.clear_since >= LEAVING_S and is_fresh:
                    self._set(each, None)

    def _set(self, watched: _Watched, why: Why | None) -> None:
        before, watched.why = watched.why, why
        if (before is None) == (why is None):
            return
        latitude, longitude = self.ship.position or (None, None)
        metres = None if watched.distance_m is None else round(watched.distance_m)
        place = watched.name, watched.zone.action, latitude, longitude, metres
        self._journal(events.control.ZoneEntered(*place, why) if why else events.control.ZoneLeft(*place))

    def _in_force(self, action: str) -> ZoneInForce | None:
        found = (ZoneInForce(e.name, e.why) for e in self._watched if e.why and e.zone.action == action)
        return next(found, None)
