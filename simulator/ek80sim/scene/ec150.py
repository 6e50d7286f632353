"""What an EC150 would measure of the scene's current, as its Beam Velocity datagram.

Each beam is pointed into the water by itself, so that this shares no sum with the decoder.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ek80link.formats.adcp import datagram
from ek80link.records import DB_PER_COUNT, PingSettings
from ek80sim.scene import world
from ek80sim.scene.world import World

CELLS = 100
#: About 2 m a cell, and a pulse of 4 m.
SAMPLE_INTERVAL, PULSE, LAG, FIRST_SAMPLE = 0.003, 0.006, 0.002, 0.008
#: Degrees by which the array is turned to starboard, so that no beam lies in the ship's wake.
YAW = 45.0
#: Of each beam, in degrees from the array's forward mark.
_BEARINGS = (0.0, 180.0, 90.0, 270.0)


def beam_velocities(
    scene: World, at: float, time: int, number: int, settings: PingSettings, draft: float
) -> bytes:
    fix, speed, _, attitude = scene.navigation(at, time)
    roll, pitch, heading = attitude.roll or 0.0, attitude.pitch or 0.0, attitude.heading or 0.0
    tilt = math.asin(min(50 * settings.sound_speed / settings.frequency, 1.0))
    delays = FIRST_SAMPLE + LAG / 2 + SAMPLE_INTERVAL * np.arange(CELLS)
    below = delays * settings.sound_speed / 2 * math.cos(tilt)
    north, east = world.current(below + draft)
    course = math.radians(scene.leg.course)
    north, east = north - speed.speed * math.cos(course), east - speed.speed * math.sin(course)
    beams = [_beam(tilt, YAW + each, roll, pitch, heading) for each in _BEARINGS]
    along = np.column_stack([north * beam[0] + east * beam[1] for beam in beams])
    heard = (below < scene.seabed(scene.track(at)))[:, None] & (abs(along) < 32) & (not settings.passive)
    mounting = np.eye(4)
    mounting[:2, 0], mounting[:2, 1], mounting[2, 3] = _turned(1, 0, YAW), _turned(0, 1, YAW), world.DRAFT
    placed = {
        "latitude": fix.latitude,
        "longitude": fix.longitude,
        "course": speed.course,
        "speed": speed.speed,
    }
    leader = {
        "ping_number": number,
        "time": min(max(time, 0), 2**64 - 1),
        **(placed if scene.gps else {}),
        "heading": heading,
        "heave": -(attitude.heave or 0.0),
        "pitch": pitch,
        "roll": roll,
        "beams": len(beams),
        "samples": CELLS,
        "sample_interval_s": SAMPLE_INTERVAL,
        "first_sample_s": FIRST_SAMPLE,
        "pulse_s": PULSE,
        "lag_s": LAG,
        "pulse_type": datagram.CW,
        "power_w": round(settings.transmit_power),
        "start_hz": round(settings.frequency),
        "stop_hz": round(settings.frequency),
        "sound_speed": settings.sound_speed,
        "absorption": settings.absorption,
        "gain": settings.gain,
        "array_to_vessel": mounting,
        "motion_sensor_to_vessel": np.eye(4),
    }
    parts: dict[int, NDArray[np.generic]] = {
        datagram.VELOCITY: np.where(heard, np.rint(along * 1000), datagram.NO_VELOCITY),
        datagram.INTENSITY: np.where(heard, -60 - 20 * np.log10(delays / delays[0])[:, None], -150)
        / DB_PER_COUNT,
        datagram.CORRELATION: np.where(heard, 95, 10),
    }
    return datagram.encode("EK80;24.6.0.0;ek80sim", leader, parts)


def _beam(tilt: float, bearing: float, roll: float, pitch: float, heading: float) -> tuple[float, float]:
    """The north and east parts of its direction."""
    forward, starboard = _turned(math.sin(tilt), 0, bearing)
    starboard, down = _turned(starboard, math.cos(tilt), roll)
    down, forward = _turned(down, forward, pitch)
    return _turned(forward, starboard, heading)


def _turned(first: float, second: float, degrees: float) -> tuple[float, float]:
    """From the first axis towards the second."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return first * cos - second * sin, first * sin + second * cos
