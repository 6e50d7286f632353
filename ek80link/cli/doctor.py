"""`ek80link doctor`."""

import json
import math
import signal
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ek80link.cli.options import PASSWORD_VARIABLE, ConfigOption, password
from ek80link.cli.terminal import say
from ek80link.errors import UsageError
from ek80link.system.process import stop_as_interrupt

if TYPE_CHECKING:
    from ek80link.acquisition.config import SounderConfig

commands = typer.Typer()


@commands.command()
def doctor(
    host: Annotated[
        str | None, typer.Option(metavar="HOST[:PORT]", help="Default: the sounder in the config file.")
    ] = None,
    user: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: as configured, or Simrad.")
    ] = None,
    password_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help=f"Holds the password. Default: ${PASSWORD_VARIABLE}, or as configured."
        ),
    ] = None,
    config: ConfigOption = None,
    range_m: Annotated[
        float | None,
        typer.Option(
            "--range", metavar="METRES", min=1, max=10_000, help="Past the seabed. Default: range_m, or 500."
        ),
    ] = None,
    seconds: Annotated[
        float,
        typer.Option(metavar="S", min=1, max=600, help="The longest wait for pings, in each round."),
    ] = 15,
    capture: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the exchange as a new pcap, without the password."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="The whole report as one JSON object.")] = False,
) -> None:
    """Try a sounder, changing nothing on it, and report what works. Exits 1 if there is a problem.

    It also measures the clock's offset (positive if the sounder is ahead), each effective pulse, and how
    depths, angles and samples are to be read. If one of those contradicts the config, that is a problem, or
    with --host a warning. A stopped sounder is a problem too. It ends within 75 s plus four times --seconds,
    and closes its subscriptions even when interrupted.

    The JSON has version (1), ek80link (the release), time, address and ok. Its findings are by name, each
    with section, status, text, value, advice and settings. Then come advice, problems first; settings, the
    lines for [sounder]; server, parameters, absent_parameters and failed_parameters, as the sounder answered;
    and subscriptions, each with request, outcome, messages, incomplete and reason. The keys of readings and
    drops may change.
    """
    from ek80link.doctor import examine

    if math.isnan(seconds + (range_m or 0)):
        raise UsageError("--seconds and --range take numbers")
    sounder = _sounder(host, config)
    sounder = sounder.model_copy(update={"range_m": range_m or sounder.range_m})
    login = sounder.read_login()
    login = replace(
        login,
        user=user or login.user,
        password=password(password_file) or ("" if password_file else login.password),
    )
    interrupt = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        # So that being killed politely also closes the subscriptions.
        with stop_as_interrupt():
            report = examine(sounder, login, seconds, capture, configured=host is None)
    finally:
        signal.signal(signal.SIGINT, interrupt)
    if as_json:
        print(json.dumps(report.as_json()))
    else:
        for line in report.lines():
            say(line)
    raise typer.Exit(0 if report.ok else 1)


def _sounder(host: str | None, config: Path | None) -> "SounderConfig":
    from ek80link.acquisition.config import SounderConfig
    from ek80link.net.udp import parse_address
    from ek80link.protocol.messages import DISCOVERY_PORT
    from ek80link.service.config import locate, tables

    if host is not None:
        parse_address(host, DISCOVERY_PORT)  # Its error is the plainer one.
        return SounderConfig(host=host)
    if (path := locate.find(config)) is None:
        raise UsageError("name the sounder with --host HOST, or give a config file with -c")
    return tables.load(path).sounder
