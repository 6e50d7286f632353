"""`auto` in deep water, judged by the recorded samples against the scene's true seabed."""

import asyncio
import itertools

import pytest

from ek80link import acoustics
from ek80link.protocol.subscriptions import BottomDetection
from ek80link.records import Ping, times
from tests.virtual.sounder import VirtualSounder

pytestmark = pytest.mark.virtual

AUTO = '[control]\ninterval = "auto"\n'
#: The scene has clear water, at -88 dB, from here down to 300 m. Its fish and schools are above.
CLEAR_FROM_M, FALSE_BOTTOM_DB = 85, -65
CLEAN_M = 250


class Sea(VirtualSounder):
    """Keeps the time and the true seabed of every ping."""

    def __init__(self, **options):
        super().__init__(**{"channels": 1, **options})
        self.seabeds = {}
        sounder, transmit = self.server.sounder, self.server.sounder._transmit

        def noted(at, demands):
            transmit(at, demands)
            self.seabeds[sounder.ping_times[-1]] = self.server.world.seabed(self.server.world.track(at))

        sounder._transmit = noted

    @property
    def interval(self):
        return self.get("AcousticDeviceSynchroniser/Interval") / 1000

    @property
    def search_m(self):
        return max(each.lower_limit for each in self.subscriptions if isinstance(each, BottomDetection))

    def spacings(self, since=0):
        return [times.seconds(b - a) for a, b in itertools.pairwise(self.seabeds) if a >= since]


def false_bottoms(sea, running, since=0):
    """The true seabed at each ping that shows one, or that must have one among the fish."""
    found, sent = [], list(sea.seabeds)
    pings = [ping for ping in running.records(Ping) if ping.time >= since]
    assert len(pings) > 5
    for ping in pings:
        seabed, ranges, turn = sea.seabeds[ping.time], acoustics.ranges(ping), sent.index(ping.time)
        clear = (ranges > CLEAR_FROM_M) & (ranges < min(CLEAN_M, seabed - 10))
        aliases = [
            multiple * sea.seabeds[earlier]
            - times.seconds(ping.time - earlier) * ping.settings.sound_speed / 2
            for earlier in sent[max(turn - 7, 0) : turn]
            for multiple in (1, 2)
        ]
        seen = acoustics.sv(ping)[clear].max() > FALSE_BOTTOM_DB
        if seen or any(0 < alias < min(CLEAN_M, seabed) for alias in aliases):
            found.append(round(seabed))
    return found


def assert_whole(running):
    assert not running.journal("gap") and not running.journal("clock_step")


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.parametrize("speed", [4, 1])
@pytest.mark.slow
async def test_the_shelf_break_shows_no_false_bottom_either_way(service, limited, speed):
    sea = Sea(scene="shelf-break", speed=speed, range_limits_rate=limited)
    running = await service(sea, more=AUTO).start()
    await asyncio.sleep(480 / speed)
    deep = running.status()["control"]["seabed_m"], sea.search_m
    sea.steer(250)
    await asyncio.sleep(480 / speed)
    shelf = sea.search_m, sea.spacings()[-1], running.alarms()
    await running.stop()
    assert false_bottoms(sea, running) == []
    assert deep == pytest.approx((1000, 1060), abs=11)
    assert shelf == (pytest.approx(210, abs=11), pytest.approx(0.47, abs=0.05), [])
    assert_whole(running)


@pytest.mark.parametrize("limited", [False, True])
@pytest.mark.slow
async def test_a_seabed_that_drops_away_is_found_again_with_no_faster_ping(service, limited):
    sea = Sea(depth=700, range_limits_rate=limited)
    running = await service(sea, more=AUTO).start()
    await asyncio.sleep(20)
    before, dropped = sea.interval, sea.pings[-1]
    sea.set_depth(1800)
    await asyncio.sleep(20)
    found = sea.pings[-1]
    await asyncio.sleep(20)
    assert running.status()["control"]["seabed_m"] == pytest.approx(1800, abs=2)
    assert running.status()["control"]["range_m"] == 750 and not running.alarms()
    await running.stop()
    assert min(sea.spacings(dropped)) >= before - 1e-6
    assert false_bottoms(sea, running, found) == []
    assert_whole(running)


@pytest.mark.slow
async def test_a_seabed_out_of_reach_is_looked_for_now_and_then(service):
    sea = Sea(depth=480, range_limits_rate=True)
    running = await service(sea, more=AUTO).start()
    await asyncio.sleep(5)
    before, lost = sea.interval, sea.pings[-1]
    sea.set_depth(9000)
    await asyncio.sleep(100)
    assert running.alarms() == ["depth_stale"]
    spacings = sea.spacings(lost)
    assert min(spacings) == pytest.approx(before) and max(spacings) < 6
    assert sum(each == pytest.approx(before) for each in spacings) > len(spacings) / 2
    sea.set_depth(900)
    await asyncio.sleep(70)
    assert running.status()["control"]["seabed_m"] == pytest.approx(900, abs=2) and not running.alarms()
    await running.stop()
    assert_whole(running)


@pytest.mark.slow
async def test_deep_water_stays_clean_through_a_stop_passive_pings_and_restarts_of_both_ends(service):
    # At the interval that suits `range_m`, this seabed shows at 210 m.
    sea = Sea(depth=830, range_limits_rate=True)
    running = await service(sea, more=AUTO).start()
    await asyncio.sleep(12)
    found, settled = sea.pings[-1], sea.interval
    for name, off, on in ("OperationControl/PlayState", 0, 1), ("TransceiverMgr/38kHz/ChannelMode", 1, 0):
        sea.set(name, off)
        await asyncio.sleep(15)
        assert sea.interval == settled
        sea.set(name, on)
        await asyncio.sleep(5)
    sea.restart()
    await asyncio.sleep(25)
    await running.stop()
    await running.start()
    await asyncio.sleep(12)
    assert running.status()["control"]["seabed_m"] == pytest.approx(830, abs=2)
    await running.stop()
    assert false_bottoms(sea, running, found) == []


@pytest.mark.slow
async def test_max_interval_bounds_the_search_and_the_loss_is_an_alarm(service):
    sea = Sea(depth=600, range_limits_rate=True)
    running = await service(sea, more=AUTO + 'max_interval = "1200ms"').start()
    await asyncio.sleep(5)
    sea.set_depth(1000)
    await asyncio.sleep(30)
    assert "depth_stale" in running.alarms()
    await running.stop()
    assert max(sea.spacings()) == pytest.approx(1.2)


async def test_each_channels_recording_range_moves_where_the_sounder_uses_those(service):
    sea = Sea(depth=100, channels=2)
    names = [f"SounderStorageManager/{each}" for each in ("38kHz/Range", "120kHz/Range", "SampleRange")]
    sea.set("SounderStorageManager/IndividualChannelRecordingRange", 1)
    sea.set(names[1], 300)
    running = await service(sea, more=AUTO + "auto.set_recording_range = true").start()
    await asyncio.sleep(4)
    assert [sea.get(name) for name in names] == pytest.approx([160, 160, 500], abs=1)
    sea.set("SounderStorageManager/IndividualChannelRecordingRange", 0)
    sea.set_depth(130)
    await asyncio.sleep(4)
    assert sea.get(names[2]) == pytest.approx(190, abs=1)
    await running.controller.set_interval(1.0, who="mate")
    await asyncio.sleep(2)
    assert [sea.get(name) for name in names] == [500, 300, 500]
    await running.stop()
