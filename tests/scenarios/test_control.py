"""Control through the running service, judged by the recorded data."""

import asyncio
import itertools

import pytest

from ek80link import acoustics
from ek80link.records import Bottom, Note, Ping, times
from tests.scenarios.ship import M3, M3_TO
from tests.virtual.service import until
from tests.virtual.sounder import VirtualSounder

pytestmark = pytest.mark.virtual

#: The scene has clear water, at -88 dB, from here down to 300 m. Its fish and schools are above.
CLEAR_FROM_M, FALSE_BOTTOM_DB = 85, -65
CLEAN_M = 250


def survey(running):
    """Each ping that has a bottom, with the seabed's range. The first are from before a depth was known."""
    seabeds = {bottom.time: bottom.depth for bottom in running.records(Bottom)}
    return [(ping, seabeds[ping.time]) for ping in running.records(Ping) if seabeds.get(ping.time)][5:]


def seen_false_bottoms(pings):
    found = []
    for ping, seabed in pings:
        ranges = acoustics.ranges(ping)
        clear = (ranges > CLEAR_FROM_M) & (ranges < min(CLEAN_M, seabed - 10))
        if acoustics.sv(ping)[clear].max() > FALSE_BOTTOM_DB:
            found.append(seabed)
    return found


def implied_false_bottoms(pings):
    """From the recorded times and depths, which also covers the ranges where fish would hide one."""
    return [
        alias
        for (earlier, echo), (ping, seabed) in itertools.combinations(pings, 2)
        for multiple in (1, 2)
        for alias in [
            multiple * echo - times.seconds(ping.time - earlier.time) * ping.settings.sound_speed / 2
        ]
        if 0 < alias < min(CLEAN_M, seabed)
    ]


@pytest.mark.slow
async def test_a_shelf_break_shows_a_false_bottom_at_a_fixed_interval_and_none_under_auto(service):
    # 450 ms is what suits the shelf, at 150 m.
    options = {"scene": "shelf-break", "channels": 1, "speed": 4, "interval": 0.45}
    with VirtualSounder(**options) as sounder:
        auto = await service(sounder, more='[control]\ninterval = "auto"').start()
        await until(lambda: (auto.status()["control"]["seabed_m"] or 0) > 275, "the slope")
        took_s = auto.status()["uptime_s"]
        await auto.stop()
    fixed = await service(VirtualSounder(**options), more='[control]\ninterval = "450ms"').start()
    await asyncio.sleep(took_s)
    await fixed.stop()
    assert len(seen_false_bottoms(survey(fixed))) >= 5
    assert implied_false_bottoms(survey(fixed))

    pings = survey(auto)
    assert len(pings) >= 15 and pings[-1][1] > 270
    assert seen_false_bottoms(pings) == implied_false_bottoms(pings) == []
    assert all(20 < acoustics.ranges(ping)[-1] - seabed < 70 for ping, seabed in pings)
    assert not auto.journal("gap")
    assert {change["who"] for change in auto.journal("change")} == {"auto"}


async def test_deep_water_takes_its_depth_from_the_multibeam_and_its_spacing_from_the_speed(service):
    more = (
        f'{M3}[control]\ninterval = "Auto"\n'
        '[control.depth]\nsources = ["sounder", "m3"]\ntransducer_depth_m = 5\n'
        "[control.auto]\nping_spacing_m = 4\nmax_range_m = 50\n"
    )
    sounder = VirtualSounder(depth=100, channels=1, m3_to=M3_TO)
    running = await service(sounder, sounder="range_m = 50", more=more).start()
    # The ship makes 5 m/s.
    await until(lambda: running.status()["control"]["interval"]["measured_s"] == pytest.approx(0.8, abs=0.01))
    await until(lambda: running.status()["control"]["seabed_source"] == "m3")
    assert running.status()["control"]["seabed_m"] == pytest.approx(100, abs=2)
    await running.stop()


async def test_with_no_control_table_the_service_sets_nothing(service):
    sounder = VirtualSounder(interval=0.1)
    running = await service(sounder).start()
    await running.wait_for_pings(3)
    await running.stop()
    assert not [call for call in sounder.calls if call.method == "SetParameter"]
    assert not list(running.data.glob("*state*"))


@pytest.mark.slow
async def test_the_duty_cycle_leaves_its_pauses_in_the_data(service):
    sounder = VirtualSounder(interval=0.1)
    more = "[control.duty_cycle]\nevery_minutes = 0.1\non_minutes = 0.05"
    running = await service(sounder, more=more).start()
    await until(lambda: sum(change["asked"] for change in running.journal("change")) >= 2, "two starts")
    await running.wait_for_pings(3)
    await running.stop()
    seconds = sorted({times.seconds(ping.time - times.UNIX_EPOCH) for ping in running.records(Ping)})
    resumed = [after for before, after in itertools.pairwise(seconds) if after - before > 1]
    assert resumed and all(each % 6 < 3 for each in resumed)
    assert not running.journal("gap") and not running.journal("yielded")


@pytest.mark.slow
async def test_scheduled_noise_is_recorded_with_its_passive_pings(service):
    sounder = VirtualSounder(interval=0.1)
    running = await service(sounder, more="[control.noise]\nevery_minutes = 0.05").start()
    await until(lambda: len(running.journal("noise")) >= 3, "a measurement")
    await running.wait_for_pings(3)
    await running.stop()
    notes = [note.text for note in running.records(Note)]
    for channel, result in zip(sounder.channels, running.journal("noise"), strict=False):
        truth = sounder.get(f"ProcessingMgr/{channel}/ChannelProcessingCommon/NoiseEstimate")
        assert result["noise_db"] == pytest.approx(truth, abs=2)
        assert any(f"{channel}: {result['noise_db']:.2f} dB" in note for note in notes)
        assert sum(ping.settings.passive for ping in running.records(Ping) if ping.channel == channel) >= 3
