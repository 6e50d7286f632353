"""The ship's position and motion, as the sonar passes them on."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from ek80link.formats.kongsberg_all.datagrams import M3_MODEL, Motion, Position
from ek80link.records import Attitude, Fix, Record, Speed
from ek80link.records.times import TICKS_PER_MS, TICKS_PER_SECOND

#: Motion further than this from a ping says nothing about it.
STALE_MOTION_S = 2.0
MAX_MOTION_HISTORY = 2000

#: The M3 writes the highest valid number where it has no fix or no speed.
_M3_UNKNOWN = 655.34
_HEADING_ACTIVE, _ROLL_IDLE, _PITCH_IDLE, _HEAVE_IDLE = 1, 2, 4, 8
_INVALID_SIGNED = 0x7FFF


def fixes(position: Position, source: str, time: int) -> list[Record]:
    """The Fix and the Speed, as far as they are valid."""
    latitude, longitude = position.latitude, position.longitude
    if latitude is None or longitude is None or position.fix_quality == _M3_UNKNOWN:
        return []
    # A sonar with no position input sends zeros.
    if abs(latitude) > 90 or abs(longitude) > 180 or not (latitude or longitude):
        return []
    found: list[Record] = [Fix(time, source, latitude, longitude)]
    if position.speed is not None and position.speed != _M3_UNKNOWN:
        course = position.course
        if course is not None and (course >= 360 or (position.model == M3_MODEL and not course)):
            course = None
        found.append(Speed(time, source, position.speed, course))
    return found


def attitudes(motion: Motion, source: str) -> list[Attitude]:
    """The valid entries at the sonar's times, with only the values that the sonar takes from this sensor."""
    used, start, found = motion.descriptor, motion.time, []
    for after, status, roll, pitch, heave, heading in motion.entries.tolist():
        # The sensor's two sync bytes, one of which is its status.
        if 0x9A <= status >> 8 <= 0xAF or 0x9A <= status & 0xFF <= 0xAF:
            continue
        values = (
            None if used & _ROLL_IDLE or abs(roll) > 18000 else roll / 100,
            None if used & _PITCH_IDLE or abs(pitch) > 18000 else pitch / 100,
            None if used & _HEAVE_IDLE or heave == _INVALID_SIGNED else -heave / 100,
            heading / 100 % 360 if used & _HEADING_ACTIVE and heading <= 36000 else None,
        )
        if values != (None,) * 4:
            found.append(Attitude(start and start + after * TICKS_PER_MS, source, *values))
    return found


class MotionHistory:
    """Recent roll and pitch on the sonar's clock."""

    def __init__(self) -> None:
        self._entries: deque[tuple[int, float, float]] = deque(maxlen=MAX_MOTION_HISTORY)

    @property
    def newest(self) -> int:
        return self._entries[-1][0] if self._entries else 0

    def add(self, attitude: Attitude) -> None:
        if attitude.roll is None or attitude.pitch is None:
            return
        while attitude.time <= self.newest and self._entries:
            self._entries.pop()
        self._entries.append((attitude.time, attitude.roll, attitude.pitch))

    def at(self, time: int, after_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """Roll and pitch, shape (2, moments), at these seconds after a time. Level where none is known."""
        near = []
        for when, roll, pitch in reversed(self._entries):
            offset = (when - time) / TICKS_PER_SECOND
            if offset < -STALE_MOTION_S:
                break
            near.append((offset, roll, pitch))
            if offset <= 0:
                break
        if not near or near[-1][0] > STALE_MOTION_S:
            return np.zeros((2, len(after_s)))
        offsets, rolls, pitches = np.array(near[::-1]).T
        return np.array([np.interp(after_s, offsets, rolls), np.interp(after_s, offsets, pitches)])
