"""Ping intervals as people write them."""

import re
from typing import Literal

from ek80link.errors import UsageError

#: Seconds, as fast as the sounder can, or adapted to the seabed.
Interval = float | Literal["max", "auto"]

#: The sounder keeps whole milliseconds in 32 bits.
SHORTEST_S, LONGEST_S = 0.001, 2e6

_FORM = re.compile(r"(\d{1,12}(?:\.\d{0,12})?|\.\d{1,12}) *(ms|s|)", re.ASCII)


def parse_interval(text: str) -> Interval:
    """Read "500ms", "1.5s", "max" or "auto"."""
    word = text.strip().lower()
    if word == "max":
        return "max"
    if word == "auto":
        return "auto"
    match = _FORM.fullmatch(word)
    if match is None:
        raise UsageError(f"{text[:40]!r} is not a ping interval: write it as 500ms, 1.5s, max or auto")
    number, unit = match.groups()
    if not unit:
        raise UsageError(f"the interval {number} is ambiguous: write {number}ms or {number}s")
    return checked_seconds(float(number) / (1000 if unit == "ms" else 1))


def checked_seconds(seconds: float) -> float:
    """An interval that the sounder can hold, to its millisecond."""
    if isinstance(seconds, bool) or not SHORTEST_S <= seconds <= LONGEST_S:
        raise UsageError(f"a ping interval must be from 1ms to {LONGEST_S:.0f}s")
    return round(float(seconds), 3)


def format_interval(interval: Interval) -> str:
    """As `parse_interval` reads it."""
    if isinstance(interval, str):
        return interval
    return f"{interval * 1000:.0f}ms" if interval < 1 else f"{interval:.10g}s"
