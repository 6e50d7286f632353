"""The service while the sounder and the network misbehave."""

import asyncio
import hashlib
from itertools import pairwise

import pytest

from ek80link.protocol.catalogue import PLAY_STATE
from ek80link.records import Configuration, Note, Ping
from ek80link.records.times import from_iso, seconds
from tests.scenarios.ship import GPS, GPS_TO
from tests.virtual.service import until
from tests.virtual.sounder import VirtualSounder

pytestmark = pytest.mark.virtual

SHORT = "range_m = 100"


def md5(samples):
    return hashlib.md5(samples.tobytes()).hexdigest()


async def test_the_service_may_start_before_the_sounder(service):
    sounder = VirtualSounder(interval=0.1)
    sounder.silence()
    recorder = await service(sounder, sounder=SHORT).start(wait=False)
    await asyncio.sleep(20)
    assert "sounder_lost" in recorder.status()["alarms"]
    sounder.silence(False)
    await recorder.wait_for_pings(3)
    assert recorder.status()["healthy"]
    await recorder.stop()


@pytest.mark.parametrize("fault", ["silence", "new port", "same port"])
@pytest.mark.slow
async def test_it_comes_back_by_itself_and_the_outage_covers_every_ping_it_missed(service, fault):
    sounder = VirtualSounder(interval=0.1, nmea_to=GPS_TO)
    recorder = await service(sounder, sounder=SHORT, more=GPS).start()
    await recorder.wait_for_pings(3)
    if fault == "silence":
        sounder.silence(on=True)
        await recorder.wait_for("disconnected")
        heard = recorder.status()["feeds"][0]["count"]
        await until(lambda: recorder.status()["feeds"][0]["count"] > heard, "the sensors to go on")
        sounder.silence(on=False)
    else:
        sounder.restart(new_port=fault == "new port")
    await recorder.wait_for("subscribed", 2)
    await recorder.wait_for_pings(3)
    await recorder.stop()
    (outage,) = recorder.journal("outage")
    times = sorted({each.time for each in recorder.records(Ping)})
    before, after = max(pairwise(times), key=lambda pair: pair[1] - pair[0])
    assert seconds(from_iso(outage["since"]) - before) < 0.2 > seconds(after - from_iso(outage["until"]))
    assert any(note.text.startswith("Outage") for note in recorder.records(Note))


@pytest.mark.slow
async def test_a_changed_channel_list_is_followed(service):
    sounder = VirtualSounder(interval=0.1, channels=2)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(3)
    sounder.set_channels(count=4)
    assert len((await recorder.wait_for("subscribed", 2))["channels"]) == 4
    await recorder.wait_for_pings(3)
    await recorder.stop()
    counts = [len(each.channels) for each in recorder.records(Configuration)]
    assert (counts[0], counts[-1]) == (2, 4)


@pytest.mark.parametrize("dialect", ["field", "spec"])
@pytest.mark.slow
async def test_under_loss_each_ping_is_recorded_right_or_journalled(service, dialect):
    truth = []
    sounder = VirtualSounder(interval=0.05, truth=truth, dialect=dialect, stopped=True)
    recorder = await service(sounder, sounder="range_m = 150").start()
    sounder.set(PLAY_STATE, "Running")
    await recorder.wait_for_pings(3)
    sounder.faults(loss=0.05, duplicate=0.05, reorder=0.1)
    await recorder.wait_for_pings(80)
    sounder.faults(loss=0, duplicate=0, reorder=0)
    sounder.set(PLAY_STATE, "Stopped")
    await recorder.stop()
    sent = {(line["ticks"], line.get("channel"), line["kind"]): line for line in truth}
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


async def test_a_clock_that_steps_back_keeps_its_stamps_and_starts_one_new_file(service):
    sounder = VirtualSounder(interval=0.1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(5)
    sounder.step_clock(seconds=-3600)
    await recorder.wait_for_pings(20)
    assert recorder.status()["clock"]["offset_s"] == pytest.approx(3600, abs=0.5)
    await recorder.stop()
    assert len(recorder.files(".raw")) == len(recorder.files(".evd")) == 2
    (step,) = recorder.journal("clock_step")
    assert (step["clock"], step["seconds"]) == ("sounder", pytest.approx(-3600, abs=0.5))
    assert not recorder.journal("gap")


@pytest.mark.slow
async def test_a_fast_looping_replay_makes_no_storm(samples, service):
    sounder = VirtualSounder(replay=samples / "raw" / "ek80_gpt1_power.raw", loop=True, speed=50)
    recorder = await service(sounder).start()
    await recorder.wait_for_pings(100)
    await recorder.stop()
    assert len(recorder.files(".raw")) == 1
    assert len(recorder.lines) < 40
