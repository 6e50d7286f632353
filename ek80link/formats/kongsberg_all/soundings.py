"""One Swath from a ping's N and X, either of which may be missing."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ek80link.formats.common.fields import USUAL_SOUND_SPEED
from ek80link.formats.kongsberg_all.datagrams import Depths, RangeAngle
from ek80link.formats.kongsberg_all.geometry import Head, directions, origins
from ek80link.formats.kongsberg_all.navigation import MotionHistory
from ek80link.records import Swath

_INVALID = 0x7FFF


@dataclass(slots=True)
class Parts:
    """What has come of one head's ping."""

    #: The record's time, which may be the host's, and the sonar's own.
    time: int
    sonar_time: int
    counter: int
    head: Head
    head_number: int
    ranges: RangeAngle | None = None
    depths: Depths | None = None

    @property
    def needs_ranges(self) -> bool:
        """Whether X gives no soundings."""
        return self.depths is None or not _sounded(self.depths.beams).any()


def swath(parts: Parts, source: str, motion: MotionHistory) -> Swath:
    ranges, depths = parts.ranges, parts.depths
    # Floats off the wire may be anything, and what is not finite is dropped below.
    with np.errstate(all="ignore"):
        if ranges is not None and parts.needs_ranges:
            beams, valid = ranges.beams, _ranged(ranges.beams)
            points = _from_ranges(ranges, parts.head, motion).astype(np.float32)
        else:
            assert depths is not None
            beams, valid = depths.beams, _sounded(depths.beams)
            points = np.array([beams["along_m"], beams["across_m"], beams["depth_m"]], np.float32)
        valid &= np.isfinite(points).all(axis=0)
        points[:, ~valid] = np.nan
        angle = tilt = travel_time = None
        if ranges is not None and len(ranges.beams) == len(beams):
            angle = _scaled(ranges.beams["angle_cdeg"], -100 * parts.head.receiver.facing)
            tilt = (_steering(ranges)[0] * parts.head.transmitter.facing).astype(np.float32)
            travel_time = _only(valid & _ranged(ranges.beams), ranges.beams["travel_time_s"])
        reflectivity = _only(valid, _scaled(beams["reflectivity_tenth_db"], 10))
    return Swath(
        parts.time,
        source,
        parts.counter,
        depth=points[2],
        across=points[1],
        along=points[0],
        reflectivity=reflectivity,
        beam_angle=angle,
        travel_time=travel_time,
        sound_speed=(ranges and ranges.sound_speed) or (depths and depths.sound_speed) or None,
        frequency=_frequency(ranges),
        heading=depths.heading if depths else None,
        transducer_depth=_transducer_depth(depths),
        beam_tilt=tilt,
        mounting=parts.head.mounting,
        head=parts.head_number,
    )


def _accepted(beams: NDArray[np.void]) -> NDArray[np.bool_]:
    accepted: NDArray[np.bool_] = (beams["detection"] < 0x80) & (beams["cleaning"] >= 0)
    return accepted


def _sounded(beams: NDArray[np.void]) -> NDArray[np.bool_]:
    # An empty X may have nothing but zeros, which read as a valid detection at the transducer.
    deep: NDArray[np.bool_] = beams["depth_m"] != 0
    return _accepted(beams) & deep


def _ranged(beams: NDArray[np.void]) -> NDArray[np.bool_]:
    timed: NDArray[np.bool_] = (beams["travel_time_s"] > 0) & (beams["angle_cdeg"] != _INVALID)
    return _accepted(beams) & timed


def _only(valid: NDArray[np.bool_], values: NDArray[np.generic]) -> NDArray[np.float32]:
    return np.where(valid, values, np.nan).astype(np.float32)


def _scaled(column: NDArray[np.generic], steps: int) -> NDArray[np.float32]:
    return _only(column != _INVALID, np.divide(column, steps))


def _steering(ranges: RangeAngle) -> NDArray[np.float64]:
    """The tilt in degrees and the delay in seconds of each beam's transmit sector."""
    sectors = ranges.sectors
    if not len(sectors):
        return np.zeros((2, len(ranges.beams)))
    tilts = np.where(sectors["tilt_cdeg"] == _INVALID, 0, sectors["tilt_cdeg"] / 100).astype(np.float32)
    each = np.array([tilts, sectors["delay_s"]], float)
    return each.take(ranges.beams["sector"], axis=1, mode="clip")


def _from_ranges(ranges: RangeAngle, head: Head, motion: MotionHistory) -> NDArray[np.float64]:
    """Along, across and depth on straight rays."""
    beams = ranges.beams
    tilt, delay = _steering(ranges)
    travel_time = beams["travel_time_s"].astype(float)
    sent, heard = motion.at(ranges.time, delay), motion.at(ranges.time, delay + travel_time)
    reach = travel_time * (ranges.sound_speed or USUAL_SOUND_SPEED) / 2
    rays = directions(head, tilt, beams["angle_cdeg"].astype(float) / 100, sent, heard)
    points: NDArray[np.float64] = origins(head, sent) + rays * reach
    return points


def _frequency(ranges: RangeAngle | None) -> float | None:
    if ranges is None or not len(ranges.sectors):
        return None
    frequency = float(ranges.sectors[len(ranges.sectors) // 2]["frequency_hz"])
    return frequency if 0 < frequency < np.inf else None


def _transducer_depth(depths: Depths | None) -> float | None:
    return depths.transducer_depth if depths and np.isfinite(depths.transducer_depth) else None
