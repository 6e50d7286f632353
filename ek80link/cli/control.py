"""Commands that only the running service can carry out."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ek80link.cli.options import ConfigOption
from ek80link.cli.status import tell_suspensions
from ek80link.cli.terminal import say
from ek80link.errors import Ek80linkError, UsageError
from ek80link.runtime.durations import parse_duration
from ek80link.system import WINDOWS

#: The pings of a noise measurement may be far apart.
NOISE_TIMEOUT_S = 900.0

commands = typer.Typer()

SecondsOption = Annotated[
    float | None, typer.Option(metavar="N", help="Put the earlier state back after so many seconds.")
]


@commands.command(context_settings={"ignore_unknown_options": True})
def note(text: Annotated[list[str], typer.Argument(metavar="TEXT")], config: ConfigOption = None) -> None:
    """Put a note into the journal and the open files."""
    for word in text:
        if word.startswith("--") and word[2:3].isalpha() and " " not in word:
            raise UsageError(f"no such option: {word}. A note goes through the service: give it with -c")
    say(f"noted at {_ask(config, 'POST', '/api/notes', text=' '.join(text))['time']}")


@commands.command()
def rotate(config: ConfigOption = None) -> None:
    """Close the open files and begin new ones."""
    _tell(config, "POST", "/api/rotation")
    say("the open files close once no ping is under way")


@commands.command()
def reload(config: ConfigOption = None) -> None:
    """Take the edited config file, with no ping lost. Names what needs a restart."""
    try:
        answer = _ask(config, "POST", "/api/reload")
    except UsageError:
        raise
    except Ek80linkError as error:
        # This command finds the service by the edited file.
        by_signal = "" if WINDOWS else " Until then SIGHUP, or `systemctl reload ek80link`, takes the rest."
        raise Ek80linkError(
            f"{error}\nIf you have edited [service] or recording.directory, that needs a restart.{by_signal}"
        ) from None
    say(f"reloaded: {', '.join(answer['changed'])}" if answer["changed"] else "nothing to reload")
    if answer["needs_restart"]:
        say(f"needs a restart: {', '.join(answer['needs_restart'])}")


@commands.command()
def inhibit(
    state: Annotated[str | None, typer.Argument(metavar="[on|off]", help="Default: only show.")] = None,
    config: ConfigOption = None,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Shown wherever the inhibit is.")] = None,
    length: Annotated[
        str | None, typer.Option("--for", metavar="TIME", help="End it after, say, 2h.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="End it at this date and time, UTC.")
    ] = None,
) -> None:
    """Stop, and refuse whatever could transmit. Lifting it starts nothing.

    An end may be at most 31 days ahead. This is no safety interlock: the operator can still start the
    sounder.
    """
    on = None if state is None else _choice(state, "on", "off") == "on"
    if reason or length or until:
        if not on or (length and until):
            raise UsageError("--reason, and one of --for and --until, go with `inhibit on`")
        seconds = parse_duration(length) if length else None
        control = _ask(config, "POST", "/api/inhibit", reason=reason, seconds=seconds, until=until)
    elif on is not None:
        control = _ask(config, "PUT", "/api/inhibit", on=on)
    else:
        control = {"inhibit": _ask(config, "GET", "/api/inhibit")["on"]}
    order = control["inhibit"]
    say("inhibited" if order else "not inhibited")
    if state is None and not order:
        say("to inhibit: ek80link inhibit on")
    elif isinstance(order, dict) and (order.get("until") or length or until):
        say(
            f"it ends at {order['until'][:19]}Z"
            if order["until"]
            else "the earlier inhibit has no end, and stays"
        )
    tell_suspensions(control)


@commands.command()
def preset(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Default: list them.")] = None,
    seconds: SecondsOption = None,
    undo: Annotated[bool, typer.Option("--undo", help="Undo the latest untimed preset.")] = False,
    config: ConfigOption = None,
) -> None:
    """List, apply or undo the configured presets of parameters."""
    if (undo and name is not None) or (seconds is not None and name is None):
        raise UsageError("give a preset's name, with or without --seconds, or --undo alone")
    if undo:
        _tell(config, "POST", "/api/preset/undo")
        say("undone")
    elif name is not None:
        _tell(config, "PUT", "/api/preset", name=name, seconds=seconds)
        say(f"applied {name}{_held(seconds)}")
    else:
        presets = _ask(config, "GET", "/api/presets")
        for each, values in presets.items():
            say(f"{each}: {', '.join(f'{key} = {value}' for key, value in values.items())}")
        if not presets:
            say("none: add them under [control.presets]")


@commands.command()
def release(
    what: Annotated[str, typer.Argument(metavar="[interval|pinging|all]")] = "all",
    config: ConfigOption = None,
) -> None:
    """Put the config file in charge again. This ends a command or a yield."""
    what = _choice(what, "interval", "pinging", "all")
    _tell(config, "POST", "/api/release", what=what)
    say(f"released {what}")


@commands.command()
def stale(
    verdict: Annotated[str | None, typer.Argument(metavar="[accept|discard]", help="Default: show.")] = None,
    config: ConfigOption = None,
) -> None:
    """Show, restore or forget old saved state."""
    if verdict is not None:
        accept = _choice(verdict, "accept", "discard") == "accept"
        _tell(config, "POST", "/api/stale-state", accept=accept)
        say("restored" if accept else "discarded")
        return
    control = _ask(config, "GET", "/api/status")["control"]
    for name in control["stale"] or ["nothing waits"]:
        say(f"{name} = {control['to_restore'][name]}" if name in control["to_restore"] else name)


@commands.command()
def noise(config: ConfigOption = None) -> None:
    """Take passive pings now, and print each channel's noise."""
    for channel, level in _ask(config, "POST", "/api/noise", timeout=NOISE_TIMEOUT_S).items():
        say(f"{channel}: {level:.2f} dB")


@commands.command()
def soft_start(config: ConfigOption = None) -> None:
    """Start at the lowest power step, and climb."""
    _tell(config, "POST", "/api/soft-start")
    say("the soft start has begun")


@commands.command()
def ek80_recording(
    state: Annotated[str, typer.Argument(metavar="on|off")],
    seconds: SecondsOption = None,
    config: ConfigOption = None,
) -> None:
    """Switch the EK80's own raw recording. Ours is not affected."""
    state = _choice(state, "on", "off")
    _tell(config, "PUT", "/api/ek80-recording", on=state == "on", seconds=seconds)
    say(f"the EK80's recording is {state}{_held(seconds)}")


def _ask(config: Path | None, method: str, path: str, **body: Any) -> Any:
    from ek80link.cli.http_client import Remote

    return Remote(config).ask(method, path, **body)


def _tell(config: Path | None, method: str, path: str, **body: Any) -> None:
    from ek80link.cli.http_client import Remote

    Remote(config).tell(method, path, **body)


def _choice(word: str, *choices: str) -> str:
    if word.lower() not in choices:
        raise UsageError(f"{word!r} is not one of {', '.join(choices)}")
    return word.lower()


def _held(seconds: float | None) -> str:
    return "" if seconds is None else f" for {seconds:g} s"
