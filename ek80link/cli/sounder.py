"""Commands that reach a sounder: directly with --host, otherwise through the running service."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ek80link.cli import control
from ek80link.cli.options import ConfigOption, HostOption, JsonOption, PasswordOption, UserOption, password
from ek80link.cli.terminal import say, tell
from ek80link.errors import Ek80linkError, UsageError
from ek80link.system.process import stop_as_interrupt

if TYPE_CHECKING:
    from ek80link.cli.direct import Direct
    from ek80link.cli.http_client import Remote

commands = typer.Typer()
commands.add_typer(control.commands)

Json = dict[str, Any]
Name = Annotated[str, typer.Argument(metavar="NAME", help="A channel in it may be given as 38kHz.")]
CountOption = Annotated[int | None, typer.Option(min=1, metavar="N", help="Stop after so many.")]


@commands.command()
def discover(
    host: Annotated[str | None, typer.Argument(metavar="[HOST[:PORT]]", help="Default: broadcast.")] = None,
    host_option: Annotated[
        str | None, typer.Option("--host", hidden=True, help="The same as the argument.")
    ] = None,
) -> None:
    """List sounders. Exits 1 if none answers.

    With no host it broadcasts on the default route. If there is no such route, give the subnet's broadcast
    address.
    """
    import asyncio

    from ek80link import client

    host = host_option if host is None else host
    found = asyncio.run(client.discover(host))
    for each in found:
        server = each.server
        about = [server.application_type, server.application_name, server.description, server.host_name]
        say("  ".join([f"{each.host}:{each.port}", *filter(None, dict.fromkeys(about))]))
    if not found:
        raise Ek80linkError(
            f"no sounder answers {'the broadcast' if host is None else f'at {host}'}. Check that the EK80 "
            "runs, the address and port on its Remote Control > As Server page, and its firewall."
        )


@commands.command()
def get(
    name: Name,
    host: HostOption = None,
    user: UserOption = None,
    password_file: PasswordOption = None,
    config: ConfigOption = None,
) -> None:
    """Print a parameter's value."""
    say(_target(host, user, password_file, config).get(name)["text"])


# Otherwise -5 would be an unknown option.
@commands.command("set", context_settings={"ignore_unknown_options": True})
def set_parameter(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="Or NAME=VALUE. A channel in it may be given as 38kHz.")
    ],
    value: Annotated[str | None, typer.Argument(metavar="[VALUE]", help="An array is written 1,2,3.")] = None,
    more: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", help="All are set, or none.")
    ] = None,
    host: HostOption = None,
    user: UserOption = None,
    password_file: PasswordOption = None,
    config: ConfigOption = None,
) -> None:
    """Set a parameter, or several NAME=VALUE as one change, and print what was read back.

    It warns if the value will show only at the next ping. Write a negative value as it is.
    """
    words = [name] if value is None else [name, value, *(more or ())]
    for word in words:
        if word.startswith("--"):
            raise UsageError(f"no such option: {word.partition('=')[0]}. See `ek80link set --help`")
    if len(words) == 2 and "=" not in name:
        found = _target(host, user, password_file, config).set(*words)
        say(found["text"])
        _warn_if_pending(found, "this")
        return
    values = _assignments(words)
    target = _target(host, user, password_file, config)
    for found in target.set_all(values) if len(values) > 1 else [target.set(*values.popitem())]:
        say(f"{found['name']} = {found['text']}")
        _warn_if_pending(found, found["name"])


def _assignments(words: list[str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for word in words:
        name, equals, value = (part.strip() for part in word.partition("="))
        # An empty value is most likely a script's variable that was never set.
        if not (name and equals and value):
            raise UsageError(f"{word[:80]!r} is not NAME=VALUE. Give NAME VALUE, or any number of NAME=VALUE")
        if name in values:
            raise UsageError(f"{name} is given twice")
        values[name] = value
    return values


def _warn_if_pending(found: Json, what: str) -> None:
    if "still_reads" in found:
        reads = found["still_reads"]
        tell("warning", f"the sounder has accepted {what}, but reads {reads!r} until the channel's next ping")


@commands.command()
def interval(
    value: Annotated[str | None, typer.Argument(metavar="[VALUE]", help="500ms, 1.5s, max or auto.")] = None,
    start: Annotated[bool, typer.Option("--start", help="Also start; needed to leave Single step.")] = False,
    host: HostOption = None,
    user: UserOption = None,
    password_file: PasswordOption = None,
    config: ConfigOption = None,
) -> None:
    """Show or set the ping interval. Prints what was read back.

    A bare number is refused, because it could be seconds or milliseconds. Only the service can do auto.
    """
    from ek80link.control.intervals import format_interval, parse_interval

    if start and value is None:
        raise UsageError("--start goes with an interval; to start and no more, use `ek80link start`")
    wanted = None if value is None else parse_interval(value)
    target = _target(host, user, password_file, config)
    found = target.interval() if wanted is None else target.set_interval(wanted, start)
    modes = {"Interval": format_interval(found["read_back_s"] or 0), "Maximum": "max"}
    say(modes.get(found["mode"]) or found["mode"])
    if found.get("external_trigger"):
        say("an external trigger is in charge")
    elif found.get("requested") == "auto":
        say("auto: it follows the seabed")
    elif found["mode"] == "Interval" and (found["read_back_s"] or 0) < (found.get("listening_s") or 0):
        tell(
            "warning",
            f"the recorded range needs {format_interval(found['listening_s'])}, so this may not be kept",
        )


@commands.command()
def start(
    host: HostOption = None,
    user: UserOption = None,
    password_file: PasswordOption = None,
    config: ConfigOption = None,
) -> None:
    """Start pinging."""
    waiting = _target(host, user, password_file, config).start()["mode"] == "Single step"
    say("started, but in Single step: to ping, give `interval` a value and --start" if waiting else "pinging")


@commands.command()
def stop(
    host: HostOption = None,
    user: UserOption = None,
    password_file: PasswordOption = None,
    config: ConfigOption = None,
) -> None:
    """Stop pinging. Through the service, the stop outlasts restarts.

    If the service has no link, this exits 1, but the stop still stands.
    """
    _target(host, user, password_file, config).stop()
    say("stopped")


@commands.command()
def watch(
    names: Annotated[list[str], typer.Argument(metavar="NAME...")],
    count: CountOption = None,
    as_json: JsonOption = False,
    host: HostOption = None,
    user: UserOption = None,
    password_file: PasswordOption = None,
    config: ConfigOption = None,
) -> None:
    """Print parameters' values, then each change. Ctrl-C ends it.

    Each change has the sounder's time, or - if it gave none. It exits 1 when the link ends.
    """
    with _until_interrupted():
        target = _target(host, user, password_file, config)
        target.watch(names, _printer(json.dumps if as_json else _update, count))


@commands.command()
def subscribe(
    request: Annotated[str, typer.Argument(metavar="REQUEST", help="As BottomDetection,ChannelID=38kHz.")],
    count: CountOption = None,
    host: HostOption = None,
    user: UserOption = None,
    password_file: PasswordOption = None,
    config: ConfigOption = None,
) -> None:
    """Print a data subscription as JSON lines, until Ctrl-C.

    It warns of lost messages, and exits 1 when the link ends.
    """
    with _until_interrupted():
        _target(host, user, password_file, config).subscribe(request, _printer(json.dumps, count))


@commands.command()
def params(
    pattern: Annotated[str, typer.Argument(metavar="[PATTERN]", help="Part of a name, or as *Pulse*.")] = "",
    as_json: JsonOption = False,
    host: HostOption = None,
    user: UserOption = None,
    password_file: PasswordOption = None,
    config: ConfigOption = None,
) -> None:
    """List the known parameters. With a sounder, their values too."""
    import asyncio

    from ek80link.cli.connection import NoService, Unreachable
    from ek80link.protocol.catalogue import suggest
    from ek80link.service import queries
    from ek80link.service.config import locate

    rows = None
    if host is not None or locate.find(config):
        try:
            rows = _target(host, user, password_file, config).parameters(pattern)
        except NoService:
            print("No service answers, so these have no values.", file=sys.stderr)
        except Unreachable as error:
            tell("warning", f"these have no values: {error}")
    rows = asyncio.run(queries.parameters(None, pattern)) if rows is None else rows
    for row in rows:
        say(json.dumps(row) if as_json else _parameter(row))
    if not rows:
        advice = f"Did you mean {near}?" if (near := suggest(pattern)) else "Try a shorter pattern."
        raise Ek80linkError(f"no known parameter matches {pattern!r}. {advice}")


def _target(
    host: str | None, user: str | None, password_file: Path | None, config: Path | None
) -> "Direct | Remote":
    if host is not None:
        from ek80link.cli.direct import Direct

        return Direct(host, user or "Simrad", password(password_file))
    if user or password_file:
        raise UsageError("--user and --password-file go with --host; the service has its own account")
    from ek80link.cli.http_client import Remote

    try:
        return Remote(config)
    except UsageError as error:
        # A stop must not have to wait until somebody has found the slip.
        raise UsageError(f"{error}\nMeanwhile, --host reaches the sounder without the service.") from None


@contextlib.contextmanager
def _until_interrupted() -> Iterator[None]:
    with stop_as_interrupt(), contextlib.suppress(KeyboardInterrupt):
        yield


def _printer(render: Callable[[Json], str], count: int | None) -> Callable[[Json], bool]:
    """Prints a line, and says whether more are wanted."""
    printed = 0

    def take(line: Json) -> bool:
        nonlocal printed
        if line["type"] == "Lost":
            tell("warning", f"a message was lost ({line['time'] or 'time unknown'})")
            return True
        say(render(line))
        sys.stdout.flush()
        printed += 1
        return printed != count

    return take


def _text(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(_text, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "nan" if value is None else str(int(value) if isinstance(value, bool) else value)


def _update(line: Json) -> str:
    if line["type"] == "UpdateGap":
        return f"-  updates were lost ({line['reason']}); current values follow"
    name = f"{line['name']} [{line['attribute']}]" if "attribute" in line else line["name"]
    return f"{line['time'] or '-'}  {name} = {_text(line['value'])}"


def _parameter(row: Json) -> str:
    allowed = " to ".join(map(_text, row["limits"] or ())) or "|".join(map(_text, row["choices"]))
    facts = [row["type"], f"{allowed} {row['unit']}".strip(), "read-only" if row["read_only"] else ""]
    value = f" = {row['text']}" if "text" in row else ""
    return f"{row['name']}{value}  ({', '.join(filter(None, facts))})  {row['description']}"
