"""What the sounder should be doing: state and time in, wanted settings out. No I/O and no clock."""

import math
from dataclasses import dataclass
from typing import Literal

from ek80link.control.config import ControlConfig, DutyCycle
from ek80link.control.intervals import Interval, format_interval
from ek80link.control.policy import writes
from ek80link.control.state.model import IntervalOrder, Override, State, Topic

Owner = Literal["inhibit", "person", "operator", "schedule", "auto", "nobody"]
Fixed = float | Literal["max"]


@dataclass(frozen=True, slots=True)
class Reading:
    """What the sounder says of itself."""

    pinging: bool
    mode: str
    seconds: float
    external_trigger: bool = False
    inactive: bool = False

    @property
    def interval(self) -> Fixed | None:
        """None in Single step."""
        timings: dict[str, Fixed] = {"interval": self.seconds, "maximum": "max"}
        return timings.get(writes.fold(self.mode))


def phase(cycle: DutyCycle, unix: float) -> tuple[bool, float]:
    """Whether the cycle is on, and the time at which that ends. Cycles count from 1970-01-01T00:00Z."""
    period, on = cycle.every_minutes * 60, cycle.on_minutes * 60
    into = (unix - cycle.offset_minutes * 60) % period
    return into < on, unix - into + (on if into < on else period)


def slot(every_minutes: float, unix: float) -> int:
    return int(unix // (every_minutes * 60))


def next_change(config: ControlConfig, unix: float) -> float:
    """When the duty cycle next turns, or the next period for a noise measurement begins."""
    changes = [math.inf]
    if config.duty_cycle:
        changes.append(phase(config.duty_cycle, unix)[1])
    if every := config.noise.every_minutes:
        changes.append((slot(every, unix) + 1) * every * 60)
    return min(changes)


def pinging(config: ControlConfig, state: State, unix: float) -> tuple[bool | None, Owner]:
    """Whether it should ping, None for leaving it alone, and who says so."""
    if state.inhibit:
        return False, "inhibit"
    if state.pinging:
        # A start is carried out once. Doing it again later would transmit on the strength of old state.
        return (None if state.pinging.on else False), "person"
    if "pinging" in state.yielded:
        return None, "operator"
    cycle = config.duty_cycle
    if cycle and not phase(cycle, unix)[0]:
        return False, "schedule"
    resume = (state.paused and "pinging" not in state.stale) or (cycle is not None and cycle.autostart)
    if resume:
        return True, "schedule"
    return None, "schedule" if cycle else "nobody"


def interval(config: ControlConfig, state: State) -> tuple[Interval | None, Owner]:
    """The interval asked for, and by whom."""
    if any(writes.is_one_of(name, *writes.TIMING) for name in state.loans):
        return None, "person"
    if state.interval:
        return (None if "interval" in state.stale else state.interval.value), "person"
    if "interval" in state.yielded:
        return None, "operator"
    if config.interval is None:
        return None, "nobody"
    return config.interval, "auto" if config.interval == "auto" else "schedule"


def may_time(state: State, reading: Reading) -> bool:
    """Whether the interval may be set unasked. Leaving Single step would start the sounder."""
    return not state.inhibit and reading.interval is not None and not reading.external_trigger


def repayment(
    state: State, name: str, override: Override, current: object
) -> Literal["restore", "drop", "wait"]:
    """What to do about an override whose routine is over."""
    if writes.same(current, override.earlier) or not any(
        writes.same(current, each) for each in override.placed
    ):
        return "drop"
    if not writes.raises(name, override.earlier, current):
        return "restore"
    if state.stopped and writes.is_one_of(name, *writes.SWITCHES):
        return "drop"
    return "wait" if state.inhibit or name in state.stale else "restore"


def operator_changes(
    config: ControlConfig, state: State, before: Reading, after: Reading
) -> dict[Topic, str]:
    """The topics to give up, when the sounder has changed and control did not do it."""
    changes: dict[Topic, str] = {}
    in_charge = state.stopped or state.paused or config.duty_cycle or "pinging" in state.yielded
    if after.inactive and not before.inactive and in_charge and not state.stopped:
        changes["pinging"] = "made inactive at the EK80"
    elif after.pinging != before.pinging and in_charge and not state.inhibit:
        changes["pinging"] = f"{'started' if after.pinging else 'stopped'} at the EK80"
    asked, owner = interval(config, state)
    if after.interval not in (before.interval, asked) and owner != "nobody":
        changes["interval"] = timing_change(after)
    return changes


def timing_change(reading: Reading) -> str:
    timing = reading.mode if reading.interval is None else format_interval(reading.interval)
    return f"set to {timing} at the EK80"


def outdated(config: ControlConfig, order: IntervalOrder) -> bool:
    """Whether the configuration has been edited against an order since it was given."""
    return order.configured != config.interval or not (order.value is None or config.allows(order.value))
