import shlex
import subprocess

import pytest

import ek80link
from tests.integration.harness import cli


def test_version():
    assert cli("--version").stdout == f"ek80link {ek80link.__version__}\n"


def test_the_commands_that_the_demo_suggests_need_no_path(tmp_path):
    said = cli("demo", "--seconds", 4, cwd=tmp_path).stdout
    program = shlex.split(said.partition("Commands:")[2].partition(" status")[0])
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
def test_check_judges_a_presets_names(tmp_path, name, code, said):
    (tmp_path / "c.toml").write_text(
        f'sounder.host = "127.0.0.1"\nrecording.directory = "data"\n[control.presets.quiet]\n"{name}" = 1\n'
    )
    done = cli("check", "-c", tmp_path / "c.toml", check=False)
    assert done.returncode == code
    assert (f"presets.quiet.{name} = 1\n" in done.stdout) == (code == 0)
    assert said in done.stderr if said else not done.stderr
