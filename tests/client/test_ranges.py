import numpy as np
import pytest

from ek80link import ranges
from ek80link.errors import UsageError
from ek80link.protocol.subscriptions import Echogram, SampleData
from tests.virtual.sounder import VirtualSounder

pytestmark = pytest.mark.virtual


async def test_the_seabed_stays_at_its_range_when_the_pulse_changes():
    simulator = VirtualSounder(channels=1, depth=60)
    async with simulator.connect(simulator.address) as sounder:
        (channel,) = await sounder.channels()
        async with sounder.subscribe(SampleData(channel=channel, range_start=20, range=80)) as pings:
            before = await anext(pings)
            await sounder.set(f"TransceiverMgr/{channel}/PulseLength", 0.000256)
            after = [await anext(pings) for _ in range(3)]
    assert len(after[-1].counts) > 2 * len(before.counts)
    for samples in (before, *after):
        metres = ranges(samples)
        assert (metres[0], metres[-1]) == pytest.approx((20, 100), abs=0.25)
        assert metres[np.argmax(samples.values)] == pytest.approx(60, abs=1.5)


async def test_a_step_back_of_the_sounders_clock_does_not_bring_the_earlier_pulse_back():
    simulator = VirtualSounder(channels=1, depth=60)
    async with simulator.connect(simulator.address) as sounder:
        (channel,) = await sounder.channels()
        async with sounder.subscribe(SampleData(channel=channel, range_start=20, range=80)) as pings:
            await sounder.set(f"TransceiverMgr/{channel}/PulseLength", 0.000256)
            before = [await anext(pings) for _ in range(3)][-1]
            simulator.step_clock(-3600)
            after = await anext(pings)
    assert after.time < before.time and np.array_equal(ranges(after), ranges(before))


async def test_without_a_sample_interval_the_samples_come_and_their_ranges_are_refused():
    simulator = VirtualSounder(channels=1, absent="SampleInterval")
    async with simulator.connect(simulator.address) as sounder:
        (channel,) = await sounder.channels()
        async with sounder.subscribe(SampleData(channel=channel)) as pings:
            samples = await anext(pings)
    with pytest.raises(UsageError, match="SampleInterval"):
        ranges(samples)


async def test_a_bottom_echogram_starts_above_the_seabed():
    simulator = VirtualSounder(channels=1, depth=60)
    async with simulator.connect(simulator.address) as sounder:
        (channel,) = await sounder.channels()
        request = Echogram(channel=channel, reference="Bottom", range_start=-10, range=15, pixels=15)
        async with sounder.subscribe(request) as pings:
            picture = await anext(pings)
    assert (picture.range_start, picture.values.argmax()) == (-10, 10)
