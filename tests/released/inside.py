"""The only way in to what is not public. When code moves, this file follows it and the pins stay."""

import ast
import asyncio
import contextlib
import functools
import json
import re
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import typer

import ek80link
from ek80link.cli.main import app
from ek80link.control.errors import ControlError
from ek80link.control.state.store import Store
from ek80link.runtime.clock import SYSTEM_CLOCK
from ek80link.service import queries
from ek80link.service.app import Service
from ek80link.service.config import tables
from ek80link.service.web import failures
from ek80link.service.web.server import Server
from ek80sim import cli, script


def command_tree():
    return typer.main.get_command(app)


def simulator_parser():
    return cli._parser()


def script_verbs():
    return script.ACTIONS + script.QUESTIONS


def config_schema():
    """A JSON Schema of the config file."""
    return tables.Config.model_json_schema()


def load_config(path):
    """The loaded values as JSON, under the file's own keys."""
    return tables.load(path).model_dump(mode="json")


def load_state(path):
    """All that was understood of a state file, as JSON under the keys of 0.1."""
    return Store(path, lambda *_, **__: None, SYSTEM_CLOCK).state.model_dump(mode="json")


@contextlib.asynccontextmanager
async def service(path):
    """What `ek80link run -c PATH` does, in this process."""
    whole, stop = Service(tables.load(path)), asyncio.Event()
    task = asyncio.create_task(whole.run(stop, {"HTTP server": Server(whole).run}))
    try:
        yield
    finally:
        stop.set()
        await task


def json_line(record):
    return queries.line(record)


def lost_line():
    return queries.line(queries.Lost(1))


async def http_failures():
    """The status and body for each error that a request can end in."""
    bases = {ek80link.Ek80linkError, ek80link.SounderError, ControlError}
    kinds = {*failures.STATUS, *ControlError.__subclasses__(), ek80link.AccessDenied, ek80link.Refused}
    answers = []
    for kind in (kinds - bases) | {RuntimeError}:

        async def fail(request, kind=kind):
            raise kind("why")

        answer = await failures.as_json(SimpleNamespace(path="/"), fail)
        answers.append((answer.status, json.loads(answer.text)))
    return answers


# The rest reads the source, for names that are only literals in it.

#: Keys that reach the journal through a wrapper or `**`. Each counts while a file that names the event,
#: or calls a method of that name, still spells it.
_PASSED_ON = {
    "change": "who name asked earlier read_back",
    "change_failed": "who name asked earlier read_back",
    "command": "value on name seconds what accept",
    "feed_down": "feed url",
    "feed_up": "feed url",
    "gap": "pings channels formats",
    "held_up": "since until seconds reason",
    "outage": "since until seconds reason",
    "records_lost": "formats",
}
#: The callables that take an event's name, and in which place.
_WRITERS = {"journal": 0, "_journal": 0, "self": 0, "_line": 0, "_tell_span": 0, "_tell": -1}


@functools.cache
def _sources():
    texts = (path.read_text(encoding="utf-8") for path in Path(ek80link.__file__).parent.rglob("*.py"))
    wanted = re.compile(r'journal|alarm|EK80LINK_|"dropped"')
    return [list(ast.walk(ast.parse(text))) for text in texts if wanted.search(text)]


def _texts(nodes):
    return [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]


def _calls(nodes):
    for node in nodes:
        if isinstance(node, ast.Call):
            yield getattr(node.func, "attr", None) or getattr(node.func, "id", None), node


def journal_events():
    """Each event, with every key that it may have beside `v`, `time` and `event`."""
    events = defaultdict(set)
    for nodes in _sources():
        named = set()
        for name, call in _calls(nodes):
            named.add(name)
            if name in _WRITERS and (texts := _texts(call.args)):
                named.add(event := texts[_WRITERS[name]])
                events[event].update(each.arg for each in call.keywords if each.arg)
                events[event].update(*(_texts(each.keys) for each in call.args if isinstance(each, ast.Dict)))
        spelt = {*_texts(nodes), *(node.arg for node in nodes if isinstance(node, ast.keyword))}
        for event in named & _PASSED_ON.keys():
            events[event].update(spelt.intersection(_PASSED_ON[event].split()))
    return events


def alarm_names():
    """In those of a feed, `{feed}` stands for its name."""
    names = set()
    for nodes in _sources():
        for function in nodes:
            if isinstance(function, ast.FunctionDef) and function.name.endswith("alarms"):
                for node in ast.walk(function):
                    if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store):
                        names.update(_texts([node.slice]))
                    elif isinstance(node, ast.Dict):
                        names.update(_texts(node.keys))
                for name, call in _calls(ast.walk(function)):
                    if name == "_alarm":
                        names.add(f"feed_{call.args[0].value}_{{feed}}")
        for name, call in _calls(nodes):
            if name == "_alarm":
                names.update(text for text in _texts(call.args[:1]) if "_" in text)
        for node in nodes:
            if isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") in ("FULL", "UNUSABLE"):
                names.update(text.replace(" ", "_") for text in _texts([node.value]))
    return names


def environment_variables():
    return {text for nodes in _sources() for text in _texts(nodes) if re.fullmatch(r"EK80LINK_\w+", text)}


def dropped_message_keys():
    """Of the WebSocket message that only a viewer who falls behind gets."""
    tables = (node for nodes in _sources() for node in nodes if isinstance(node, ast.Dict))
    return {key for table in tables if "dropped" in _texts(table.values) for key in _texts(table.keys)}
