"""The manual's links work, and its reference pages and the help that they point to leave nothing out."""

import inspect
import re
from pathlib import Path
from typing import get_args

import pytest
import typer.main
from pydantic import BaseModel

from ek80link.cli.main import app
from ek80link.control.config import ControlConfig
from ek80link.service.config.tables import Config
from ek80sim.cli import _parser as simulator_parser
from tests import generated_pages, records_page

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
REFERENCE = DOCS / "reference"
README = ROOT / "README.md"
PAGES = sorted(DOCS.rglob("*.md"))
COMMANDS = typer.main.get_command(app).commands


def text_of(page):
    return page.read_text(encoding="utf-8")


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", text_of(page))


def links(page):
    """Each relative link's file and anchor."""
    for target in re.findall(r"\]\((?!\w+:)([^)]+)\)", prose(page)):
        name, _, anchor = target.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def keys(kind, *, without=None):
    """Of a table and of all the tables in it."""
    if isinstance(kind, type) and issubclass(kind, BaseModel) and kind is not without:
        for name, field in kind.model_fields.items():
            yield name
            yield from keys(field.annotation, without=without)
    for inner in get_args(kind):
        yield from keys(inner, without=without)


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_links_and_anchors_lead_somewhere(page):
    broken = [(to, at) for to, at in links(page) if not to.exists() or (at and at not in anchors(to))]
    assert broken == []


def test_the_readme_lists_every_page():
    assert {page.resolve() for page in PAGES} <= {to for to, _ in links(README)}


@pytest.mark.parametrize(
    ("part", "wanted"),
    [(0, set(keys(Config, without=ControlConfig))), (1, set(keys(ControlConfig)))],
    ids=["the rest", "control"],
)
def test_every_key_is_in_its_part_of_the_config_page(part, wanted):
    text = text_of(REFERENCE / "config.md").split("[Control](control.md) explains")[part]
    code = re.findall(r"(?s)```.*?```|`.*?`", text)
    assert len(wanted) > 30
    assert wanted - set(re.findall(r"\w+", " ".join(code))) == set()


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_is_in_the_manual_and_its_help_explains_every_option(name):
    assert re.search(rf"(?m)^\| .*`{name}`", text_of(REFERENCE / "commands.md"))
    for command in (COMMANDS[name], *getattr(COMMANDS[name], "commands", {}).values()):
        options = [each for each in command.params if each.opts[0].startswith("-")]
        assert command.help
        assert [each.opts for each in options if not each.help] == []


def test_the_simulators_help_explains_every_option():
    assert [each.option_strings for each in simulator_parser()._actions if not each.help] == []


@pytest.mark.parametrize("kind", records_page.kinds(), ids=lambda kind: kind.__name__)
def test_pythons_help_explains_every_field_of_a_record(kind):
    explained = re.findall(r"(?m)^    (\w+): \S", inspect.getdoc(kind))
    assert explained == list(inspect.get_annotations(kind))


@pytest.mark.parametrize("page", generated_pages.PAGES, ids=lambda page: page.name)
def test_the_pages_that_come_from_the_code_are_up_to_date(page):
    assert text_of(page) == generated_pages.PAGES[page](), "run `make docs`"
