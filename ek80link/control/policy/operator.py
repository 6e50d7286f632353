"""What the operator has taken over, when the sounder has changed and control did not change it."""

from ek80link.control.intervals import format_interval
from ek80link.control.policy import rules
from ek80link.control.policy.situation import Reading, Situation
from ek80link.control.state.model import STARTED_AT_EK80, Topic


def changes(situation: Situation, before: Reading, after: Reading) -> dict[Topic, str]:
    """The topics to give up, each with what happened. One that control has no say in needs no giving up."""
    config, state, found = situation.config, situation.state, dict[Topic, str]()
    in_charge = (
        state.stopped or state.paused or config.duty_cycle or config.pinging or "pinging" in state.yielded
    )
    overruled = state.inhibit or (after.pinging and situation.zones.silent)
    if after.inactive and not before.inactive and in_charge and not state.stopped:
        found["pinging"] = "made inactive at the EK80"
    elif after.pinging != before.pinging and in_charge and not overruled:
        found["pinging"] = STARTED_AT_EK80 if after.pinging else "stopped at the EK80"
    asked, owner = rules.interval(situation)
    if after.interval not in (before.interval, asked) and owner != "nobody":
        found["interval"] = f"set to {_timing(after)} at the EK80"
    return found


def timing_found(reading: Reading) -> str:
    """For when it cannot be told whether the operator changed it, or the sounder restarted."""
    return f"found at {_timing(reading)} after a long break"


def _timing(reading: Reading) -> str:
    return reading.mode if reading.interval is None else format_interval(reading.interval)
