"""Sentences from a ship that sails due north, and the length of a track."""

import math
from itertools import pairwise

from ek80link.formats.sensors.syntax import sentence

M_PER_MINUTE = 1852.0


def place(north_m, east_m, decimals):
    """Near the equator, where a minute of longitude is a mile too."""
    north, east = 10.0037 + north_m / M_PER_MINUTE, 10.0041 + east_m / M_PER_MINUTE
    return f"00{north:.{decimals}f},N,005{east:.{decimals}f},E"


def clock(second):
    return f"12{int(second) // 60:02}{second % 60:05.2f}"


def gga(second, north_m=0.0, east_m=0.0, *, talker="GP", quality=1, decimals=5):
    return sentence(
        f"{talker}GGA,{clock(second)},{place(north_m, east_m, decimals)},{quality},09,1.0,5,M,,M,,"
    )


def coarse_gll(second, north_m=0.0):
    return sentence(f"GPGLL,{place(north_m, 0, 2)},{clock(second)},A,A")


def length_m(fixes):
    steps = (math.hypot(a.latitude - b.latitude, a.longitude - b.longitude) for a, b in pairwise(fixes))
    return sum(steps) * 60 * M_PER_MINUTE
