"""The duty cycle and the periods for noise measurements. Both count from 1970-01-01T00:00Z."""

import math

from ek80link.control.config import ControlConfig, DutyCycle


def phase(cycle: DutyCycle, unix: float) -> tuple[bool, float]:
    """Whether the cycle is on, and the time at which that ends."""
    period, on = cycle.every_minutes * 60, cycle.on_minutes * 60
    into = (unix - cycle.offset_minutes * 60) % period
    return into < on, unix - into + (on if into < on else period)


def noise_period(config: ControlConfig, unix: float) -> int | None:
    """Its number; None if noise is measured only when asked."""
    every = config.noise.every_minutes
    return None if every is None else int(unix // (every * 60))


def next_change(config: ControlConfig, unix: float) -> float:
    """When the duty cycle next turns, or the next noise period begins."""
    changes = [math.inf]
    if config.duty_cycle:
        changes.append(phase(config.duty_cycle, unix)[1])
    if every := config.noise.every_minutes:
        changes.append((unix // (every * 60) + 1) * every * 60)
    return min(changes)
