"""Today's facts, for each topic that needs no service."""

import dataclasses
import json
import typing
from importlib import metadata
from pathlib import Path

import ek80link
from tests.integration.harness import cli
from tests.released import facts, inside, python_face

STORED = Path(__file__).with_name("0.1") / "data"
_NO_DEFAULT = {"AdcpBackscatter": {"beam": "Fore"}, "AdcpVelocity": {"component": "Fore"}}


async def python(release):
    return {*python_face.Survey().facts(), *await python_face.attributes()}


async def commands(release):
    found = {*_command(inside.command_tree(), "ek80link"), *_simulator_options()}
    found.update(f"ek80sim --script does {verb}" for verb in inside.script_verbs())
    found.update(f"environment {name}" for name in inside.environment_variables())
    for point in metadata.distribution("ek80link").entry_points:
        point.load()
        found.add(f"entry point {point.group} {point.name}")
    return found


def _command(command, path):
    yield path
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    required = []
    for each in command.params:
        names = (
            [f"argument {arguments.index(each)}"] if each in arguments else each.opts + each.secondary_opts
        )
        required += names[:1] * each.required
        for name in names:
            takes = "nothing" if getattr(each, "is_flag", False) else each.nargs
            yield f"{path} {name} takes {'any number' if takes == -1 else takes}"
            if name != names[0]:
                yield f"{path} {name} goes with {names[0]}"
        subject = f"{path} {names[0]}"
        if each in arguments or "|" in (each.metavar or ""):
            words = (each.metavar or each.name.upper()).strip("[].").split("|")
            yield from (f"{subject} may be {word}" for word in words)
        if each.multiple:
            yield f"{subject} may be repeated"
        if not each.required:
            yield f"{subject} defaults to {json.dumps(each.default, default=str)}"
    yield facts.requires(path, required)
    for name, each in getattr(command, "commands", {}).items():
        yield from _command(each, f"{path} {name}")


def _simulator_options():
    actions = inside.simulator_parser()._actions
    for action in actions:
        for name in action.option_strings:
            yield f"ek80sim {name} takes {({0: 'nothing', None: 1}).get(action.nargs, action.nargs)}"
            if action.dest != "help":
                yield f"ek80sim {name} defaults to {json.dumps(action.default)}"
    yield facts.requires("ek80sim", (action.dest for action in actions if action.required))


async def settings(release):
    schema = inside.config_schema()
    return set(facts.schema(schema, "config", schema, given=True))


async def every_setting(release):
    """What the release's config that has every key is taken to mean."""
    folder = (release / "face").absolute()
    loaded = facts.leaves(inside.load_config(folder / "every_setting.toml"))
    return {fact.replace(json.dumps(str(folder))[1:-1], ".") for fact in loaded}


async def alarms(release):
    return set(inside.alarm_names())


async def journal(release):
    events = inside.journal_events()
    return {*events, *(f"{event}.{key}" for event, keys in events.items() for key in keys)}


def _classes():
    return {name: each for name in ek80link.__all__ if isinstance(each := getattr(ek80link, name), type)}


async def wire(release):
    """The subscription strings: the type's name, and each key with the field that it carries."""
    found = set()
    for name, kind in _classes().items():
        fields = getattr(kind, "model_fields", {})
        choices = [
            {field: choice}
            for field, each in fields.items()
            if typing.get_origin(each.annotation) is typing.Literal
            for choice in typing.get_args(each.annotation)
        ]
        if not fields:
            continue
        given = {"channel": "38kHz", **_NO_DEFAULT.get(name, {})}
        usual = str(kind(**given)).split(",")
        found.add(f"{name}() begins {','.join(part for part in usual if '=' not in part)}")
        found.update(f"{name}() sends {part}" for part in usual if "=" in part)
        numbers = {
            field: each.default for field, each in fields.items() if type(each.default) in (int, float)
        }
        for changed in (*choices, *({field: value + 1} for field, value in numbers.items())):
            ((field, value),) = changed.items()
            parts = str(kind(**given | changed)).split(",")
            found.update(f"{name}({field}={value!r}) sends {part}" for part in parts if part not in usual)
    return found


async def records(release):
    """Each record as a JSON line. Samples need real arrays, so they are with the service's lines."""
    lines = {"a lost message": inside.lost_line()}
    for name, kind in _classes().items():
        if issubclass(kind, ek80link.Record) and kind is not ek80link.Samples:
            blank = object.__new__(kind)
            for field in dataclasses.fields(kind):
                object.__setattr__(blank, field.name, 1)
            lines[name] = inside.json_line(blank)
    return {f"{name} has type {line['type']} and {key}" for name, line in lines.items() for key in line}


async def inspect(release):
    report = json.loads(cli("inspect", "--json", *STORED.glob("*.raw")).stdout)
    return set(facts.shape(report, "inspect --json"))


TOPICS = {
    each.__name__: each
    for each in (python, commands, settings, every_setting, alarms, journal, wire, records, inspect)
}
