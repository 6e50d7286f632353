"""Writes docs/reference/parameters.md from the catalogue, for `make docs`."""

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

<!-- Made from ek80link/protocol/parameters.py by `make docs`. -->

These are the names for `get`, `set` and `watch`, in any letter case. Names outside this list work too,
spelt exactly as the sounder spells them.

- For `<ChannelID>`, [name a channel](commands.md#naming-a-channel). ek80link adds `_ES` to the id if the
  sounder wants it, as it may for the names so marked.
- Ranges are advisory. A received value is never refused, and the sounder decides what can be set.
- An *action* does something each time it is set, so ek80link never sends it twice.
- *Unofficial* names are not in the interface specification. They come from public clients, and a sounder
  may lack them or give them another type.
"""


def number(value):
    return f"{value:g}" if isinstance(value, float) else str(value)


def flags(parameter):
    marks = {
        "read-only": parameter.read_only,
        "action": parameter.action,
        "`_ES`": parameter.suffixed,
        "unofficial": not parameter.documented,
    }
    return [name for name, holds in marks.items() if holds]


def row(parameter, said):
    allowed = " to ".join(map(number, parameter.limits or ())) or ", ".join(map(number, parameter.choices))
    value = ": ".join(filter(None, (TYPES[parameter.type], f"{allowed} {parameter.unit}".strip())))
    notes = [flag for flag in flags(parameter) if flag not in said]
    notes += [f"also `{name}`" for name in parameter.also]
    return f"| `{parameter.name}` | {parameter.description} | {'; '.join([value, *notes])} |\n"


def section(title, group):
    """What holds for the whole group is said once, in its heading."""
    shared = [flag for flag in flags(group[0]) if all(flag in flags(each) for each in group)]
    heading = f"{title} ({', '.join(shared)})" if shared else title
    rows = "".join(row(each, shared) for each in group)
    return f"\n## {heading}\n\n| Name | Meaning | Value |\n|---|---|---|\n{rows}"


def page():
    return INTRODUCTION + "".join(section(title, group) for title, group in GROUPS.items())
