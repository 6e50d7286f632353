"""The sounder in memory does what the tests that use it take for granted."""

import asyncio

import pytest

from ek80link.net.feeds import parse_url
from ek80link.protocol.catalogue import INTERVAL
from ek80link.protocol.errors import NoAnswer
from ek80link.protocol.subscriptions import BottomDetection
from ek80link.records.times import seconds
from tests.virtual.sounder import VirtualSounder

pytestmark = pytest.mark.virtual


async def test_it_serves_several_connections_and_new_ones_after_a_restart():
    sim = VirtualSounder()
    async with sim.connect(sim.address) as one, sim.connect(sim.host, sim.port, silence=3) as other:
        await one.set(INTERVAL, 250)
        assert (await other.get(INTERVAL), len(sim.clients)) == (250, 2)
        before = sim.command_port
        sim.restart()
        assert "restarted" in str(await one.wait_closed())
    async with sim.connect(sim.address) as again:
        assert before != again.server.command_port == sim.command_port


async def test_nobody_answers_at_another_port():
    sim = VirtualSounder()
    with pytest.raises(NoAnswer):
        async with sim.connect(sim.host, sim.port + 7):
            pass


async def test_what_it_sent_during_a_hold_up_arrives_afterwards(clock):
    sim = VirtualSounder(nmea_to="127.0.0.1:10110")
    gps, arrivals = await sim.open_feed(parse_url("udp://:10110")), []
    async with sim.connect(sim.address) as sounder:
        request = BottomDetection(channel="38kHz")
        await sounder.subscribe(request, on_data=lambda bottom: arrivals.append(clock.monotonic()))
        sim.hold_up(5.5)
        assert (len(sim.pings), arrivals) == (6, [])
        await asyncio.sleep(0.01)
    assert len(arrivals) >= 5 and arrivals == [pytest.approx(5.5, abs=0.02)] * len(arrivals)
    stamps = [seconds(chunk.time - sim.pings[0]) for chunk in iter(gps.take, None) if b"GGA" in chunk.data]
    assert stamps == pytest.approx(range(6), abs=0.01)
