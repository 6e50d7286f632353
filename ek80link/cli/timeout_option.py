"""Gives `--timeout` to every command that goes through the service, so that a new one cannot lack it."""

import functools
import inspect
from collections.abc import Callable
from contextvars import ContextVar
from typing import Annotated, Any

import typer

from ek80link.errors import UsageError

#: These read the config file and never ask the service.
_LOCAL = ("run", "check", "doctor")
_LONGEST_S = 86_400

#: The running command's --timeout, in seconds.
given_s: ContextVar[float | None] = ContextVar("timeout_s", default=None)

_Option = Annotated[
    str | None,
    typer.Option(
        "--timeout",
        metavar="TIME",
        help="Give up when nothing has come for this long. Default: 2m, but 15m for noise, and 30s to "
        "connect and for status and digest.",
    ),
]


def add_to(app: typer.Typer) -> None:
    for command in app.registered_commands:
        function = command.callback
        if (
            function
            and function.__name__ not in _LOCAL
            and "config" in inspect.signature(function).parameters
        ):
            command.callback = _with_timeout(function)
    for group in app.registered_groups:
        if group.typer_instance:
            add_to(group.typer_instance)


def _with_timeout(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def command(timeout: str | None = None, **arguments: Any) -> Any:
        if timeout is not None and arguments.get("host") is not None:
            raise UsageError("--timeout is for the link to the service, so it does not go with --host")
        before = given_s.set(None if timeout is None else _seconds(timeout))
        try:
            return function(**arguments)
        finally:
            given_s.reset(before)

    signature = inspect.signature(function)
    added = inspect.Parameter("timeout", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_Option)
    command.__signature__ = signature.replace(parameters=[*signature.parameters.values(), added])  # type: ignore[attr-defined]
    command.__annotations__ = {**function.__annotations__, "timeout": _Option}
    return command


def _seconds(text: str) -> float:
    from ek80link.runtime.durations import parse_duration

    try:
        seconds = parse_duration(text)
    except UsageError as error:
        raise UsageError(f"--timeout: {error}") from None
    if not 0 < seconds <= _LONGEST_S:
        raise UsageError("--timeout must be more than 0s and at most 24h")
    return seconds
