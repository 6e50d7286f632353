"""Options that several commands share."""

import os
from pathlib import Path
from typing import Annotated

import typer

from ek80link.system import places

PASSWORD_VARIABLE = "EK80LINK_PASSWORD"

ConfigOption = Annotated[
    Path | None,
    typer.Option(
        "--config",
        "-c",
        metavar="CONFIG",
        help=f"Default: $EK80LINK_CONFIG, ./ek80link.toml, {places.CONFIG / 'ek80link.toml'}.",
    ),
]
HostOption = Annotated[
    str | None,
    typer.Option("--host", metavar="HOST[:PORT]", help="Talk to this sounder itself, past the service."),
]
UserOption = Annotated[
    str | None, typer.Option("--user", metavar="NAME", help="With --host: the account. Default: Simrad.")
]
PasswordOption = Annotated[
    Path | None,
    typer.Option(
        "--password-file",
        metavar="FILE",
        help=f"With --host: holds the password. Default: ${PASSWORD_VARIABLE}, or none.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="One JSON object a line.")]


def password(file: Path | None) -> str:
    """Never an argument, since other users can read those."""
    from ek80link.runtime.files import read_text

    return read_text(file).strip("\n") if file else os.environ.get(PASSWORD_VARIABLE, "")
