"""What a parameter write would do to transmission. Whatever is not known to be harmless may raise it."""

import math
import re

from ek80link.control.intervals import Interval
from ek80link.protocol.catalogue import (
    EXECUTE_NEXT_PING,
    INTERVAL,
    MAIN_OPERATION,
    OPERATION_MODE,
    PING_MODE,
    PLAY_STATE,
)

ACTIVATE_STATE = "StateManager/ActivateState"
SAVE_RAW = "SounderStorageManager/SaveRawData"
SAMPLE_RANGE = "SounderStorageManager/SampleRange"

#: A ChannelMode.
PASSIVE = 1

SWITCHES = (PLAY_STATE, OPERATION_MODE, MAIN_OPERATION)
TIMING = (PING_MODE, INTERVAL)
#: These act, and hold no value that could be put back.
ACTIONS = (EXECUTE_NEXT_PING, ACTIVATE_STATE)

_SILENT = re.compile(r"(ownship|processingmgr|screenmanager|sounderstoragemanager|windowmanager)(/\w[^/]*)+")
_RECORDING_RANGE = re.compile(r"/?sounderstoragemanager/(samplerange|[^/]+/range)/?")
_OF_CHANNEL = re.compile(r"transceivermgr/[^/]+/(channelmode|transmitpower)")


def fold(text: object) -> str:
    """Without the letter case and spacing that a sounder might overlook."""
    return "".join(str(text).split()).casefold()


def is_one_of(name: str, *names: str) -> bool:
    return fold(name).strip("/") in map(fold, names)


def is_recording_range(name: str) -> bool:
    return bool(_RECORDING_RANGE.fullmatch(fold(name)))


def number(value: object) -> float:
    """NaN, which fails every comparison, for whatever is not a finite number."""
    try:
        parsed = float(value) if isinstance(value, int | float | str) else math.nan
    except (ValueError, OverflowError):
        return math.nan
    return parsed if math.isfinite(parsed) else math.nan


def same(one: object, other: object) -> bool:
    return fold(one) == fold(other) or math.isclose(number(one), number(other), rel_tol=1e-6)


def switches_to(name: str, value: object) -> bool | None:
    """True for a write that is a start, False for a stop, None for any other."""
    if is_one_of(name, PLAY_STATE):
        by_number = {1.0: True, 0.0: False}.get(number(value))
        return {"running": True, "stopped": False}.get(fold(value), by_number)
    if is_one_of(name, OPERATION_MODE) and number(value) % 1 == 0:
        return number(value) % 2 == 1
    return None


def raises(name: str, value: object, current: object) -> bool:
    """Whether the write might start the sounder, or make it louder or faster."""
    if _SILENT.fullmatch(fold(name)) or switches_to(name, value) is False:
        return False
    if of_channel := _OF_CHANNEL.fullmatch(fold(name)):
        if of_channel[1] == "channelmode":
            return number(value) != PASSIVE
        return not 0 <= number(value) <= number(current)
    if is_one_of(name, INTERVAL):
        return not number(value) >= number(current)
    if is_one_of(name, MAIN_OPERATION):
        return fold(value) != "inactive"
    return not (is_one_of(name, PING_MODE) and fold(value) == "singlestep")


def activates(name: str, value: object) -> bool:
    """Whether the write might make a passive channel transmit."""
    of_channel = _OF_CHANNEL.fullmatch(fold(name))
    is_mode = of_channel is not None and of_channel[1] == "channelmode"
    return (is_mode and number(value) != PASSIVE) or is_one_of(name, ACTIVATE_STATE)


def ping_mode(interval: Interval) -> str:
    """The mode in which the sounder keeps this interval."""
    return "Maximum" if interval == "max" else "Interval"
