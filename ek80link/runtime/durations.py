"""Lengths of time as people write them."""

import re

from ek80link.errors import UsageError

_UNITS_S = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_FORM = re.compile(r"(\d{1,12}(?:\.\d{0,12})?|\.\d{1,12}) *([a-z]*)", re.ASCII)


def parse_duration(text: str) -> float:
    """Seconds from "500ms", "90s", "2m", "2h" or "1d". Raises UsageError."""
    found = _FORM.fullmatch(text.strip().lower())
    if found and not found[2]:
        raise UsageError(f"{found[1]} needs a unit: write {found[1]}s, {found[1]}m or {found[1]}h")
    if found is None or found[2] not in _UNITS_S:
        raise UsageError(f"{text[:40]!r} is not a length of time: write it as 90s, 2m or 2h")
    return float(found[1]) * _UNITS_S[found[2]]
