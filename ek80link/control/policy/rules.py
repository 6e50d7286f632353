"""What the sounder should be doing. Each matter has its rules by rank, and the first to speak decides."""

from collections.abc import Callable, Sequence
from typing import Generic, Literal, NamedTuple, TypeVar

from ek80link.control.config import ControlConfig
from ek80link.control.intervals import Interval
from ek80link.control.policy import schedule, writes
from ek80link.control.policy.situation import Situation
from ek80link.control.state.model import STARTED_AT_EK80, IntervalOrder, Override
from ek80link.protocol.catalogue import is_ping_based

Owner = Literal["inhibit", "zone", "person", "operator", "schedule", "standing order", "auto", "nobody"]

T = TypeVar("T")


class Decision(NamedTuple, Generic[T]):
    #: None for leaving the sounder as it is.
    wanted: T | None
    owner: Owner


Rule = Callable[[Situation], Decision[T] | None]


def _decide(rules: Sequence[Rule[T]], situation: Situation) -> Decision[T]:
    return next(filter(None, (rule(situation) for rule in rules)), Decision(None, "nobody"))


def pinging(situation: Situation) -> Decision[bool]:
    """Whether the sounder should ping."""
    ranked = (_inhibit, _silent_zone, _pinging_order, _operators_pinging, _pause, _end_of_pause, _on_time)
    decision = _decide(ranked, situation)
    # Whoever wants it started waits, but a sounder that is pinging is not stopped for that.
    return Decision(None, "zone") if decision.wanted and situation.zone_objection else decision


def _inhibit(situation: Situation) -> Decision[bool] | None:
    return Decision(False, "inhibit") if situation.state.inhibit else None


def _silent_zone(situation: Situation) -> Decision[bool] | None:
    return Decision(False, "zone") if situation.zones.silent else None


def _pinging_order(situation: Situation) -> Decision[bool] | None:
    order = situation.state.pinging
    return Decision(_keeps_going(situation) if order.on else False, "person") if order else None


def _operators_pinging(situation: Situation) -> Decision[bool] | None:
    if (what := situation.state.yielded.get("pinging")) is None:
        return None
    return Decision(_keeps_going(situation) if what == STARTED_AT_EK80 else None, "operator")


def _keeps_going(situation: Situation) -> bool | None:
    """Somebody's start is carried out once: doing it again would transmit on the strength of old state.

    But a standing order goes on, and a zone gives back what it stopped.
    """
    return True if situation.config.pinging or _owes_start(situation) else None


def _pause(situation: Situation) -> Decision[bool] | None:
    cycle = situation.config.duty_cycle
    return Decision(False, "schedule") if cycle and not schedule.phase(cycle, situation.unix)[0] else None


def _end_of_pause(situation: Situation) -> Decision[bool] | None:
    config = situation.config
    if not schedule_may_start(situation):
        return None
    return Decision(True, "standing order" if config.pinging and not config.duty_cycle else "schedule")


def _on_time(situation: Situation) -> Decision[bool] | None:
    return Decision(None, "schedule") if situation.config.duty_cycle else None


def schedule_may_start(situation: Situation) -> bool:
    """Only a sounder that control stopped itself, unless there is a standing order or `autostart`."""
    config, cycle = situation.config, situation.config.duty_cycle
    return _owes_start(situation) or config.pinging == "on" or (cycle is not None and cycle.autostart)


def _owes_start(situation: Situation) -> bool:
    return situation.state.paused and "pinging" not in situation.state.stale


def stopped_by(situation: Situation) -> str | None:
    """Who keeps the sounder stopped through control, if anybody does."""
    state = situation.state
    if order := state.inhibit or (state.pinging if state.stopped else None):
        return order.who
    if zone := situation.zones.silent:
        return f"zone {zone.name}"
    return "duty cycle" if pinging(situation) == (False, "schedule") else None


def interval(situation: Situation) -> Decision[Interval]:
    """The interval that the sounder should have."""
    return _decide((_timed_preset, _interval_order, _operators_interval, _configured_interval), situation)


def _timed_preset(situation: Situation) -> Decision[Interval] | None:
    overridden = any(writes.is_one_of(name, *writes.TIMING) for name in situation.state.overrides)
    return Decision(None, "person") if overridden else None


def _interval_order(situation: Situation) -> Decision[Interval] | None:
    state = situation.state
    if state.interval is None:
        return None
    return Decision(None if "interval" in state.stale else state.interval.value, "person")


def _operators_interval(situation: Situation) -> Decision[Interval] | None:
    return Decision(None, "operator") if "interval" in situation.state.yielded else None


def _configured_interval(situation: Situation) -> Decision[Interval] | None:
    wanted = situation.config.interval
    return None if wanted is None else Decision(wanted, "auto" if wanted == "auto" else "schedule")


def may_set_interval(situation: Situation) -> bool:
    """Whether it may be set unasked. Leaving Single step would start the sounder."""
    reading = situation.reading
    if reading is None or situation.state.inhibit or situation.zone_objection:
        return False
    return reading.interval is not None and not reading.external_trigger


def outdated(config: ControlConfig, order: IntervalOrder) -> bool:
    """Whether the config file has been edited against an order since it was given."""
    return order.configured != config.interval or not (order.value is None or config.allows(order.value))


def may_hide_write(name: str, override: Override, current: object) -> bool:
    """Whether a setting that reads as before may yet hold the routine's value, to show at the next ping.

    A crash or a lost link can come between a write and the note that it is pending, and 0.1 made no notes.
    """
    changed = not all(writes.same(each, override.earlier) for each in override.placed)
    return changed and is_ping_based(name) and writes.same(current, override.earlier)


def restoring(
    situation: Situation, name: str, override: Override, current: object
) -> Literal["restore", "drop", "wait"]:
    """What to do about an override whose routine is over."""
    state, zones = situation.state, situation.zones
    barred = (
        state.inhibit
        or situation.zone_objection
        or (zones.passive and writes.activates(name, override.earlier))
    )
    if may_hide_write(name, override, current):
        # The latest ping was made with this value, so not even old state raises anything by writing it.
        return "wait" if barred else "restore"
    if writes.same(current, override.earlier) or not any(
        writes.same(current, each) for each in override.placed
    ):
        return "drop"
    if not writes.raises(name, override.earlier, current):
        return "restore"
    if state.stopped and writes.is_one_of(name, *writes.SWITCHES):
        return "drop"
    return "wait" if barred or name in state.stale else "restore"
