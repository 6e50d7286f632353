"""Water to show for an EK60 file, which states each channel's absorption but not the water behind it."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from itertools import product

from ek80link import acoustics
from ek80link.records import Environment, PingSettings
from ek80sim.scene.instruments import WATER

#: The lowest and highest temperature, salinity and acidity that are tried.
_LIMITS = ((-2.0, 32.0), (0.0, 40.0), (7.5, 8.5))
_ROUNDS = 12


def fitting(sound_speed: float, settings: Iterable[PingSettings]) -> Environment:
    """An EK80 works its absorption out from its water, so the two must not contradict each other."""
    return _fitted(sound_speed, tuple((each.frequency, each.absorption) for each in settings))


@lru_cache(16)
def _fitted(sound_speed: float, absorptions: tuple[tuple[float, float], ...]) -> Environment:
    def water(values: tuple[float, ...]) -> Environment:
        temperature, salinity, acidity = (round(each, 2) for each in values)
        return replace(
            WATER, sound_speed=sound_speed, temperature=temperature, salinity=salinity, acidity=acidity
        )

    def misfit(values: tuple[float, ...]) -> float:
        tried = water(values)
        implied = (
            (acoustics.absorption(hertz, tried), stated) for hertz, stated in absorptions if stated > 0
        )
        return sum((found / stated - 1) ** 2 if found else math.inf for found, stated in implied)

    best = tuple((low + high) / 2 for low, high in _LIMITS)
    for turn in range(_ROUNDS):
        # A grid around the best so far, closer each time.
        axes = (
            [min(max(value + (high - low) * 0.6**turn * step / 4, low), high) for step in (0, -1, 1, -2, 2)]
            for value, (low, high) in zip(best, _LIMITS, strict=True)
        )
        best = min(product(*axes), key=misfit)
    return water(best)
