"""The service while the sounder and the network misbehave."""

import hashlib
from itertools import pairwise

import pytest

from ek80link.records import Configuration, Note, Ping
from ek80link.records.times import from_iso, seconds
from tests.integration.harness import cli, free_port, json_lines, until

SHORT = "range_m = 100"


def md5(samples):
    return hashlib.md5(samples.tobytes()).hexdigest()


def test_the_service_may_start_before_the_sounder(simulator, service):
    port = free_port()
    recorder = service(f"127.0.0.1:{port}", sounder=SHORT).start(wait=False)
    recorder.wait_for("listening")
    assert "sounder_lost" in recorder.status()["alarms"]
    simulator("--port", port, "--interval", 0.1)
    recorder.wait_for_pings(3)
    assert recorder.status()["healthy"]
    recorder.stop()


@pytest.mark.parametrize("fault", ["silence", "new port", "same port"])
def test_it_comes_back_by_itself_and_the_outage_covers_every_ping_it_missed(
    simulator, service, tmp_path, fault
):
    port = free_port()
    sounder = simulator("--interval", 0.1, "--truth", tmp_path / "truth", "--nmea-to", f"127.0.0.1:{port}")
    more = f'[[sensors]]\nname = "gps"\nurl = "udp://127.0.0.1:{port}"'
    recorder = service(sounder.address, sounder=SHORT, more=more).start()
    recorder.wait_for_pings(3)
    if fault == "silence":
        sounder.do("silence", on=True)
        recorder.wait_for("disconnected")
        heard = recorder.status()["feeds"][0]["count"]
        until(lambda: recorder.status()["feeds"][0]["count"] > heard, "the sensors to go on")
        sounder.do("silence", on=False)
    else:
        sounder.do("restart", new_port=fault == "new port")
    recorder.wait_for("subscribed", 2)
    recorder.wait_for_pings(3)
    recorder.stop()
    (outage,) = recorder.journal("outage")
    times = sorted({each.time for each in recorder.records(Ping)})
    before, after = max(pairwise(times), key=lambda pair: pair[1] - pair[0])
    assert seconds(from_iso(outage["since"]) - before) < 0.2 > seconds(after - from_iso(outage["until"]))
    assert any(note.text.startswith("Outage") for note in recorder.records(Note))


def test_a_changed_channel_list_is_followed(simulator, service):
    sounder = simulator("--interval", 0.1, "--channels", 2)
    recorder = service(sounder.address, sounder=SHORT).start()
    recorder.wait_for_pings(3)
    sounder.do("set_channels", count=4)
    assert len(recorder.wait_for("subscribed", 2)["channels"]) == 4
    recorder.wait_for_pings(3)
    recorder.stop()
    counts = [len(each.channels) for each in recorder.records(Configuration)]
    assert (counts[0], counts[-1]) == (2, 4)


@pytest.mark.parametrize("dialect", ["field", "spec"])
def test_under_loss_each_ping_is_recorded_right_or_journalled(simulator, service, tmp_path, dialect):
    sounder = simulator("--interval", 0.05, "--truth", tmp_path / "truth", "--dialect", dialect, "--stopped")
    recorder = service(sounder.address, sounder="range_m = 150").start()
    cli("start", "--host", sounder.address)
    recorder.wait_for_pings(3)
    sounder.do("faults", loss=0.05, duplicate=0.05, reorder=0.1)
    recorder.wait_for_pings(80)
    sounder.do("faults", loss=0, duplicate=0, reorder=0)
    cli("stop", "--host", sounder.address)
    recorder.stop()
    sent = {
        (line["ticks"], line.get("channel"), line["kind"]): line for line in json_lines(tmp_path / "truth")
    }
    pings = recorder.records(Ping)
    power = {key[:2]: line for key, line in sent.items() if key[2] == "Power"}
    whole = {key for key, line in power.items() if line["through"] == "whole"}
    assert sorted((each.time, each.channel) for each in pings) == sorted(whole)
    for each in pings:
        angle = sent[each.time, each.channel, "Angle"]
        assert md5(each.power_counts) == power[each.time, each.channel]["md5"]
        assert each.angles_lost == (angle["through"] != "whole")
        assert each.angles_lost or md5(each.angle_counts) == angle["md5"]
    missing = power.keys() - whole
    assert missing and any(each.angles_lost for each in pings)
    assert {(line["start_ticks"], line["channel"]) for line in recorder.journal("gap")} == missing
    assert sum(note.text.startswith("Missing ping") for note in recorder.records(Note)) == len(missing)


def test_a_clock_that_steps_back_keeps_its_stamps_and_starts_one_new_file(simulator, service):
    sounder = simulator("--interval", 0.1)
    recorder = service(sounder.address, sounder=SHORT).start()
    recorder.wait_for_pings(5)
    sounder.do("step_clock", seconds=-3600)
    recorder.wait_for_pings(20)
    assert recorder.status()["clock"]["offset_s"] == pytest.approx(3600, abs=0.5)
    recorder.stop()
    assert len(recorder.files(".raw")) == len(recorder.files(".evd")) == 2
    (step,) = recorder.journal("clock_step")
    assert (step["clock"], step["seconds"]) == ("sounder", pytest.approx(-3600, abs=0.5))
    assert not recorder.journal("gap")


def test_a_fast_looping_replay_makes_no_storm(samples, simulator, service):
    sounder = simulator("--replay", samples / "raw" / "ek80_gpt1_power.raw", "--loop", "--speed", 50)
    recorder = service(sounder.address).start()
    recorder.wait_for_pings(100)
    recorder.stop()
    assert len(recorder.files(".raw")) == 1
    assert len(recorder.lines) < 40
