"""The service as a process, with its commands and systemd."""

import json
import os
import signal
import socket
from itertools import islice

import numpy as np
import pytest

from ek80link.records import Ping
from ek80link.records.times import seconds
from tests.integration.harness import cli, free_port, until


def spacings(pings):
    return np.diff([seconds(each.time - pings[0].time) for each in pings if each.channel == pings[0].channel])


def test_the_interval_command_changes_the_spacing_of_recorded_pings(simulator, service):
    sounder = simulator("--interval", 0.1)
    recorder = service(sounder.address, sounder="range_m = 60").start()
    recorder.wait_for_pings(5)
    assert "250" in cli("interval", "250ms", "--host", sounder.address).stdout
    recorder.wait_for_pings(8)
    recorder.stop()
    measured = spacings(recorder.records(Ping))
    assert np.median(measured[:4]) == pytest.approx(0.1, abs=0.01)
    assert np.median(measured[-5:]) == pytest.approx(0.25, abs=0.01)


def test_it_changes_nothing_and_an_idle_sounder_is_healthy_and_feeds_the_watchdog(
    simulator, service, tmp_path
):
    sounder = simulator("--stopped")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        name = f"ek80link-test-{os.getpid()}"
        systemd.bind("\0" + name)
        systemd.settimeout(60)
        recorder = service(sounder.address).start(env=os.environ | {"NOTIFY_SOCKET": f"@{name}"})
        heartbeats = (
            each for each in iter(lambda: systemd.recv(999), b"") if not each.startswith(b"STATUS=")
        )
        assert list(islice(heartbeats, 3)) == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
    assert "is healthy" in recorder.cli("status").stdout
    status = json.loads(recorder.cli("status", "--json").stdout)
    assert (status["alarms"], status["control"]["pinging"]) == ({}, False)
    recorder.stop()
    assert not recorder.files(".raw") and not recorder.journal("gap")
    assert cli("get", "OperationControl/PlayState", "--host", sounder.address).stdout == "Stopped\n"


def test_a_wrong_password_is_an_alarm_and_the_right_one_is_in_no_log(simulator, service, tmp_path):
    sounder = simulator("--password", "kr1ll")
    (tmp_path / "password").write_text("kr1ll\r\n")
    refused = service(sounder.address).start(wait=False)
    refused.wait_for("listening")
    until(lambda: "password" in refused.status()["alarms"]["sounder_lost"])
    assert refused.cli("status", check=False).returncode == 1
    recorder = service(sounder.address, sounder='password_file = "../password"').start()
    said = json.dumps(recorder.status())
    recorder.stop()
    assert "kr1ll" not in said + str(recorder.lines) + str(recorder.journal("connected"))


def test_a_second_instance_on_the_folder_is_refused(service):
    first = service(f"127.0.0.1:{free_port()}").start(wait=False)
    first.wait_for("listening")
    second = first.cli("run", check=False)
    assert (second.returncode, str(first.data) in second.stderr) == (1, True)
    first.stop()


def test_check_touches_nothing_and_exits_2_on_a_mistake(service):
    good = service(f"127.0.0.1:{free_port()}")
    assert "valid" in good.cli("check").stdout
    assert not good.data.exists()
    bad = service("127.0.0.1", recording="rotate_mins = 5").cli("check", check=False)
    assert (bad.returncode, "did you mean rotate_minutes?" in bad.stderr) == (2, True)


@pytest.mark.slow
def test_the_demo_records_and_says_what_it_wrote(tmp_path):
    said = cli("demo", "--seconds", 4, "--dir", "out", cwd=tmp_path).stdout
    for suffix in (".raw", ".idx", ".bot", ".evd", ".nmea", ".all"):
        assert next((tmp_path / "out").glob(f"*{suffix}")).name in said
    cli("verify", tmp_path / "out")


def test_sighup_takes_a_good_file_and_warns_of_a_bad_one_with_no_ping_lost(threaded, service):
    sounder = threaded()
    recorder = service(sounder.address, sounder="range_m = 20").start()
    text = recorder.config.read_text()
    recorder.config.write_text(text + "[[sensors]]\nname = gps\n")
    recorder.process.send_signal(signal.SIGHUP)
    assert "Text needs quotes" in recorder.wait_for("reload_refused")["error"]
    assert [each for each in recorder.status()["warnings"] if "Text needs quotes" in each]
    recorder.config.write_text(text + f'[[sensors]]\nname = "gps"\nurl = "udp://127.0.0.1:{free_port()}"\n')
    recorder.process.send_signal(signal.SIGHUP)
    recorder.wait_for("reloaded")
    status = recorder.status()
    assert [each["open"] for each in status["feeds"]] == [True] and status["config"]["error"] is None
    recorder.wait_for_pings(3)
    recorder.stop()
    assert [(each["who"], each["changed"]) for each in recorder.journal("reloaded")] == [
        ("SIGHUP", ["sensors.gps"])
    ]
    times = sorted({each.time for each in recorder.records(Ping)})
    assert times == [time for time in sounder.pings if times[0] <= time <= times[-1]]
