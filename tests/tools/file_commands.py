"""Runs the file commands as a user does, in this process."""

import sys
from typing import NamedTuple

import pytest

from ek80link.cli.main import main


class Result(NamedTuple):
    code: int
    out: str
    err: str


def run(capsys, *arguments):
    capsys.readouterr()
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as exit:
        patch.setattr(sys, "argv", ["ek80link", *map(str, arguments)])
        main()
    return Result(exit.value.code, *capsys.readouterr())


def damage(path, offset, length=600):
    data = path.read_bytes()
    path.write_bytes(data[:offset] + b"\xfe" * length + data[offset + length :])
