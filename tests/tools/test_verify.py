import os
import subprocess
import sys

import pytest

from tests.recording.support import pings, record, settle, started, submit
from tests.tools.file_commands import run

RAW = "t-D20240501-T120000.raw"


@pytest.fixture
def folder(tmp_path):
    record(tmp_path / "leg 1", pings(range(4)), ["raw", "evd"])
    return tmp_path / "leg 1"


def test_a_good_folder_passes_whatever_else_is_kept_in_it(folder, capsys):
    for name in ("ek80link-state.json", "ek80link-token", ".ek80link-heard", "README.txt", RAW + ".cut"):
        (folder / name).write_text('{"time": 1,\n')
    (folder / "README.txt").write_text("Leg 1")
    result = run(capsys, "verify", folder.parent)
    assert result == (
        0,
        "5 files ok (4 also against a manifest), 0 failed, 1 skipped as not recordings\n",
        "",
    )


def test_results_in_netcdf_beside_the_recordings_are_no_failure(folder, capsys):
    assert run(capsys, "convert", folder, "--to", "nc", "--out", folder / "netcdf").code == 0
    assert run(capsys, "integrate", folder, "--every", "60s", "--out", folder / "T1.nc").code == 0
    result = run(capsys, "verify", folder)
    assert (result.code, "2 skipped as not recordings" in result.out) == (0, True)
    assert run(capsys, "report", folder, "--json").code == 0


@pytest.mark.parametrize("alone", [False, True])
def test_one_changed_sample_fails_the_manifest(folder, capsys, alone):
    data = bytearray((folder / RAW).read_bytes())
    data[-100] ^= 1
    (folder / RAW).write_bytes(data)
    result = run(capsys, "verify", folder / RAW if alone else folder)
    assert result.code == 1
    assert f"{RAW}: changed since it was closed" in result.out


def test_broken_framing_fails_with_no_manifest_at_all(folder, tmp_path, capsys):
    (tmp_path / "copy").write_bytes((folder / RAW).read_bytes()[:-3])
    result = run(capsys, "verify", tmp_path / "copy")
    assert result.code == 1
    assert "damaged bytes at offset" in result.out


def test_a_missing_file_fails_unless_that_is_expected(folder, capsys):
    (folder / RAW).unlink()
    assert f"{RAW}: in the manifest, but missing" in run(capsys, "verify", folder).out
    assert run(capsys, "verify", folder, "--ignore-missing").code == 0


@pytest.mark.parametrize(
    ("name", "finding"),
    [("t-D20240501-T130000.raw", "not in manifest.md5"), ("t-D20240501-T130000.raw.part", "never closed")],
)
def test_a_recording_that_was_not_closed_properly_fails(folder, capsys, name, finding):
    (folder / name).write_bytes((folder / RAW).read_bytes())
    result = run(capsys, "verify", folder)
    assert (result.code, f"{name}: {finding}" in result.out) == (1, True)


def test_files_that_are_being_recorded_are_not_failures(folder, capsys):
    recorder = started(folder)
    submit(recorder, pings([9]))
    settle(recorder)
    result = run(capsys, "verify", folder)
    recorder.close()
    assert (result.code, "3 being recorded" in result.out) == (0, True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_manifest_as_windows_saves_it(folder, capsys, encoding):
    manifest = folder / "manifest.md5"
    lines = [f"{line[:32].upper()} *{line[34:]}\r\n\r\n" for line in manifest.read_text().splitlines()]
    manifest.write_bytes("".join(lines).encode(encoding))
    assert "4 also against a manifest), 0 failed" in run(capsys, "verify", folder).out


def test_a_garbled_or_lost_manifest_fails(folder, capsys):
    with (folder / "manifest.md5").open("a") as manifest:
        manifest.write("0123")
    assert "line 5 is not an MD5 and a name" in run(capsys, "verify", folder).out
    (folder / "manifest.md5").unlink()
    assert "4 failed" in run(capsys, "verify", folder).out


def test_nothing_to_check_is_no_success(tmp_path, capsys):
    assert run(capsys, "verify", tmp_path).code == 1
    assert run(capsys, "verify", tmp_path / "absent.raw").code == 1
    (tmp_path / "empty.raw").touch()
    assert "the file is empty" in run(capsys, "verify", tmp_path).out


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_and_stdout_only_results(folder):
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "ek80link", "verify", folder]
    out = subprocess.check_output(command, stderr=terminal, env={**os.environ, "TERM": "xterm"})
    os.close(terminal)
    assert b"Verifying" in os.read(screen, 65536)
    assert out.startswith(b"5 files ok")
    os.close(screen)
