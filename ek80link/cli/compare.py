"""The command that sets our files beside the sounder's own."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ek80link.archive.window import Window
from ek80link.cli import selection
from ek80link.cli.file_work import progress
from ek80link.cli.terminal import say, tell

commands = typer.Typer()


@commands.command()
def compare(
    ours: Annotated[Path, typer.Argument(metavar="OURS", help="A .raw that ek80link recorded, or a folder.")],
    theirs: Annotated[Path, typer.Argument(metavar="THEIRS", help="The sounder's own .raw, or a folder.")],
    start: selection.Start = None,
    end: selection.End = None,
    transect: selection.Transect = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Compare two recordings ping by ping. Exits 1 if they differ or share no ping.

    A ping that only one side has is a disagreement, unless it lies outside the time that both cover. A
    recording's ek80/ subfolder never counts as ours. --transect compares from that transect's first start to
    its last end. --json prints agrees, channels, causes and errors.
    """
    from ek80link.tools import compare as tool
    from ek80link.tools.compare import report

    window = selection.window(start, end)
    if transect is not None:
        parts = selection.select([ours], start, end, transect).windows
        window = Window(parts[0].start, max(each.end for each in parts))
    sides = tool.sides(ours, theirs)
    with progress("Comparing", sum(file.size for side in sides for file in side.between(window))) as advance:
        outcome = tool.compare(*sides, window, advance)
    errors = [f"{path}: {line}" for side in sides for path, lines in side.errors.items() for line in lines]
    if as_json:
        print(json.dumps(report.as_json(outcome, errors)))
    else:
        for line in report.lines(outcome, errors):
            say(line)
    for line in errors:
        tell("error", line)
    raise typer.Exit(0 if outcome.result.agrees and not errors else 1)
