"""The command itself, on real sockets."""

import json
import re
import signal
import socket
import subprocess
import sys
import threading

import pytest

from ek80sim import Simulator
from tests.doctor.reports import assert_all_closed, problems, values
from tests.tools.file_commands import run


@pytest.fixture(autouse=True)
def no_surroundings(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("EK80LINK_PASSWORD", raising=False)
    monkeypatch.delenv("EK80LINK_CONFIG", raising=False)


def sounder(**options):
    return Simulator(**{"interval": 0.15, "channels": 2, **options})


def examine(capsys, sim, *more):
    result = run(capsys, "doctor", "--host", sim.address, "--range", 150, "--json", *more)
    report = json.loads(result.out, parse_constant=pytest.fail)
    assert (result.code, result.err) == (0 if report["ok"] else 1, "")
    return report


@pytest.mark.slow
def test_the_printed_lines_mend_the_configuration(capsys, tmp_path):
    config = tmp_path / "ek80link.toml"
    (tmp_path / "secret").write_text("open sesame\r\n", "utf-16")
    with sounder(channels=1, angle_order="along-low", password="open sesame", repeats="execute") as sim:
        table = f'[sounder]\nhost = "{sim.address}"\nrange_m = 150\npassword_file = "secret"\n'
        config.write_text(f'[recording]\ndirectory = "data"\n{table}')
        first = run(capsys, "doctor")
        config.write_text(config.read_text() + first.out.partition("[sounder] table:")[2])
        second = run(capsys, "doctor", "-c", config)
    assert first.code == 1 and re.search(r"PROBLEM +Angle bytes +the low byte", first.out)
    assert second.code == 0 and "This sounder can be recorded" in second.out
    assert "is executed again" in second.out
    assert max(map(len, second.out.splitlines())) <= 100
    assert not (tmp_path / "data").exists()


def test_a_wrong_password(capsys, monkeypatch):
    monkeypatch.setenv("EK80LINK_PASSWORD", "guesswork")
    with sounder(password="right") as sim:
        report = examine(capsys, sim)
    assert problems(report) == {"login"} and values(report, "login") == ["denied"]
    assert "guesswork" not in json.dumps(report)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_an_interruption_closes_everything_and_reports(number):
    listening = threading.Event()

    def notice(datagram):
        if b"SampleDataType=Power" in datagram.data:
            subscribed.append(True)
        elif subscribed and datagram.data.startswith(b"REQ"):
            listening.set()
        return False

    subscribed = []
    with sounder(channels=1, interval=1000) as sim:
        sim.drop(notice)
        command = [sys.executable, "-m", "ek80link", "doctor", "--host", sim.address, "--seconds", "60"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
            assert listening.wait(60)
            process.send_signal(number)
            out, err = process.communicate(timeout=60)
        assert_all_closed(sim)
    assert (process.returncode, err) == (1, "") and "interrupted" in out


@pytest.mark.parametrize("arguments", [("--host", "a b"), ("--host", "127.0.0.1:0"), ("-c", "absent.toml")])
def test_bad_arguments(capsys, arguments):
    result = run(capsys, "doctor", *arguments)
    assert result.code == 2 and result.err.startswith("error: ")


@pytest.mark.slow
def test_a_sounder_with_no_problem_as_json(capsys):
    with sounder(channels=1, interval=0.1) as sim:
        report = examine(capsys, sim)
        assert_all_closed(sim)
    assert report["ok"] and values(report, "data", "clock") == ["arrives", pytest.approx(0, abs=1)]


@pytest.mark.slow
def test_no_sounder(capsys):
    with socket.socket(type=socket.SOCK_DGRAM) as deaf:
        deaf.bind(("127.0.0.1", 0))
        result = run(capsys, "doctor", "--host", f"127.0.0.1:{deaf.getsockname()[1]}")
    assert result.code == 1 and "No sounder answered" in result.out and "As Server" in result.out
