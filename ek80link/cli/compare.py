"""The command that sets our files beside the sounder's own."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from ek80link.cli.files import progress
from ek80link.cli.terminal import printable, say
from ek80link.errors import UsageError

commands = typer.Typer()


@commands.command()
def compare(
    ours: Annotated[Path, typer.Argument(metavar="OURS", help="A .raw that ek80link recorded, or a folder.")],
    theirs: Annotated[Path, typer.Argument(metavar="THEIRS", help="The sounder's own .raw, or a folder.")],
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Leave out earlier pings. UTC.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Leave out later pings. UTC.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Compare two recordings ping by ping. Exits 1 if they differ or share no ping."""
    from ek80link.tools import compare as tool
    from ek80link.tools.compare import report

    given = {name: _time(name, text) for name, text in (("start", start), ("end", end)) if text is not None}
    window = tool.Window(**given)
    if window.start > window.end:
        raise UsageError("--start must be before --end")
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
        print(printable(f"error: {line}"), file=sys.stderr)
    raise typer.Exit(0 if outcome.result.agrees and not errors else 1)


def _time(option: str, text: str) -> int:
    from ek80link.records.times import from_iso

    try:
        return from_iso(text.strip())
    except ValueError:
        raise UsageError(f"--{option} must be a time such as 2024-05-17T08:30:00, not {text!r}") from None
