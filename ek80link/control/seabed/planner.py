"""The adaptive interval and range, as a pure function of the seabed, the ship's speed and the last plan.

A few pings can still show a false bottom when the seabed jumps by more than the margin. A shorter interval is
held back for as long as it would set off such a ping, which can fail if a write takes over 50 ms.

Like the recorded range, the bottom search ends `below_seabed_m` past the seabed, since it can limit the rate.
Past `max_range_m` a fresh feed is preferred. Without one the sounder listens for a seabed that it does not
record, which takes 1.58 s at 1,000 m.
"""

import math
from dataclasses import dataclass, replace

from ek80link.acoustics.interval import AliasRule, listening_interval
from ek80link.control.config import ControlConfig

DEFAULT_MAX_RANGE_M = 750.0
#: A change of speed by less than this share leaves the interval alone.
SPEED_HYSTERESIS = 0.05
#: The time allowed for a new interval to reach the sounder.
WRITE_S = 0.05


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
    #: The sounder finds the seabed itself, so it must listen that far however little is recorded.
    own: bool = False
    #: The lower limit of the bottom search.
    search_m: float = 0.0
    #: While there is no seabed: the last that there was, and the seconds under which the interval may not go.
    lost_seabed: float | None = None
    held: float = 0.0


@dataclass(frozen=True, slots=True)
class Planner:
    config: ControlConfig
    range_m: float
    sound_speed: float = 1500.0

    @property
    def max_range_m(self) -> float:
        return self.config.auto.max_range_m or max(DEFAULT_MAX_RANGE_M, self.range_m)

    def plan(
        self, seabed: float | None, speed: float | None, previous: Plan | None, *, own: bool = False
    ) -> Plan:
        """Slow down at once and with room to spare; speed up only when the seabed has really moved."""
        spacing = self._spacing(speed, previous)
        if seabed is None:
            return self._fallback(spacing, previous or Plan(None, self.range_m))
        if previous is None or previous.seabed is None or previous.interval is None:
            return self._fresh(seabed, spacing, own)
        hysteresis = self.config.auto.hysteresis_m
        if previous.sufficient and not self._rule(0.0).is_clean(seabed, previous.interval):
            roomy = self._fresh(seabed, spacing, own, headroom=hysteresis)
            return roomy if roomy.sufficient else self._fresh(seabed, spacing, own)
        moved = abs(seabed - previous.seabed) > hysteresis
        if (
            moved
            or (spacing, own) != (previous.spacing, previous.own)
            or not self.config.allows(previous.interval)
        ):
            return self._fresh(seabed, spacing, own)
        return previous

    def searching(self, plan: Plan, depth_m: float) -> Plan:
        """The plan, slowed for as long as the bottom search goes this deep."""
        if plan.interval is None:
            return replace(plan, search_m=depth_m)
        interval = max(plan.interval, self._fastest(depth_m, 0.0))
        interval = self._clean(plan.seabed or plan.lost_seabed, interval)
        return replace(plan, interval=min(interval, self.config.max_interval or interval), search_m=depth_m)

    def wait_s(self, plan: Plan, since_ping_s: float) -> float:
        """How long a shorter interval must wait.

        If it is already overdue the sounder pings at once, after a spacing that nobody has planned.
        """
        spacings = (each for each in (since_ping_s, since_ping_s + WRITE_S) if each > (plan.interval or 0.0))
        unclean = (clean for each in spacings if (clean := self._clean(plan.seabed, each)) > each)
        return max(unclean, default=since_ping_s) - since_ping_s

    def heard_m(self, interval: float) -> float:
        """The deepest search that does not slow this interval."""
        return float(math.floor((interval - self.config.auto.processing_seconds) * self.sound_speed / 2))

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

    def _clean(self, seabed: float | None, interval: float, headroom: float = 0.0) -> float:
        rule = self._rule(headroom)
        # Rounding up can step from one alias into the next.
        while seabed is not None and not rule.is_clean(seabed, interval):
            interval = max(_whole_ms(rule.first_clean(seabed, interval)), round(interval + 0.001, 3))
        return interval

    def _fresh(self, seabed: float, spacing: float, own: bool, headroom: float = 0.0) -> Plan:
        past_seabed = float(math.ceil(seabed + self.config.auto.below_seabed_m))
        range_m = min(self.max_range_m, past_seabed)
        interval = self._clean(seabed, self._fastest(past_seabed if own else range_m, spacing), headroom)
        plan = self._bounded(Plan(interval, range_m, seabed, spacing, own=own))
        assert plan.interval
        # With a feed's depth, a seabed beyond both ranges is not worth the sounder's time.
        wanted_m = past_seabed if own else min(past_seabed, max(range_m, self.range_m))
        return replace(plan, search_m=max(range_m, min(wanted_m, self.heard_m(plan.interval))))

    def _fallback(self, spacing: float, previous: Plan) -> Plan:
        """Never faster or shorter than before, since the seabed was most likely lost by getting deeper."""
        lost, held = previous.lost_seabed, previous.held
        if previous.seabed is not None:
            # What only the ping spacing asked for is not held, or it would outlast a stop on station.
            unspaced = self._fresh(previous.seabed, 0.0, previous.own) if previous.spacing else previous
            lost, held = previous.seabed, unspaced.interval or 0.0
        range_m = max(self.range_m, previous.range_m)
        plan = Plan(None, range_m, None, spacing, search_m=range_m, lost_seabed=lost, held=held)
        fallback = self.config.auto.fallback
        if fallback == "hold":
            return replace(plan, search_m=max(range_m, self.heard_m(held)))
        interval = self._fastest(range_m, spacing) if isinstance(fallback, str) else fallback
        plan = self._bounded(replace(plan, interval=self._clean(lost, max(interval, held))))
        return replace(plan, search_m=max(range_m, self.heard_m(min(held, plan.interval or held))))

    def _bounded(self, plan: Plan) -> Plan:
        slowest = self.config.max_interval
        if slowest and plan.interval and plan.interval > slowest:
            return replace(plan, interval=slowest, sufficient=False)
        return plan


def _whole_ms(seconds: float) -> float:
    return math.ceil(seconds * 1000 - 1e-9) / 1000
