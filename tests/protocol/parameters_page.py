"""Writes docs/reference/parameters.md from the catalogue: `python -m tests.protocol.parameters_page`."""

from pathlib import Path

from ek80link.protocol.parameters import GROUPS
from ek80link.protocol.values import ValueType

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "parameters.md"
TYPES = {
    ValueType.INT32: "integer",
    ValueType.FLOAT64: "real",
    ValueType.STRING: "text",
    ValueType.TIME: "time",
    ValueType.FLOAT64_ARRAY: "reals",
    ValueType.STRING_ARRAY: "texts",
}
INTRODUCTION = """\
# Parameters

<!-- Made from ek80link/protocol/parameters.py by `python -m tests.protocol.parameters_page`. -->

These are the names for `get`, `set` and `watch`, in any letter case. Names outside this list work too,
spelt exactly as the sounder spells them.

- For `<ChannelID>`, give an id from `TransceiverMgr/Channels`, or a frequency such as `38kHz` if only one
  channel has it. Where an EK80 wants `_ES` after the id, ek80link finds that out and adds it.
- Ranges are advisory. A received value is never refused, and the sounder decides what can be set.
- An *action* does something each time it is set, so ek80link never sends it twice.
- *Unofficial* names are not in the interface specification. They come from public clients, and a sounder
  may lack them or give them another type.
"""


def number(value):
    return f"{value:g}" if isinstance(value, float) else str(value)


def row(parameter):
    allowed = " to ".join(map(number, parameter.limits or ())) or ", ".join(map(number, parameter.choices))
    flags = {
        "read-only": parameter.read_only,
        "action": parameter.action,
        "`_ES`": parameter.suffixed,
        "unofficial": not parameter.documented,
    }
    notes = [name for name, holds in flags.items() if holds] + [f"also `{name}`" for name in parameter.also]
    cells = (f"`{parameter.name}`", parameter.description, TYPES[parameter.type], parameter.unit, allowed)
    return f"| {' | '.join(cells)} | {', '.join(notes)} |\n"


def page():
    heading = "| Name | Meaning | Type | Unit | Range | Notes |\n|---|---|---|---|---|---|\n"
    tables = [f"\n## {title}\n\n{heading}{''.join(map(row, group))}" for title, group in GROUPS.items()]
    return INTRODUCTION + "".join(tables)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
