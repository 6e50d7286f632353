"""What the doctor concludes."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["ok", "warning", "problem", "unknown"]


@dataclass(frozen=True, slots=True)
class Verdict:
    status: Status
    text: str
    #: The conclusion for a program: a word or a number.
    value: str | float | None = None
    advice: str | None = None
    #: Lines for the configuration's [sounder] table.
    settings: tuple[str, ...] = ()


def found(text: str, value: str | float | None = None) -> Verdict:
    return Verdict("ok", text, value)


def untold(reason: str, advice: str | None = None) -> Verdict:
    return Verdict("unknown", f"cannot be told, because {reason}", advice=advice)


def some(items: list[str], most: int = 6) -> str:
    """A list short enough to read."""
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more
