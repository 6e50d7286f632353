"""Where the ship is and has been, and the multibeam's latest swath, as viewers get them."""

import math
from collections import deque

import numpy as np

from ek80link.records import Attitude, Fix, Speed, Swath
from ek80link.runtime.clock import Clock

#: Three hours.
TRACK_POINTS = 2160
TRACK_STEP_S = 5.0
THIN_TRACK_POINTS = 60
#: After this silence a heading or speed is unknown, and another source may give the position.
FRESH_S = 10.0
MAX_BEAMS = 256
THIN_BEAMS = 48

Message = dict[str, object]


class Chart:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._track: deque[tuple[float, float]] = deque(maxlen=TRACK_POINTS)
        self._fix: Fix | None = None
        self._fix_at = self._tracked_at = -math.inf
        self._readings: dict[str, tuple[float, float]] = {}
        self._swaths: dict[str, tuple[float, Swath]] = {}

    def on_fix(self, fix: Fix) -> None:
        now = self._clock.monotonic()
        # Antennas stand metres apart: mixing their fixes would draw a zigzag.
        if self._fix and fix.source != self._fix.source and now - self._fix_at < FRESH_S:
            return
        if not math.isfinite(fix.latitude + fix.longitude):
            return
        self._fix, self._fix_at = fix, now
        if now - self._tracked_at >= TRACK_STEP_S:
            self._tracked_at = now
            self._track.append((round(fix.latitude, 6), round(fix.longitude, 6)))

    def on_attitude(self, attitude: Attitude) -> None:
        if attitude.heading is not None:
            self._readings["heading_deg"] = self._clock.monotonic(), attitude.heading

    def on_speed(self, speed: Speed) -> None:
        if not speed.through_water:
            self._readings["speed_m_s"] = self._clock.monotonic(), speed.speed

    def on_swath(self, swath: Swath) -> None:
        self._swaths[swath.source] = self._clock.monotonic(), swath

    def position(self) -> Message | None:
        if self._fix is None:
            return None
        now = self._clock.monotonic()
        return {
            "type": "position",
            "source": self._fix.source,
            "age_s": round(now - self._fix_at, 1),
            "latitude": round(self._fix.latitude, 6),
            "longitude": round(self._fix.longitude, 6),
            **{
                name: round(value, 2)
                for name, (at, value) in self._readings.items()
                if now - at < FRESH_S and math.isfinite(value)
            },
        }

    def track(self, thin: bool) -> Message:
        stride = max(1, -(-len(self._track) // THIN_TRACK_POINTS)) if thin else 1
        return {"type": "track", "points": list(self._track)[::stride]}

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
