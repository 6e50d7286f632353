"""The adaptive interval and range, as a pure function of the seabed, the ship's speed and the last plan."""

import math
from dataclasses import dataclass, replace

from ek80link.acoustics.interval import AliasRule, listening_interval
from ek80link.control.config import ControlConfig

DEFAULT_MAX_RANGE_M = 750.0
#: A change of speed by less than this share leaves the interval alone.
SPEED_HYSTERESIS = 0.05


@dataclass(frozen=True, slots=True)
class Plan:
    #: Seconds; None leaves the sounder as it is.
    interval: float | None
    range_m: float
    #: What it was made for: the seabed's range, and the seconds that the ping spacing asked.
    seabed: float | None = None
    spacing: float = 0.0
    #: False where max_interval cut it short.
    sufficient: bool = True


@dataclass(frozen=True, slots=True)
class Planner:
    config: ControlConfig
    range_m: float
    sound_speed: float = 1500.0

    def plan(self, seabed: float | None, speed: float | None, previous: Plan | None) -> Plan:
        """Slow down at once and with room to spare; speed up only when the seabed has really moved."""
        spacing = self._spacing(speed, previous)
        if seabed is None:
            return self._fallback(spacing)
        if previous is None or previous.seabed is None or previous.interval is None:
            return self._fresh(seabed, spacing, headroom=0.0)
        hysteresis = self.config.auto.hysteresis_m
        if previous.sufficient and not self._rule(0.0).is_clean(seabed, previous.interval):
            roomy = self._fresh(seabed, spacing, headroom=hysteresis)
            return roomy if roomy.sufficient else self._fresh(seabed, spacing, headroom=0.0)
        if abs(seabed - previous.seabed) > hysteresis or spacing != previous.spacing:
            return self._fresh(seabed, spacing, headroom=0.0)
        return previous

    def _rule(self, headroom: float) -> AliasRule:
        auto = self.config.auto
        return AliasRule(
            sound_speed=self.sound_speed,
            clean_range=auto.clean_range_m,
            multiples=auto.multiples,
            margin=auto.margin_m + headroom,
        )

    def _spacing(self, speed: float | None, previous: Plan | None) -> float:
        auto = self.config.auto
        if auto.ping_spacing_m is None or speed is None:
            return 0.0
        wanted = min(auto.ping_spacing_m / max(speed, 1e-6), auto.spacing_limit)
        wanted = min(wanted, self.config.max_interval or wanted)
        if previous and abs(wanted - previous.spacing) <= SPEED_HYSTERESIS * previous.spacing:
            return previous.spacing
        return wanted

    def _fastest(self, range_m: float, spacing: float) -> float:
        listening = listening_interval(range_m, self.sound_speed, self.config.auto.processing_seconds)
        return _whole_ms(max(listening, spacing, self.config.min_interval or 0.0))

    def _fresh(self, seabed: float, spacing: float, headroom: float) -> Plan:
        auto, rule = self.config.auto, self._rule(headroom)
        deepest = auto.max_range_m or max(DEFAULT_MAX_RANGE_M, self.range_m)
        range_m = min(deepest, float(math.ceil(seabed + auto.below_seabed_m)))
        interval = self._fastest(range_m, spacing)
        # Rounding up can step from one alias into the next.
        while not rule.is_clean(seabed, interval):
            interval = max(_whole_ms(rule.first_clean(seabed, interval)), round(interval + 0.001, 3))
        return self._bounded(Plan(interval, range_m, seabed, spacing))

    def _fallback(self, spacing: float) -> Plan:
        fallback = self.config.auto.fallback
        if fallback == "hold":
            return Plan(None, self.range_m)
        interval = self._fastest(self.range_m, spacing) if isinstance(fallback, str) else fallback
        return self._bounded(Plan(interval, self.range_m, None, spacing))

    def _bounded(self, plan: Plan) -> Plan:
        slowest = self.config.max_interval
        if slowest and plan.interval and plan.interval > slowest:
            return replace(plan, interval=slowest, sufficient=False)
        return plan


def _whole_ms(seconds: float) -> float:
    return math.ceil(seconds * 1000 - 1e-9) / 1000
