"""The command against the simulator, whose switches are the truth that the doctor must find."""

import json
import re
import signal
import socket
import subprocess
import sys
import threading
import tomllib

import pytest

from ek80link.tools.doctor import visit
from ek80link.tools.doctor.points import POINTS
from ek80sim import Simulator
from tests.tools.file_commands import run

READING = {"GetParameter", "GetParamInfo", "Subscribe", "Unsubscribe", "CloseSubscription"}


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


def values(report, *names):
    return [report["findings"][name]["value"] for name in names]


def text(report, name):
    return report["findings"][name]["text"]


def problems(report):
    return {name for name, each in report["findings"].items() if each["status"] == "problem"}


def assert_all_closed(sim):
    """By the doctor's own calls, not by its logging out."""
    done = [(call.component, call.method) for call in sim.calls]
    assert {method for _, method in done} <= READING
    assert (
        done.count(("RemoteDataServer", "Subscribe")) == done.count(("RemoteDataServer", "Unsubscribe")) > 0
    )
    watches = done.count(("ParameterServer", "Subscribe"))
    assert watches == done.count(("ParameterServer", "CloseSubscription")) > 0
    assert (sim.subscriptions, sim.watches) == ([], [])


def test_the_field_dialect_and_that_nothing_is_changed(capsys):
    with sounder() as sim:
        report = examine(capsys, sim)
        assert_all_closed(sim)
    assert report["ok"] and report["settings"] == []
    assert values(report, "bottom_datum", "angle_order", "power_angle") == [
        "transducer",
        "along-high",
        "blocks",
    ]
    assert values(report, "repeated_request", "notification_order") == ["stored reply", "answered"]
    assert values(report, "record_sizes", "target_padding") == ["36 bytes", "from byte 10"]
    assert values(report, "es_suffix", "notified_strings", "velocity_time") == ["used", "8-bit", "present"]
    assert values(report, "data_numbering", "fragment_size") == ["the connection", "1400 bytes"]
    assert re.fullmatch(r"\d+,0,0", *values(report, "retransmit_body"))
    assert "RES 1430" in text(report, "message_lengths")
    assert values(report, "parameters", "pulse_1") == [0, pytest.approx(0.641 * 1.024e-3, rel=0.005)]
    assert {each["outcome"] for each in report["subscriptions"]} == {"data"}
    assert values(report, "types_data") == [29]
    assert len(POINTS) == 23
    for name in POINTS:
        unknown = report["findings"][name]["status"] == "unknown"
        assert unknown == text(report, name).startswith("cannot be told, because ")


def test_the_other_reading_of_every_point(capsys):
    switches = {
        "angle_order": "along-low",
        "bottom_datum": "surface",
        "repeats": "ignore",
        "retransmit": False,
    }
    sizes = {"reply_bytes": 200, "fragment_bytes": 500, "range_correction": 1.2, "absorption_scale": 1.5}
    with sounder(dialect="spec", clock_offset=-3600, **switches, **sizes) as sim:
        report = examine(capsys, sim)
        assert_all_closed(sim)
    assert tomllib.loads("\n".join(report["settings"])) == {
        "bottom_datum": "surface",
        "angle_order": "along-low",
    }
    assert values(report, "repeated_request", "notification_order") == ["ignored", "not answered"]
    assert values(report, "record_sizes", "target_padding") == ["32 bytes", "from byte 16"]
    assert values(report, "es_suffix", "velocity_time") == ["not used", "absent"]
    assert values(report, "data_numbering", "fragment_size") == ["each subscription", "500 bytes"]
    assert values(report, "split_replies", "clock") == [
        "one number for all parts",
        pytest.approx(-3600, abs=1),
    ]
    assert text(report, "retransmit_body").startswith("'SeqNo:")
    assert "semicolon in Transceivers" in text(report, "array_separator")
    assert "<errorCode>" in text(report, "xml") and "lower case" in text(report, "xml")
    assert "range correction 1.20 m" in text(report, "pulse_1")
    assert "absorption" in text(report, "doubts")


def test_the_printed_lines_mend_the_configuration(capsys, tmp_path):
    config = tmp_path / "ek80link.toml"
    (tmp_path / "secret").write_text("open sesame\r\n", "utf-16")
    with sounder(channels=1, bottom_datum="surface", password="open sesame", repeats="execute") as sim:
        table = f'[sounder]\nhost = "{sim.address}"\nrange_m = 150\npassword_file = "secret"\n'
        config.write_text(f'[recording]\ndirectory = "data"\n{table}')
        first = run(capsys, "doctor")
        config.write_text(config.read_text() + first.out.partition("[sounder] table:")[2])
        second = run(capsys, "doctor", "-c", config)
    assert first.code == 1 and re.search(r"PROBLEM +Bottom depth +from the surface", first.out)
    assert second.code == 0 and "This sounder can be recorded" in second.out
    assert "is executed again" in second.out
    assert max(map(len, second.out.splitlines())) <= 100
    assert not (tmp_path / "data").exists()


def test_a_lossy_link_and_channels_that_ping_in_turn(capsys):
    with sounder(sequential=True, loss=0.05, duplicate=0.05, reorder=0.05, interval=0.1) as sim:
        report = examine(capsys, sim)
        assert {call.method for call in sim.calls} <= READING
        assert (sim.subscriptions, sim.watches) == ([], [])
    assert report["ok"] and values(report, "data", "bottom_datum") == ["lossy", "transducer"]


def test_a_stopped_sounder_is_not_taken_for_a_firewall_nor_started(capsys):
    with sounder(stopped=True) as sim:
        report = examine(capsys, sim)
        assert_all_closed(sim)
        assert sim.pings == []
    assert problems(report) == {"pinging"} and values(report, "pinging") == ["stopped"]
    assert "firewall" not in " ".join(report["advice"])


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [("PingMode", "Single step", "Single step"), ("ExtSyncMode", "Slave", "trigger")],
)
def test_a_sounder_that_waits(capsys, name, value, cause):
    with sounder(channels=1, stopped=True, trigger=1e5) as sim:
        sim.set(f"AcousticDeviceSynchroniser/{name}", value)
        sim.set("OperationControl/PlayState", "Running")
        report = examine(capsys, sim, "--seconds", 1)
    assert problems(report) == {"pinging"} and cause in text(report, "pinging")


@pytest.mark.parametrize("blocked", [{"data"}, {"data", "notifications"}])
def test_a_firewall(capsys, blocked):
    with sounder(channels=1, clock_offset=90) as sim:
        sim.drop(lambda datagram: datagram.port in blocked)
        report = examine(capsys, sim)
    assert problems(report) == blocked
    assert values(report, "pinging", "data", "clock") == ["pinging", "firewall", pytest.approx(90, abs=1)]
    assert "firewall" in report["advice"][0]


def test_a_link_that_loses_large_datagrams(capsys):
    with sounder(channels=1) as sim:
        sim.drop(lambda datagram: datagram.port == "data" and len(datagram.data) > 1000)
        report = examine(capsys, sim)
    assert values(report, "data") == ["no samples"] and "MTU" in report["advice"][0]


def test_a_blocked_command_port(capsys):
    with sounder() as sim:
        sim.drop(lambda datagram: datagram.port == "command")
        report = examine(capsys, sim)
    assert problems(report) == {"login"} and values(report, "login") == ["firewall"]


def test_a_wrong_password(capsys, monkeypatch):
    monkeypatch.setenv("EK80LINK_PASSWORD", "guesswork")
    with sounder(password="right") as sim:
        report = examine(capsys, sim)
    assert problems(report) == {"login"} and values(report, "login") == ["denied"]
    assert "guesswork" not in json.dumps(report)


def test_no_sounder(capsys):
    with socket.socket(type=socket.SOCK_DGRAM) as deaf:
        deaf.bind(("127.0.0.1", 0))
        result = run(capsys, "doctor", "--host", f"127.0.0.1:{deaf.getsockname()[1]}")
    assert result.code == 1 and "No sounder answered" in result.out and "As Server" in result.out


def test_a_sounder_that_restarts_leaves_the_findings_so_far(capsys):
    def restart_at_echogram(datagram):
        if b">Echogram," in datagram.data and not restarted.is_set():
            restarted.set()
            threading.Thread(target=sim.restart).start()
        return False

    restarted = threading.Event()
    with sounder(channels=1) as sim:
        sim.drop(restart_at_echogram)
        report = examine(capsys, sim)
    assert "trying each subscription type" in text(report, "cut_short")
    assert values(report, "bottom_datum") == ["transducer"]


def test_a_sounder_that_stops_answering_costs_bounded_time(capsys, monkeypatch):
    monkeypatch.setattr(visit, "CALLS_S", 0.0)
    with sounder() as sim:
        sim.drop(lambda datagram: datagram.data.startswith(b"REQ"))
        report = examine(capsys, sim, "--seconds", 1)
    assert problems(report) == {"cut_short"} and "time ran out" in text(report, "cut_short")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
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
