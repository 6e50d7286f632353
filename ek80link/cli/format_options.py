"""The options of `convert` that belong to one format, made from the formats' registry."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, TypeVar

import typer

from ek80link.errors import UsageError
from ek80link.formats import registry

Command = TypeVar("Command", bound=Callable[..., None])

_ANGLES = registry.Option("angles", "--angles", False, help="add the split-beam angles")
_ADCP_DEPTH = registry.Option(
    "adcp_depth", "--adcp-depth", help="metres from the surface down to the ADCP", metavar="METRES"
)


def one_of(words: Sequence[str]) -> str:
    """As "a, b or c"."""
    return " or ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def added_to(command: Command) -> Command:
    """Let typer see one parameter for each option, in place of the command's `**keywords`."""
    signature = inspect.signature(command)
    own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    added = [_parameter(name, option) for name, option in _options()]
    command.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
    return command


def for_writer(target: str, given: Mapping[str, str | bool | None]) -> dict[str, object]:
    """The writer's keywords, from the values that typer gave the command."""
    keywords: dict[str, object] = {}
    for name, option in _options():
        value = given[_parameter_name(name, option)]
        if value is None or value is False:
            continue
        if target not in _targets_of(name, option):
            raise UsageError(f"{option.flag} goes with --to {one_of(_targets_of(name, option))} only")
        # What is none of the choices is the writer's to refuse.
        spelt = (choice for choice in option.choices if choice.lower() == str(value).lower())
        keywords[option.keyword] = next(spelt, value)
    return keywords


def _options() -> Iterator[tuple[str, registry.Option]]:
    yield from ((name, option) for name in registry.targets() for option in registry.ENTRIES[name].options)
    yield from ((registry.NETCDF, option) for option in (_ANGLES, _ADCP_DEPTH))


def _targets_of(format: str, option: registry.Option) -> list[str]:
    return [format, registry.NETCDF] if option.flag == "--channel" else [format]


def _parameter_name(format: str, option: registry.Option) -> str:
    return f"{format}_{option.keyword}"


def _parameter(format: str, option: registry.Option) -> inspect.Parameter:
    choices = [each + " (default)" * (each == option.default) for each in option.choices]
    help = f"{', '.join(_targets_of(format, option))}: {option.help or one_of(choices)}."
    told = typer.Option(option.flag, metavar=option.metavar, help=help)
    is_switch = option.default is False
    return inspect.Parameter(
        _parameter_name(format, option),
        inspect.Parameter.KEYWORD_ONLY,
        default=False if is_switch else None,
        annotation=Annotated[bool, told] if is_switch else Annotated[str | None, told],
    )
