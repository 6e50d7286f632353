import inspect
import subprocess
import sys
from pathlib import Path

import pytest

from ek80link.formats import registry


@pytest.mark.slow
def test_a_format_that_is_registered_once_is_recorded_converted_to_read_inspected_and_verified(tmp_path):
    code = (
        "import pathlib, sys, tests.formats.tally, tests.formats.tally_in_use as tally;"
        "tally.use(pathlib.Path(sys.argv[1]))"
    )
    command = [sys.executable, "-c", code, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", registry.ENTRIES)
def test_each_entry_agrees_with_its_module(name):
    entry, format = registry.ENTRIES[name], registry.by_name(name)
    assert (format.name, format.writer().suffixes[0]) == (name, f".{name}")
    keywords = {key: each.default for key, each in inspect.signature(format.writer).parameters.items()}
    assert keywords == {option.keyword: option.default for option in entry.options}
    for option in entry.options:
        for choice in option.choices:
            format.writer(**{option.keyword: choice})


def test_no_two_options_share_a_flag():
    flags = [option.flag for entry in registry.ENTRIES.values() for option in entry.options]
    assert len(flags) == len(set(flags))
