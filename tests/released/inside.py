"""The only way in to what is not public. When code moves, this file follows it and the pins stay."""

import ast
import asyncio
import contextlib
import functools
import json
import re
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace

import typer

import ek80link
from ek80link.cli.main import app
from ek80link.control.errors import ControlError
from ek80link.control.state import model
from ek80link.control.state.store import Store
from ek80link.runtime.alarms import ALARMS
from ek80link.runtime.clock import SYSTEM_CLOCK
from ek80link.runtime.events import EVENTS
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
    return json.loads(model.encode(Store(path, lambda _: None, SYSTEM_CLOCK).state))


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


def journal_events():
    """Each event, with every key that it may have beside `v`, `time` and `event`."""
    return {name: {field.name for field in fields(kind)} for name, kind in EVENTS.items()}


def alarm_names():
    """In those of a feed, `{feed}` stands for its name."""
    return set(ALARMS)


# The rest reads the source, for names that are only literals in it.


@functools.cache
def _sources():
    texts = (path.read_text(encoding="utf-8") for path in Path(ek80link.__file__).parent.rglob("*.py"))
    wanted = re.compile(r'EK80LINK_|"dropped"')
    return [list(ast.walk(ast.parse(text))) for text in texts if wanted.search(text)]


def _texts(nodes):
    return [node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)]


def environment_variables():
    return {text for nodes in _sources() for text in _texts(nodes) if re.fullmatch(r"EK80LINK_\w+", text)}


def dropped_message_keys():
    """Of the WebSocket message that only a viewer who falls behind gets."""
    tables = (node for nodes in _sources() for node in nodes if isinstance(node, ast.Dict))
    return {key for table in tables if "dropped" in _texts(table.values) for key in _texts(table.keys)}
