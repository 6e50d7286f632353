"""Marking transects, through the running service."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from ek80link.cli.options import ConfigOption, JsonOption
from ek80link.cli.terminal import say
from ek80link.errors import Ek80linkError, UsageError

_transect = typer.Typer(
    help="Start, end, list or correct transects. A TIME is in UTC: 2024-05-01T14:00, 14:00 or '15m ago'.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
commands = typer.Typer()
commands.add_typer(_transect, name="transect")

At = Annotated[str | None, typer.Option(metavar="TIME", help="Backdate it: 14:00 in UTC, or '15m ago'.")]
Which = Annotated[str, typer.Argument(metavar="NAME|ID", help="Its name, or its id if names repeat.")]


@_transect.command()
def start(
    name: Annotated[str, typer.Argument(metavar="NAME")],
    at: At = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="With --at: enter one that is already over.")
    ] = None,
    config: ConfigOption = None,
) -> None:
    """Start a transect and new files. The one under way ends at the same moment."""
    if until and not at:
        raise UsageError("--until goes with --at, to enter a transect that is already over")
    _change(config, "/api/transects", "entered" if until else "started", name=name, at=at, until=until)


@_transect.command()
def end(at: At = None, config: ConfigOption = None) -> None:
    """End the transect under way, and start new files."""
    _change(config, "/api/transects/end", "ended", at=at)


@_transect.command("list")
def list_(config: ConfigOption = None, as_json: JsonOption = False) -> None:
    """List the transects, the earliest first."""
    from ek80link.cli.http_client import Remote

    found = Remote(config).ask("GET", "/api/transects")
    for each in found:
        if as_json:
            print(json.dumps(each))
        else:
            say(f"{each['id']}  {_described(each)}, by {each['who']}{'' if each['end'] else ', under way'}")
    if not found and not as_json:
        say("none: begin one with `ek80link transect start NAME`")


@_transect.command()
def correct(
    transect: Which,
    name: Annotated[str | None, typer.Option("--name", metavar="NAME", help="Its new name.")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Its true start, in UTC.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Its true end, in UTC.")] = None,
    reopen: Annotated[bool, typer.Option("--reopen", help="It has not ended after all.")] = False,
    config: ConfigOption = None,
) -> None:
    """Change a transect's name, start or end, by a later line in the journal."""
    if (name, start, end, reopen) == (None, None, None, False):
        raise UsageError("say what to change, with --name, --start, --end or --reopen")
    changes = {"name": name, "start": start, "end": end, "reopen": reopen}
    _change(config, "/api/transects/correction", "corrected", transect=transect, **changes)


@_transect.command()
def withdraw(transect: Which, config: ConfigOption = None) -> None:
    """Take back a transect that was marked by mistake. Its pings stay."""
    _change(config, "/api/transects/withdrawal", "withdrew", transect=transect)


def _change(config: Path | None, path: str, did: str, **body: Any) -> None:
    from ek80link.cli.http_client import Remote

    answer = Remote(config).ask("POST", path, **body)
    if answer["ended"]:
        say(f"ended {_described(answer['ended'])}")
    say(f"{did} {_described(answer['transect'])}")
    if not answer["saved"]:
        raise Ek80linkError(
            "this is in force, but no disk has taken it, so a restart would lose it: see `ek80link status`"
        )


def _described(transect: dict[str, Any]) -> str:
    doubt = f" [{transect['doubt']}]" if transect["doubt"] else ""
    return f"{transect['name']}: from {' to '.join(map(_mark, transect['marks']))}{doubt}"


def _mark(mark: dict[str, Any]) -> str:
    place = "no position" if mark["latitude"] is None else f"{mark['latitude']:.5f}, {mark['longitude']:.5f}"
    return f"{mark['time'][:19]}Z ({place})"
