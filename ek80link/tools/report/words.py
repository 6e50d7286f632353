"""Figures as the page writes them."""

from collections.abc import Mapping

from ek80link.records import times
from ek80link.tools.report.model import Value
from ek80link.tools.report.settings import LABELS, Label

NOTHING = "–"
#: Longer text is cut on the page. The JSON has all of it.
MAX_CHARACTERS = 600


def moment(time: int | None) -> str:
    return NOTHING if time is None else times.to_iso(time)[:19].replace("T", " ")


def until(end: int | None, start: int) -> str:
    """Without the date, if that is the start's."""
    return moment(end).removeprefix(moment(start)[:11])


def duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{round(seconds, 1):g} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {rest} s" if rest else f"{minutes} min"
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min" if hours < 48 else f"{hours // 24:,} days {hours % 24} h"


def number(value: float | None, digits: int = 0) -> str:
    return NOTHING if value is None else f"{value:,.{digits}f}".replace("-", "−")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def percent(share: float | None) -> str:
    """It shows as all or nothing only if it is."""
    if share is None:
        return NOTHING
    return f"{share:.0%}" if share in (0, 1) else f"{min(max(share, 0.001), 0.999):.1%}"


def size(count: float) -> str:
    power = min(4, max(0, (len(str(round(count))) - 1) // 3))
    return f"{round(count / 1000**power, 1):g} {('bytes', 'kB', 'MB', 'GB', 'TB')[power]}"


def label(name: str) -> Label:
    return LABELS.get(name, Label(name))


def setting(value: Value, name: str) -> str:
    if value is None or isinstance(value, str):
        return value or NOTHING
    return f"{value * label(name).scale:.5g}".replace("-", "−")


def details(fields: Mapping[str, object], *without: str) -> str:
    if isinstance(sentence := fields.get("text"), str):
        return text(sentence)
    shown = (
        (key, value) for key, value in fields.items() if key not in without and value not in (None, [], {})
    )
    return text("; ".join(f"{key.replace('_', ' ')}: {_plain(value)}" for key, value in shown))


def text(words: str) -> str:
    return words if len(words) <= MAX_CHARACTERS else words[:MAX_CHARACTERS] + "… (the rest is in the JSON)"


def _plain(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_plain(each)}" for key, each in value.items() if each != {}) or "none"
    if isinstance(value, list):
        return ", ".join(map(_plain, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)
