"""Sound in sea water."""

import math

from ek80link.records import Environment


def absorption(frequency_hz: float, environment: Environment) -> float | None:
    """dB/m, by Francois and Garrison (1982). None if the water is not fully known, or is no water."""
    celsius, salinity = environment.temperature, environment.salinity
    depth, acidity, speed = environment.depth, environment.acidity, environment.sound_speed
    if celsius is None or salinity is None or depth is None or acidity is None:
        return None
    if not (-50 < celsius < 100 and 0 <= salinity < 400 and 0 <= acidity <= 14 and speed > 0):
        return None
    if not (abs(depth) < 20_000 and 0 < frequency_hz < 1e9):
        return None
    khz, kelvin = frequency_hz / 1000, celsius + 273

    def relaxation(centre_khz: float) -> float:
        return centre_khz * khz**2 / (centre_khz**2 + khz**2)

    boric_acid = 8.86 / speed * math.pow(10, 0.78 * acidity - 5)
    boric_acid *= relaxation(2.8 * math.sqrt(salinity / 35) * math.pow(10, 4 - 1245 / kelvin))
    sulphate = 21.44 * salinity / speed * (1 + 0.025 * celsius) * (1 - 1.37e-4 * depth + 6.2e-9 * depth**2)
    sulphate *= relaxation(8.17 * math.pow(10, 8 - 1990 / kelvin) / (1 + 0.0018 * (salinity - 35)))
    if celsius < 20:
        viscosity = 4.937e-4 - 2.59e-5 * celsius + 9.11e-7 * celsius**2 - 1.5e-8 * celsius**3
    else:
        viscosity = 3.964e-4 - 1.146e-5 * celsius + 1.45e-7 * celsius**2 - 6.5e-10 * celsius**3
    viscosity *= (1 - 3.83e-5 * depth + 4.9e-10 * depth**2) * khz**2
    return (boric_acid + sulphate + viscosity) / 1000


def sound_speed(temperature: float, salinity: float, depth: float) -> float:
    """m/s from °C, PSU and metres, by Mackenzie (1981)."""
    return (
        1448.96
        + 4.591 * temperature
        - 5.304e-2 * temperature**2
        + 2.374e-4 * temperature**3
        + (1.340 - 1.025e-2 * temperature) * (salinity - 35)
        + 1.630e-2 * depth
        + 1.675e-7 * depth**2
        - 7.139e-13 * temperature * depth**3
    )
