"""The `ek80link` command. Its commands import what they need when they run, so that it starts fast."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from ek80link.cli import (
    compare,
    convert,
    digest,
    doctor,
    files,
    integrate,
    report,
    service,
    sounder,
    timeout_option,
    transects,
)
from ek80link.cli.terminal import tell
from ek80link.errors import Ek80linkError, UsageError
from ek80link.runtime.files import failure_text
from ek80link.system import output
from ek80link.system.arguments import matching, with_home
from ek80link.system.process import break_as_interrupt
from ek80link.version import __version__

app = typer.Typer(
    help="Remote control and recording for the Simrad EK80 echo sounder.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (service, digest, sounder, transects, doctor, files, convert, compare, report, integrate):
    app.add_typer(module.commands)
timeout_option.add_to(app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ek80link {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the release.")
    ] = False,
) -> None:
    pass


def _run(arguments: list[str]) -> None:
    """Monitors call `status` often, and typer loads pydantic to parse any option: so plain forms skip it."""
    as_json = "--json" in arguments
    match [each for each in arguments if each != "--json"]:
        case ["status"]:
            service.status(None, as_json)
        case ["status", "-c" | "--config", config]:
            service.status(Path(config), as_json)
        case ["inspect" | "verify" | "echogram" | "convert" | "compare" | "report" | "integrate", *_]:
            with break_as_interrupt():
                app([path for each in arguments for path in matching(each)], prog_name="ek80link")
        case _:
            # Left to find them itself, typer on Windows would expand `~`, `$` and `*` even in a note.
            app(arguments, prog_name="ek80link")


def main() -> None:
    output.prepare()
    try:
        try:
            _run([with_home(each) for each in sys.argv[1:]])
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again while flushing.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except KeyboardInterrupt:
        # As typer ends the commands that go through it.
        sys.exit(130)
    except OSError as error:
        # Python's own text would double each backslash of a path.
        tell("error", failure_text(error))
        sys.exit(1)
    except Ek80linkError as error:
        tell("error", *str(error).split("\n"))
        sys.exit(2 if isinstance(error, UsageError) else 1)
