import ast
import inspect
import re
import socket
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import ek80link
from ek80link import records
from tests.integration.harness import free_port


def test_each_public_name_is_what_type_checkers_are_told():
    tree = ast.parse(Path(ek80link.__file__).read_text())
    imports = [
        node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and "ek80link" in node.module
    ]
    declared = {
        alias.name: getattr(import_module(node.module), alias.name)
        for node in imports
        for alias in node.names
    }
    assert declared == {name: getattr(ek80link, name) for name in dir(ek80link)}
    with pytest.raises(AttributeError):
        _ = ek80link.Filter


def test_every_field_of_a_public_type_is_explained_in_its_docstring_or_a_comment():
    exported = [getattr(package, name) for package in (ek80link, records) for name in package.__all__]
    kinds = {base for each in exported if isinstance(each, type) for base in each.__mro__}
    bare = [
        f"{kind.__name__}.{field}"
        for kind in kinds
        if kind.__module__.startswith("ek80link") and vars(kind).get("__annotations__")
        for above, field in re.findall(r"(?m)^(.*)\n(?=    ([a-z]\w*): )", inspect.getsource(kind))
        if not above.startswith("    #: ") and not re.search(rf"(?m)^ +{field}: \S", kind.__doc__ or "")
    ]
    assert bare == []


def test_help_loads_no_heavy_library():
    code = "import sys, ek80link.cli.main, ek80link.cli.status, ek80link.cli.http_client; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"numpy", "pydantic", "lxml", "aiohttp", "rich", "structlog"} & set(loaded)


def test_status_loads_no_heavy_library_either(tmp_path):
    config = tmp_path / "ek80link.toml"
    config.write_text(f'[service]\nlisten = "127.0.0.1:{free_port(socket.SOCK_STREAM)}"')
    command = [sys.executable, "-X", "importtime", "-m", "ek80link", "status", "--json", "-c", config]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "no service" in done.stderr.lower()) == (1, True)
    assert not {"numpy", "pydantic", "lxml"} & set(done.stderr.split())
