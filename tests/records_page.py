"""Writes docs/reference/records.md, the list of the public records, for `make docs`."""

import inspect
from dataclasses import fields

import ek80link

MODULES = ("echoes", "settings", "cruise", "navigation", "multibeam", "adcp", "results", "base")
INTRODUCTION = """\
# Records

<!-- Made from ek80link/records by `make docs`. -->

In Python, `help(ek80link.Ping)` gives the meaning, unit and sign of each field, and likewise for the others.

Each `Record` has a `time` in 100 ns ticks since 1601, UTC, or 0 if its source gives none.
`ek80link.to_datetime` converts it. `None` means unknown. Arrays are never reused, and may be read-only.

Depths are metres down from their `datum`. Heave is positive up, roll with the port side up, pitch with the
bow up, and beam angles forward and to starboard. `angle_counts` has athwartship first, as the sounder stores
it, but angles in degrees have alongship first.

| Type | What it is, and its fields |
|---|---|
"""


def kinds():
    exported = (getattr(ek80link, name) for name in ek80link.__all__ if name != "Record")
    found = [each for each in exported if isinstance(each, type) and ".records." in each.__module__]
    return sorted(
        found, key=lambda kind: (MODULES.index(kind.__module__.split(".")[-1]), inspect.findsource(kind)[1])
    )


def row(kind):
    summary = " ".join(inspect.getdoc(kind).split("\n\n")[0].split()).split(". ")[0].rstrip(".")
    names = ", ".join(f"`{each.name}`" for each in fields(kind) if each.name != "time")
    return f"| `{kind.__name__}` | {summary}: {names} |\n"


def page():
    return INTRODUCTION + "".join(map(row, kinds()))
