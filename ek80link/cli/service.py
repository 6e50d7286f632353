"""Commands that run or ask the service."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ek80link.cli.options import ConfigOption

commands = typer.Typer()


@commands.command()
def demo(
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after this long, not at Ctrl-C.")] = None,
    directory: Annotated[Path, typer.Option("--dir", help="Where to record.")] = Path("demo-data"),
) -> None:
    """Record a simulated sounder on loopback, then say what was written."""
    from ek80link.cli import demo

    def announce(url: str, config: Path) -> None:
        until = "until Ctrl-C" if seconds is None else f"for {seconds:g} s"
        print(f"Recording a simulated EK80 into {directory} {until}.")
        print(f"  Live page:  {url}")
        print(f"  Commands:   {_program()} status -c {config}")
        print(f"              {_program()} interval 250ms -c {config}", flush=True)

    before = set(directory.glob("*"))
    demo.run(directory, seconds, announce)
    demo.print_written(sorted(set(directory.glob("*-D*-T*")) - before))


def _program() -> str:
    """How to call ek80link from another terminal: after `make demo` it is not on the PATH."""
    return f"{sys.executable} -m ek80link" if sys.argv[0].endswith("__main__.py") else sys.argv[0]


@commands.command()
def run(
    config: ConfigOption = None,
    watchdog: Annotated[
        bool, typer.Option("--watchdog", help="Exit if it hangs for 90 s, so that it can be started again.")
    ] = False,
) -> None:
    """Run the service until Ctrl-C or SIGTERM."""
    from ek80link.service import runner
    from ek80link.service.config import locate, tables

    runner.run(tables.load(locate.require(config)), watchdog=watchdog)


@commands.command()
def check(config: ConfigOption = None) -> None:
    """Check the config file without touching the sounder."""
    from ek80link.cli.check import print_contact, print_plan
    from ek80link.service.config import locate, remote, tables

    path = locate.require(config)
    if contact := remote.load(path):
        print_contact(contact)
    else:
        print_plan(tables.load(path))


@commands.command()
def status(
    config: ConfigOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="The whole status as one JSON object.")] = False,
) -> None:
    """Show the running service's health. Exits 0 only when it is healthy."""
    import json

    from ek80link.cli import http_client
    from ek80link.cli.status import render

    answer = http_client.status(config)
    print(json.dumps(answer) if as_json else render(answer))
    raise SystemExit(0 if answer["healthy"] else 1)
