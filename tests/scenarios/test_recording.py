"""The service on a good day."""

from collections import Counter

import numpy as np
import pytest

import ek80link
from ek80link.records import Attitude, Bottom, Configuration, Fix, Ping, Sentence, Targets
from ek80link.records.times import seconds
from tests.integration.harness import json_lines
from tests.scenarios.ship import GPS, GPS_TO
from tests.virtual.sounder import VirtualSounder

pytestmark = pytest.mark.virtual


@pytest.mark.slow
async def test_files_rotate_between_pings_and_each_opens_by_itself(service):
    sounder = VirtualSounder(interval=0.05)
    recorder = await service(sounder, sounder="range_m = 150", recording="rotate_mb = 0.1").start()
    await recorder.wait_for_pings(30)
    await recorder.stop()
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
    recorder.verify()


async def test_with_no_feed_the_sounder_gives_position_and_motion(service):
    recorder = await service(VirtualSounder(interval=0.1, depth=80), sounder="range_m = 100").start()
    await recorder.wait_for_pings(6)
    await recorder.stop()
    # A .bot counts from the surface, and an EVD's line from the transducer.
    for suffix, depth in (".raw", 85), (".evd", 80):
        fixes = recorder.records(Fix, suffix)
        assert len({(fix.latitude, fix.longitude) for fix in fixes}) >= 4
        assert len({each.roll for each in recorder.records(Attitude, suffix)} - {None}) >= 4
        assert [each.depth for each in recorder.records(Bottom, suffix)][-3:] == [
            pytest.approx(depth, abs=1)
        ] * 3


@pytest.mark.parametrize("late", [0, 1.5])
async def test_each_ping_has_the_settings_in_force_for_it_even_when_they_come_late(service, late):
    sounder = VirtualSounder(interval=0.1, channels=1, depth=60)
    recorder = await service(sounder, sounder="range_m = 100").start()
    channel = recorder.status()["channels"][0]["id"]
    await recorder.wait_for_pings(3)
    sounder.delay_notifications(seconds=late)
    for leaf, value in (("TransmitPower", 200), ("PulseLength", 0.000512)):
        sounder.set(name=f"TransceiverMgr/{channel}/{leaf}", value=value)
        await recorder.wait_for_pings(5 + 10 * late)
    await recorder.stop()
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


async def test_channels_that_ping_in_turn_are_neither_awaited_nor_missed(service):
    recorder = await service(VirtualSounder(interval=0.1, sequential=True), sounder="range_m = 60").start()
    await recorder.wait_for_pings(10)
    await recorder.stop()
    pings = recorder.records(Ping)
    assert len({each.time for each in pings}) == len(pings)
    assert {each.settings.channel.calibration for each in pings} == {"measured"}
    assert not recorder.journal("gap")


@pytest.mark.slow
async def test_further_subscriptions_go_to_json_lines_and_targets_into_evd(service):
    more = (
        '[[subscriptions]]\nname = "fish"\nrequest = "TSDetection,ChannelID=38kHz,Range=100,MinTSValue=-70"\n'
        '[[subscriptions]]\nrequest = "Integration,Range=50"\n'
    )
    recorder = await service(VirtualSounder(interval=0.05), sounder="range_m = 100", more=more).start()
    await recorder.wait_for_pings(40)
    await recorder.stop()
    (fish,), (integrals,) = (recorder.data.glob(f"*-{name}-*.jsonl") for name in ("fish", "integration"))
    assert len({line["result"]["channel"] for line in json_lines(integrals)}) == 3
    logged = [ts for line in json_lines(fish) for ts in line["result"]["ts"]]
    stored = [ts for each in recorder.records(Targets, ".evd") for ts in each.ts]
    assert stored and all(np.abs(np.subtract(logged, ts)).min() < 0.01 for ts in stored)


@pytest.mark.slow
async def test_sensor_records_go_onto_a_wrong_sounder_clock_but_the_log_keeps_the_hosts(service):
    sounder = VirtualSounder(interval=0.1, clock_offset=-30, nmea_to=GPS_TO)
    recorder = await service(sounder, sounder="range_m = 60", more=GPS).start()
    await recorder.wait_for_pings(30)
    assert recorder.status()["clock"]["offset_s"] == pytest.approx(30, abs=0.5)
    await recorder.stop()
    logged = {each.data: each.time for each in recorder.records(Sentence, ".nmea") if b"GGA" in each.data}
    shifts = [seconds(s.time - logged[s.data]) for s in recorder.records(Sentence) if s.data in logged]
    assert shifts and shifts == [pytest.approx(-30, abs=0.5)] * len(shifts)
    assert recorder.journal("clock_shift")[-1]["seconds"] == pytest.approx(-30, abs=0.5)
