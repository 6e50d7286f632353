"""What to tell people when the config file's orders are set aside, or are not being met."""

from collections.abc import Iterator

from ek80link.control.intervals import format_interval
from ek80link.control.policy import rules
from ek80link.control.policy.situation import Situation
from ek80link.control.state.model import STARTED_AT_EK80
from ek80link.control.status import Suspended
from ek80link.runtime import alarms
from ek80link.runtime.alarms import Alarm

#: A start takes a moment, which is no alarm.
STARTING_S = 10.0
OPERATOR = "the operator at the EK80"


def suspended(situation: Situation) -> Iterator[Suspended]:
    config, state = situation.config, situation.state
    by = state.pinging.who if state.pinging else OPERATOR if "pinging" in state.yielded else None
    if by and not state.hands_back:
        first = "ek80link inhibit off && " if state.inhibit else ""
        if config.duty_cycle:
            yield Suspended("the duty cycle", by, f"{first}ek80link release pinging")
        elif config.pinging and not (state.pinging and state.pinging.on):
            yield Suspended("the standing order to ping", by, f"{first}ek80link start")
    by = state.interval.who if state.interval else OPERATOR if "interval" in state.yielded else None
    if (
        by
        and config.interval is not None
        and (state.interval is None or state.interval.value != config.interval)
    ):
        what = f"the configured interval ({format_interval(config.interval)})"
        yield Suspended(what, by, "ek80link release interval")


def alarms_of(situation: Situation, stopped_s: float, starts: int) -> Iterator[Alarm]:
    """`stopped_s` is the time since pinging last began or ended, and `starts` those that brought no ping."""
    state, reading = situation.state, situation.reading
    if not situation.config.pinging or reading is None or situation.kept_stopped:
        return
    yielded, unmet = state.yielded.get("pinging"), alarms.control.NotPinging
    if reading.inactive:
        yield unmet("it is Inactive. Set it to Normal at the EK80")
    elif reading.pinging and reading.interval is None:
        yield unmet("it is in Single step. Give `ek80link interval VALUE --start`")
    elif not reading.pinging and yielded not in (None, STARTED_AT_EK80):
        yield unmet(f"it was {yielded}. Ask why, and then give `ek80link start`")
    elif rules.pinging(situation).wanted and (starts > 1 or (not reading.pinging and stopped_s > STARTING_S)):
        yield unmet("it will not run, and is tried ever more rarely. Look at the EK80")
