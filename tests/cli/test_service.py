import json
import shlex
import subprocess

import pytest

import ek80link
from ek80link.cli import http_client
from tests.integration.harness import cli
from tests.tools.file_commands import run


def test_version(capsys):
    assert run(capsys, "--version") == (0, f"ek80link {ek80link.__version__}\n", "")


@pytest.mark.parametrize("more", [(), ("--timeout", "5s")])
def test_ctrl_c_ends_status_without_a_traceback(capsys, monkeypatch, more):
    def interrupted(config):
        raise KeyboardInterrupt

    monkeypatch.setattr(http_client, "status", interrupted)
    try:
        assert run(capsys, "status", *more) == (130, "", "")
    except KeyboardInterrupt:
        pytest.fail("Ctrl-C was not caught")


def test_a_name_in_an_error_cannot_steer_the_terminal(tmp_path, capsys):
    done = run(capsys, "report", tmp_path / "\x1b[2J")
    assert (done.code, done.err.endswith("\\x1b[2J\n")) == (2, True)


@pytest.mark.slow
def test_the_commands_that_the_demo_suggests_need_no_path(tmp_path):
    done = cli("demo", "--seconds", 0, cwd=tmp_path, check=False)
    assert done.stderr.startswith("error: no ping was recorded") and (tmp_path / "demo-data").is_dir()
    program = shlex.split(done.stdout.partition("Commands:")[2].partition(" status")[0])
    assert subprocess.run([*program, "--version"], env={"PATH": ""}, capture_output=True).returncode == 0


@pytest.mark.parametrize(
    ("name", "code", "said"),
    [
        ("transceivermgr/38kHz/transmitpower", 0, None),
        ("TransceiverMgr/38kHz/TransmitPowr", 2, "did you mean TransceiverMgr/38kHz/TransmitPower?"),
        ("AcousticDeviceSynchronizer/Interval", 2, "did you mean AcousticDeviceSynchroniser/Interval?"),
        (
            "TransceiverMgr/38kHz/Power",
            0,
            "warning: control.presets.quiet: TransceiverMgr/38kHz/Power is not",
        ),
        ("Winch/Tension", 0, "is not a known parameter"),
        ("TransceiverMgr/Channels", 0, "is read-only"),
    ],
)
def test_check_judges_a_presets_names(tmp_path, capsys, name, code, said):
    (tmp_path / "c.toml").write_text(
        f'sounder.host = "127.0.0.1"\nrecording.directory = "data"\n[control.presets.quiet]\n"{name}" = 1\n'
    )
    done = run(capsys, "check", "-c", tmp_path / "c.toml")
    assert done.code == code
    assert (f"presets.quiet.{name} = 1\n" in done.out) == (code == 0)
    assert said in done.err if said else not done.err


def test_check_lists_the_zones_and_says_that_a_multibeam_is_not_covered(tmp_path, capsys):
    reef = {"type": "Polygon", "coordinates": [[[4, 60], [5, 60], [5, 61.5], [4, 60]]]}
    feature = {"type": "Feature", "properties": {"name": "Reef"}, "geometry": reef}
    (tmp_path / "zones.geojson").write_text(json.dumps(feature))
    (tmp_path / "c.toml").write_text(
        'sounder.host = "127.0.0.1"\nrecording.directory = "data"\n'
        '[[multibeam]]\nname = "m3"\nurl = "udp://127.0.0.1:20002"\n'
        '[[control.zones]]\nfile = "zones.geojson"\nmargin_m = 1500\n'
    )
    done = run(capsys, "check", "-c", tmp_path / "c.toml")
    bounds = "latitude 60.0000 to 61.5000, longitude 4.0000 to 5.0000"
    assert done.code == 0 and f"Reef: silent within 1,500 m of an area at {bounds}\n" in done.out
    assert done.err == "warning: the multibeam m3 is not covered by zones\n"
