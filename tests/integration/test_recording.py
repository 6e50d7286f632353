"""The service on a good day."""

import json
import os
import socket
from collections import Counter

import numpy as np
import pytest

import ek80link
from ek80link.records import Attitude, Bottom, Configuration, Fix, Ping, Sentence, Targets
from ek80link.records.times import seconds
from tests.integration.harness import cli, free_port, json_lines, until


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


def test_files_rotate_between_pings_and_each_opens_by_itself(simulator, service):
    sounder = simulator("--interval", 0.05)
    recorder = service(sounder.address, sounder="range_m = 150", recording="rotate_mb = 0.1").start()
    recorder.wait_for_pings(30)
    recorder.stop()
    times = []
    for path in recorder.files(".raw"):
        records = list(ek80link.read(path))
        assert isinstance(records[0], Configuration)
        pings = Counter(each.time for each in records if isinstance(each, Ping))
        assert set(pings.values()) == {3} or not times
        times += pings
    assert len(recorder.files(".raw")) > 3 < len(recorder.files(".evd"))
    assert times == sorted(set(times))
    assert not recorder.journal("gap")
    cli("verify", recorder.data)


def test_with_no_feed_the_sounder_gives_position_and_motion(simulator, service):
    recorder = service(simulator("--interval", 0.1, "--depth", 80).address, sounder="range_m = 100").start()
    recorder.wait_for_pings(6)
    recorder.stop()
    for suffix in (".raw", ".evd"):
        fixes = recorder.records(Fix, suffix)
        assert len({(fix.latitude, fix.longitude) for fix in fixes}) >= 4
        assert len({each.roll for each in recorder.records(Attitude, suffix)} - {None}) >= 4
        assert [each.depth for each in recorder.records(Bottom, suffix)][-3:] == [
            pytest.approx(80, abs=1)
        ] * 3


@pytest.mark.parametrize("late", [0, 1.5])
def test_each_ping_has_the_settings_in_force_for_it_even_when_they_come_late(simulator, service, late):
    sounder = simulator("--interval", 0.1, "--channels", 1, "--depth", 60)
    recorder = service(sounder.address, sounder="range_m = 100").start()
    channel = recorder.status()["channels"][0]["id"]
    recorder.wait_for_pings(3)
    sounder.do("delay_notifications", seconds=late)
    for leaf, value in (("TransmitPower", 200), ("PulseLength", 0.000512)):
        sounder.do("set", name=f"TransceiverMgr/{channel}/{leaf}", value=value)
        recorder.wait_for_pings(5 + 10 * late)
    recorder.stop()
    pings = recorder.records(Ping)
    used = list(dict.fromkeys((each.settings.transmit_power, each.settings.pulse_duration) for each in pings))
    assert used[1:] == [(200, 0.001024), (200, 0.000512)]
    # The transmit pulse is in the samples themselves: a ping under the wrong power or pulse stands out.
    for settings in used:
        same = [
            each for each in pings if (each.settings.transmit_power, each.settings.pulse_duration) == settings
        ]
        assert np.ptp([each.power[:12] for each in same], axis=0).max() < 2
    assert [each.channels[0].calibration for each in recorder.records(Configuration)] == ["measured"] * 2
    assert not recorder.journal("settings_late")


def test_channels_that_ping_in_turn_are_neither_awaited_nor_missed(simulator, service):
    recorder = service(simulator("--interval", 0.1, "--sequential").address, sounder="range_m = 60").start()
    recorder.wait_for_pings(10)
    recorder.stop()
    pings = recorder.records(Ping)
    assert len({each.time for each in pings}) == len(pings)
    assert {each.settings.channel.calibration for each in pings} == {"measured"}
    assert not recorder.journal("gap")


def test_further_subscriptions_go_to_json_lines_and_targets_into_evd(simulator, service):
    more = (
        '[[subscriptions]]\nname = "fish"\nrequest = "TSDetection,ChannelID=38kHz,Range=100,MinTSValue=-70"\n'
        '[[subscriptions]]\nrequest = "Integration,Range=50"\n'
    )
    recorder = service(simulator("--interval", 0.05).address, sounder="range_m = 100", more=more).start()
    recorder.wait_for_pings(40)
    recorder.stop()
    (fish,), (integrals,) = (recorder.data.glob(f"*-{name}-*.jsonl") for name in ("fish", "integration"))
    assert len({line["result"]["channel"] for line in json_lines(integrals)}) == 3
    logged = [ts for line in json_lines(fish) for ts in line["result"]["ts"]]
    stored = [ts for each in recorder.records(Targets, ".evd") for ts in each.ts]
    assert stored and all(np.abs(np.subtract(logged, ts)).min() < 0.01 for ts in stored)


def test_sensor_records_go_onto_a_wrong_sounder_clock_but_the_log_keeps_the_hosts(simulator, service):
    port = free_port()
    sounder = simulator("--interval", 0.1, "--clock-offset", -30, "--nmea-to", f"127.0.0.1:{port}")
    more = f'[[sensors]]\nname = "gps"\nurl = "udp://127.0.0.1:{port}"'
    recorder = service(sounder.address, sounder="range_m = 60", more=more).start()
    recorder.wait_for_pings(30)
    assert recorder.status()["clock"]["offset_s"] == pytest.approx(30, abs=0.5)
    recorder.stop()
    logged = {each.data: each.time for each in recorder.records(Sentence, ".nmea") if b"GGA" in each.data}
    shifts = [seconds(s.time - logged[s.data]) for s in recorder.records(Sentence) if s.data in logged]
    assert shifts and shifts == [pytest.approx(-30, abs=0.5)] * len(shifts)
    assert recorder.journal("clock_shift")[-1]["seconds"] == pytest.approx(-30, abs=0.5)


def test_it_changes_nothing_and_an_idle_sounder_is_healthy_and_feeds_the_watchdog(
    simulator, service, tmp_path
):
    sounder = simulator("--stopped")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        name = f"ek80link-test-{os.getpid()}"
        systemd.bind("\0" + name)
        systemd.settimeout(60)
        recorder = service(sounder.address).start(env=os.environ | {"NOTIFY_SOCKET": f"@{name}"})
        assert [systemd.recv(100) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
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


def test_the_demo_records_and_says_what_it_wrote(tmp_path):
    said = cli("demo", "--seconds", 4, "--dir", "out", cwd=tmp_path).stdout
    for suffix in (".raw", ".idx", ".bot", ".evd", ".nmea", ".all"):
        assert next((tmp_path / "out").glob(f"*{suffix}")).name in said
    cli("verify", tmp_path / "out")
