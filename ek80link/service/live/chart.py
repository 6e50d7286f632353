"""Where the ship is and has been, and the multibeam's latest swath, as viewers get them."""

import math
from collections import deque

import numpy as np

from ek80link.navigation.track import Track
from ek80link.records import Swath
from ek80link.runtime.clock import Clock

#: Three hours.
TRACK_POINTS = 2160
TRACK_STEP_S = 5.0
THIN_TRACK_POINTS = 60
#: After this silence a heading or speed is unknown.
FRESH_S = 10.0
MAX_BEAMS = 256
THIN_BEAMS = 48

Message = dict[str, object]


class Chart:
    """Owns the trail that the page draws. The position itself is the track's."""

    def __init__(self, track: Track, clock: Clock) -> None:
        self._track, self._clock = track, clock
        self._trail: deque[tuple[float, float]] = deque(maxlen=TRACK_POINTS)
        self._trailed_at = -math.inf
        self._swaths: dict[str, tuple[float, Swath]] = {}

    def extend_trail(self) -> None:
        fix = self._track.latest_fix()
        if fix and fix.heard - self._trailed_at >= TRACK_STEP_S:
            self._trailed_at = fix.heard
            self._trail.append((round(fix.position.latitude, 6), round(fix.position.longitude, 6)))

    def on_swath(self, swath: Swath) -> None:
        self._swaths[swath.source] = self._clock.monotonic(), swath

    def position(self) -> Message | None:
        if (fix := self._track.latest_fix()) is None:
            return None
        now = self._clock.monotonic()
        fresh = {
            "heading_deg": self._track.latest_heading(now - FRESH_S),
            "speed_m_s": self._track.latest_speed(now - FRESH_S),
        }
        return {
            "type": "position",
            "source": fix.source,
            "age_s": round(now - fix.heard, 1),
            "latitude": round(fix.position.latitude, 6),
            "longitude": round(fix.position.longitude, 6),
            **{name: round(value, 2) for name, value in fresh.items() if value is not None},
        }

    def trail(self, thin: bool) -> Message:
        stride = max(1, -(-len(self._trail) // THIN_TRACK_POINTS)) if thin else 1
        return {"type": "track", "points": list(self._trail)[::stride]}

    def swaths(self, thin: bool) -> Message | None:
        most, now = THIN_BEAMS if thin else MAX_BEAMS, self._clock.monotonic()
        each = [_soundings(swath, now - at, most) for at, swath in self._swaths.values()]
        return {"type": "swaths", "swaths": each} if each else None


def _soundings(swath: Swath, age_s: float, most: int) -> Message:
    found = np.flatnonzero(np.isfinite(swath.depth) & np.isfinite(swath.across))
    sent = found[np.linspace(0, len(found) - 1, min(most, len(found))).round().astype(np.intp)]
    return {
        "source": swath.source,
        "age_s": round(age_s, 1),
        "beams": len(swath.depth),
        "detections": len(found),
        "across_m": swath.across[sent].astype(float).round(2).tolist(),
        "depth_m": swath.depth[sent].astype(float).round(2).tolist(),
    }
