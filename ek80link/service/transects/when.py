"""The time of a mark, as people type it."""

import re

from ek80link.errors import UsageError
from ek80link.records import times
from ek80link.runtime.durations import parse_duration

_DAY = times.ticks(86_400)
#: A time of day that is further back is more likely a local time, or one that is still to come.
TIME_OF_DAY_HOURS = 12
#: Further back, the year is a slip.
MAX_AGE_DAYS = 300
#: A watch or a browser may be this far ahead of the host.
_AHEAD = times.ticks(5)


def parse(text: str, now: int) -> int:
    """A time that has passed, from "2024-05-01T14:00", "14:00" or "15m ago". Raises UsageError."""
    typed, clock = text.strip().upper(), f"the service's time is {shown(times.to_iso(now))}"
    try:
        if typed.endswith("AGO"):
            time = now - times.ticks(parse_duration(typed.removesuffix("AGO").strip().lower()))
        elif re.match(r"\d\d?:", typed):
            today = times.from_iso(times.to_iso(now)[:11] + "0" * (typed[1] == ":") + typed)
            time = now + _AHEAD - (now + _AHEAD - today) % _DAY
            if now - time > times.ticks(TIME_OF_DAY_HOURS * 3600):
                raise UsageError(
                    f"{text} is not in the last {TIME_OF_DAY_HOURS} hours: {clock}. Add the date"
                )
        else:
            time = times.from_iso(typed)
    except UsageError:
        raise
    except (ValueError, OverflowError):
        raise UsageError(
            f"{text!r} is not a time: write 2024-05-01T14:00, 14:00 or '15m ago', in UTC"
        ) from None
    if time > now + _AHEAD:
        raise UsageError(f"{text} is still to come: {clock}")
    if time < now - MAX_AGE_DAYS * _DAY:
        raise UsageError(f"{text} is over {MAX_AGE_DAYS} days ago: {clock}")
    return min(time, now)


def shown(time: str) -> str:
    return f"{time[:19]}Z"
