"""Writes the manual's pages that come from the code: `make docs`. A test holds them up to date."""

import inspect
import sys
from dataclasses import fields
from itertools import groupby
from pathlib import Path

from ek80link.runtime.alarms import ALARMS
from ek80link.runtime.events import EVENTS
from ek80link.runtime.events.base import ABSENT
from tests import records_page

REFERENCE = Path(__file__).parents[1] / "docs" / "reference"

ALARMS_HEAD = """\
# Alarms and warnings

<!-- Made from ek80link/runtime/alarms by `make docs`. -->

While any alarm is up, the service is unhealthy and `ek80link status` exits 1. An alarm ends by itself when
its cause does, unless its row says otherwise. The [journal](journal.md) has the rise and the end of each one,
and `systemctl status ek80link` shows those that are up.
"""
ON_WARNINGS = """
## Warnings

A warning leaves the service healthy, because recording goes on. It has no name to look up, since status and
the page give it in whole sentences. Those about a channel's settings are also written into the files, so that
whoever reads the data later sees them. [Quality](quality.md#warnings) explains those about the echoes.
"""
JOURNAL_HEAD = """\
# The journal

<!-- Made from ek80link/runtime/events by `make docs`. -->

`journal.jsonl` in the recording folder says what happened and when. Each line is a JSON object with `v` (1),
`time` (the host's clock, in UTC) and `event`, and then that event's fields. A field in brackets is not on
every line. The log gets the same events, but thins out those that come often.
"""


def paragraphs(kind):
    return [" ".join(text.split()) for text in inspect.getdoc(kind).split("\n\n")]


def sections(kinds, heading, row):
    """A table for each module, under that module's docstring."""
    return "".join(
        f"\n## {sys.modules[module].__doc__}\n\n{heading}\n|---|---|---|\n"
        + "".join(f"| {' | '.join(row(kind))} |\n" for kind in group)
        for module, group in groupby(kinds, key=lambda kind: kind.__module__)
    )


def alarms_page():
    def row(kind):
        meaning, remedy = paragraphs(kind)
        return f"`{kind.kind.replace('{feed}', '<name>')}`", meaning, remedy

    tables = sections(ALARMS.values(), "| Alarm | What it means | What to do |", row)
    return ALARMS_HEAD + tables + ON_WARNINGS


def journal_page():
    def row(kind):
        names = [f"[`{each.name}`]" if each.default is ABSENT else f"`{each.name}`" for each in fields(kind)]
        return f"`{kind.event}`", " ".join(paragraphs(kind)), ", ".join(names)

    return JOURNAL_HEAD + sections(EVENTS.values(), "| Event | What it says | Fields |", row)


PAGES = {
    REFERENCE / "alarms.md": alarms_page,
    REFERENCE / "journal.md": journal_page,
    REFERENCE / "records.md": records_page.page,
}

if __name__ == "__main__":
    for path, make in PAGES.items():
        path.write_text(make(), encoding="utf-8")
