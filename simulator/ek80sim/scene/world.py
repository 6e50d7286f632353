"""The ship, the seabed and the fish. Depths are metres below the transducers."""

import math
import random
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link.records import Attitude, Distance, Fix, Speed
from ek80sim.options import SceneName
from ek80sim.scene.ship import Leg

#: Metres from the surface down to the transducers.
DRAFT = 5.0
#: The seabed's backscattering strength, and what each further bounce loses, dB.
SEABED_STRENGTH = -12.0
BOUNCE_LOSS = 20.0
#: Single fish swim in lanes: the depth of each, and the TS of its fish.
LANES = ((30.0, -41.0), (38.0, -38.0), (47.0, -35.0), (56.0, -32.0))
#: The water's own Sv, then scattering layers: depth, half thickness and Sv.
CLEAR_WATER = -88.0
LAYERS = ((18.0, 4.0, -66.0), (350.0, 40.0, -72.0))
#: Schools, one every so many metres of track: their depth, half height, half length and Sv.
SCHOOL_SPACING, SCHOOL_DEPTH, SCHOOL_HEIGHT, SCHOOL_LENGTH, SCHOOL_SV = 300.0, 72.0, 5.0, 30.0, -48.0

_FISH_SPACING = 4.0


class Fish(NamedTuple):
    range: float
    ts: float
    #: Degrees.
    alongship: float
    athwartship: float


class World:
    """What is where, at any number of seconds since the ship was last placed or steered."""

    def __init__(self, scene: SceneName, depth: float | None, speed: float, seed: int) -> None:
        self.scene, self.seed = scene, seed
        #: A flat seabed, in place of the scene's.
        self.depth = depth
        self.leg = Leg(speed)
        #: Whether the ship's GPS has a fix.
        self.gps = True

    def place(self, position: tuple[float, float], seconds: float) -> None:
        """The seabed and the log go with the ship."""
        self.leg = replace(self.leg.continued(seconds), origin=position)

    def steer(self, course: float | None, speed: float | None, seconds: float) -> None:
        leg = self.leg.continued(seconds)
        self.leg = replace(
            leg,
            course=leg.course if course is None else course % 360,
            speed=leg.speed if speed is None else speed,
        )

    def track(self, seconds: float) -> float:
        """Metres into the scene."""
        return self.leg.track(seconds)

    def navigation(self, seconds: float, time: int) -> tuple[Fix, Speed, Distance, Attitude]:
        """The ship as it truly is, in records that bear this time."""
        leg = self.leg
        attitude = Attitude(
            time,
            "",
            roll=2.0 * math.sin(seconds / 1.4),
            pitch=1.0 * math.sin(seconds / 1.1),
            heave=0.3 * math.sin(seconds / 1.2),
            heading=(leg.course + 0.8 * math.sin(seconds / 4.1)) % 360,
        )
        fix, log = Fix(time, "", *leg.position(seconds)), Distance(time, "", leg.sailed(seconds) / 1852)
        return fix, Speed(time, "", leg.speed, leg.course), log, attitude

    def measured(self, seconds: float, time: int) -> tuple[Fix | Speed | Distance | Attitude, ...]:
        """What the ship's instruments give: without a fix, no position, course or speed."""
        fix, speed, log, attitude = self.navigation(seconds, time)
        return (fix, speed, log, attitude) if self.gps else (log, attitude)

    def seabed(self, track: float) -> float:
        if self.depth is not None:
            return self.depth
        if self.scene == "slope":
            return 100 + 35 * math.sin(track * 2 * math.pi / 2400) + 0.8 * math.sin(track / 23)
        # 100 m of shelf, 2 km of slope, then a plain.
        fallen = min(max((track - 100) / 2000, 0), 1)
        return 150 + 850 * (1 - math.cos(math.pi * fallen)) / 2

    def cross_slope(self) -> float:
        """Metres deeper for each metre to starboard."""
        return 0.0 if self.depth is not None else 0.05

    def fish(self, track: float) -> list[Fish]:
        """The nearest fish of each lane that is clear of the seabed."""
        cell, found = round(track / _FISH_SPACING), []
        chance = random.Random(cell * 1_000_003 + self.seed)
        for lane, ts in LANES:
            depth = lane + chance.uniform(-1.5, 1.5)
            ahead = cell * _FISH_SPACING - track + chance.uniform(-0.5, 0.5)
            abeam = chance.uniform(-1.5, 1.5)
            if depth < self.seabed(track) - 2:
                angles = math.degrees(math.atan2(ahead, depth)), math.degrees(math.atan2(abeam, depth))
                found.append(Fish(math.hypot(depth, ahead, abeam), ts, *angles))
        return found


def water_sv(ranges: NDArray[np.float32]) -> NDArray[np.float64]:
    """The linear volume backscatter that is the same all along the track."""
    sv = np.full(len(ranges), 10 ** (CLEAR_WATER / 10))
    for depth, half, level in LAYERS:
        sv += 10 ** (level / 10) * np.exp(-np.minimum(((ranges - depth) / half) ** 2, 60))
    return sv


def school_height(track: float) -> float:
    """Half the height of the school under the ship; 0 between schools."""
    from_centre = (track % SCHOOL_SPACING - SCHOOL_SPACING / 2) / SCHOOL_LENGTH
    return SCHOOL_HEIGHT * math.sqrt(max(1 - from_centre**2, 0))


def current(depths: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The water's m/s to the north and to the east."""
    return 0.4 * np.exp(-depths / 80), np.full(len(depths), -0.1)
