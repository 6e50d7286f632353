"""Arguments as cmd.exe hands them over, and the file tools' outputs while another program holds them."""

import json
import os
import subprocess
import sys

import pytest

from tests.integration.harness import PATIENCE_S, until
from tests.recording.support import pings, record
from tests.tools.file_commands import run
from tests.windows import console
from tests.windows.test_files import held


@pytest.fixture
def raw(tmp_path):
    record(tmp_path / "leg [1]", pings(range(3)))
    return next((tmp_path / "leg [1]").glob("*.raw"))


def test_a_note_is_not_expanded(threaded, service, capsys):
    running = service(threaded(interval=1000).address).start()
    notes = ["~ 50 m to the net", "*", "5$$ or %OS%"]
    for note in notes:
        assert run(capsys, "note", note, "-c", running.config).code == 0
    running.stop()
    assert [each["text"] for each in running.journal("note")] == notes


def test_a_wildcard_is_expanded_in_any_folder(raw, capsys, monkeypatch):
    monkeypatch.setenv("USERPROFILE", str(raw.parent))
    for pattern in (raw.with_name("*.raw"), f"\\\\?\\{raw.with_suffix('.ra?')}", "~\\*.raw"):
        assert run(capsys, "verify", pattern).out.startswith("1 files ok")
    assert "*.xyz: no file matches this pattern" in run(capsys, "inspect", raw.with_name("*.xyz")).err


def test_a_name_in_other_capitals_is_still_checked_against_the_manifest(raw, capsys):
    assert run(capsys, "verify", str(raw).upper()).out.startswith("1 files ok (1 also against a manifest)")


@pytest.mark.parametrize(
    ("command", "name"),
    [("report", "a.html"), ("echogram", "a.png"), ("integrate", "a.csv"), ("integrate", "a.nc")],
)
def test_a_held_output_is_named_as_the_cause_and_nothing_is_left(raw, tmp_path, capsys, command, name):
    out = tmp_path / "out" / name
    arguments = [command, raw.parent, "--out", out, *["--every", "60s"] * (command == "integrate")]
    assert run(capsys, *arguments).code == 0
    before = os.listdir(out.parent)
    for hold in (held, lambda path: path.open("rb")):
        with hold(out):
            result = run(capsys, *arguments)
        assert (result.code, result.err) == (1, f"error: {out}: another program has it open\n")
        assert os.listdir(out.parent) == before


def test_at_ctrl_break_a_conversion_leaves_nothing(raw, tmp_path):
    out = tmp_path / "out"
    stalled = (
        "import time; from ek80link.tools import convert; from ek80link.cli.main import main\n"
        "def stall(*_):\n    while True: time.sleep(0.01)\n"
        "convert.replace = stall; main()"
    )
    command = [sys.executable, "-c", stalled, "convert", raw, "--to", "evd", "--out", out]
    with subprocess.Popen(command) as process:
        try:
            until(lambda: any(each.stat().st_size for each in out.glob(".*")), "the draft")
            console.send(process, console.CTRL_BREAK)
            assert process.wait(PATIENCE_S) == 130
        finally:
            process.kill()
    assert os.listdir(out) == []


def test_the_simulator_replays_a_wildcard_and_sums_up_at_ctrl_break(raw):
    command = [sys.executable, "-m", "ek80sim", "--port", "0", "--replay", raw.with_name("*.raw")]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline().startswith(b"ready")
            console.send(process, console.CTRL_BREAK)
            assert "pings" in json.loads(process.communicate(timeout=PATIENCE_S)[0])
        finally:
            process.kill()
