"""Uses the made-up format as a user would. The config and the commands are built when they are imported, so
this runs in a process of its own, which has registered the format first."""

import asyncio
import contextlib
import io
import json
import sys

import pytest

import ek80link
from ek80link.cli.main import main
from tests.virtual.service import Service
from tests.virtual.sounder import VirtualSounder
from tests.virtual.time import VirtualLoop


def command(*arguments, code=0):
    sys.argv, said = ["ek80link", *map(str, arguments)], io.StringIO()
    with (
        contextlib.redirect_stdout(said),
        contextlib.redirect_stderr(said),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    assert ended.value.code == code, said.getvalue()
    return " ".join(said.getvalue().split())


async def record(folder):
    tables = {"recording": 'formats = ["raw", "tally"]', "more": '[recording.tally]\nmark = "X"'}
    service = await Service(folder, VirtualSounder(channels=1), **tables).start()
    await service.wait_for_pings(3)
    await service.stop()
    return service


def marks(path):
    return [(each.time, each.kind) for each in ek80link.read(path)]


def use(folder):
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        service = runner.run(record(folder))
    (raw,), (tally,) = service.files(".raw"), service.files(".tally")
    times = [each.time for each in service.records(ek80link.Ping)]
    assert len(times) >= 3 and marks(tally) == [(time, "X") for time in times]

    summary = json.loads(command("inspect", "--json", tally))
    assert (summary["format"], summary["counts"]) == ("tally", {"X": len(times)})

    told = command("convert", "--help")
    assert "csv, tally or nc." in told and "tally: I (default) or X." in told
    for mark, options in (("I", []), ("X", ["--tally-mark", "x"])):
        command("convert", raw, "--to", "tally", "--out", folder / mark, *options)
        assert marks(folder / mark / tally.name) == [(time, mark) for time in times]
    wrong = "--out", folder / "none"
    assert "--to tally only" in command("convert", raw, "--to", "evd", "--tally-mark", "X", *wrong, code=2)
    refusal = command("convert", tally, tally.with_suffix(".sum"), "--to", "tally", *wrong, code=1)
    assert refusal.count("needs pings to count") == 1

    assert "0 failed" in command("verify", service.data)
    tally.write_bytes(tally.read_bytes() + b"TALL")
    assert "4 damaged bytes" in command("verify", service.data, code=1)

    service.config.write_text(service.config.read_text().replace('"X"', '"V"'))
    assert "recording.tally.mark" in command("check", "-c", service.config, code=2)
