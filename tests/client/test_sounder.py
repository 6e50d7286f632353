"""The client against the simulator over real sockets, in both dialects."""

import asyncio
import socket
import sys

import numpy as np
import pytest

from ek80link.client import connect, discover, probes
from ek80link.client.sockets import Sockets
from ek80link.client.sounder import establish
from ek80link.errors import UsageError
from ek80link.protocol import catalogue, data, errors
from ek80link.protocol import subscriptions as s
from ek80link.protocol.catalogue import INTERVAL, PING_MODE, PLAY_STATE
from ek80link.protocol.session import Login
from ek80link.records import Bottom, Targets
from ek80link.records import results as r
from ek80sim import Simulator
from tests.waiting import until

SALINITY = "OwnShip/EnvironmentData/Salinity"
RESULTS = {
    s.BottomDetection: Bottom,
    s.TSDetection: Targets,
    s.TSDetectionChirp: r.TargetSpectra,
    s.SampleData: r.Samples,
    s.Echogram: r.Pixels,
    s.TargetsEchogram: r.Pixels,
    s.Integration: r.Integral,
    s.IntegrationChirp: r.IntegralSpectrum,
    s.TargetsIntegration: r.Integral,
    s.NoiseSpectrum: r.Noise,
    s.AdcpBackscatter: r.Samples,
    s.AdcpVelocity: r.Velocities,
}


@pytest.fixture(params=["field", "spec"])
def sim(request):
    with Simulator(dialect=request.param, interval=0.1, depth=60, channels=2, password="pw") as simulator:
        simulator.dialect = request.param
        yield simulator


@pytest.fixture
async def sounder(sim):
    async with connect(sim.address, password="pw", timeout=30, silence=30) as connected:
        yield connected


async def take(stream):
    return await asyncio.wait_for(anext(stream), 30)


async def take_at(stream, time):
    while (result := await take(stream)).time < time:
        pass
    return result


async def test_discovery_login_and_leaving(sim):
    (found,) = await discover(sim.address, timeout=30)
    assert (found.host, found.port, found.server.command_port) == (sim.host, sim.port, sim.command_port)
    with pytest.raises(errors.AccessDenied, match="password"):
        async with connect(sim.address, timeout=30):
            pass
    async with connect("localhost", sim.port, password="pw", timeout=30) as sounder:
        assert (sounder.server, await sounder.channels()) == (found.server, sim.channels)
        updates = await sounder.watch(SALINITY)
    assert await sounder.wait_closed() is None
    assert len([each async for each in updates]) == 1
    await until(lambda: not sim.clients)
    assert "SetParameter" not in {call.method for call in sim.calls}
    with pytest.raises(errors.ConnectionLost):
        await sounder.channels()


async def test_an_absent_sounder():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as mute:
        mute.bind(("127.0.0.1", 0))
        assert await discover(*mute.getsockname(), timeout=0.1) == []
        with pytest.raises(errors.NoAnswer, match=r"No sounder answered at 127\.0\.0\.1"):
            async with connect(*mute.getsockname(), timeout=0.1):
                pass


async def test_every_documented_parameter_reads_and_watches_in_its_type(sim, sounder):
    kinds = {3: int, 5: float, 6: int, 8: str, 8197: list, 8200: list}
    transceiver, *_ = await sounder.get("TransceiverMgr/Transceivers")
    expected = {
        catalogue.fill(each.name, sim.channels[0] if each.per_channel else transceiver): kinds[each.type]
        for each in catalogue.PARAMETERS
        if each.documented
    }
    assert [type(value) for value in await asyncio.gather(*map(sounder.get, expected))] == [
        *expected.values()
    ]
    updates = []
    async with sounder.watch(*expected, on_update=updates.append):
        assert {each.name: type(each.value) for each in updates if hasattr(each, "value")} == expected
    assert sim.watches == []


async def test_set_get_and_info(sim, sounder):
    name = "ProcessingMgr/120kHz/ChannelProcessingCommon/BottomBackstep"
    assert await sounder.set(name, "-42.5") == -42.5 == sim.get(name)
    assert len([call for call in sim.calls if call.method == "SetParameter"]) == 1
    assert await sounder.set("SounderStorageManager/SaveRawData", True) == 1
    assert await sounder.get(f"ProcessingMgr/{sim.channels[0]}/NoiseEstimate") < 0
    info = await sounder.info(INTERVAL)
    assert (info.type, info.value, info.attributes["minimum"]) == (3, 100, 10)
    assert probes.readings(sounder)["_ES suffix"] == {"field": "used", "spec": "not used"}[sim.dialect]


async def test_each_failure_has_its_own_error(sounder):
    with pytest.raises(errors.UnknownParameter, match=f"Did you mean {INTERVAL}"):
        await sounder.get("AcousticDeviceSynchronizer/Interval")
    with pytest.raises(errors.UnknownParameter):
        await sounder.watch(SALINITY, "No/Such")
    with pytest.raises(errors.OutOfRange, match="10 to 2000000000 ms"):
        await sounder.set(INTERVAL, 5)
    with pytest.raises(errors.ReadOnly):
        await sounder.set("TransceiverMgr/38kHz/Gain", 20)
    with pytest.raises(errors.Refused, match="no channel"):
        await sounder.subscribe("BottomDetection,ChannelID=none")
    with pytest.raises(UsageError, match="No channel is at 70 kHz"):
        await sounder.get("TransceiverMgr/70 kHz/Gain")


async def test_interval_start_stop_and_a_single_ping(sim, sounder):
    assert await sounder.set_ping_interval("max") == ("Maximum", 0.1)
    assert await sounder.set_ping_interval(0.25) == ("Interval", 0.25)
    with pytest.raises(errors.Refused, match="Single step"):
        await sounder.ping_once()
    await sounder.set(PING_MODE, "Single step")
    before = len(sim.pings)
    await sounder.ping_once()
    await until(lambda: len(sim.pings) == before + 1)
    await sounder.stop()
    with pytest.raises(UsageError, match="--start"):
        await sounder.set_ping_interval(0.5)
    assert (await sounder.is_pinging(), await sounder.ping_interval()) == (False, ("Single step", 0.25))
    assert await sounder.set_ping_interval(0.5, start=True) == ("Interval", 0.5)
    assert sim.get(PLAY_STATE) == "Running"


async def test_every_subscription_type_at_once(sim, sounder):
    requests = [
        s.parse_request(f"{name},Range=80" if name != "BottomDetection" else name, channel="38kHz")
        for name in s.TYPES
    ]
    streams = await asyncio.gather(*map(sounder.subscribe, requests))
    results = [await take(each) for each in streams]
    assert [type(each) for each in results] == [RESULTS[type(each)] for each in requests]
    assert {each.channel for each in results} == {sim.channels[0]}
    assert results[0].depth == pytest.approx(60, abs=1)
    await asyncio.gather(*(each.close() for each in streams))
    assert sim.subscriptions == []


async def test_the_eight_kinds_of_samples_agree(sounder):
    kinds = ("Power", "Angle", "PowerAngle", "Sv", "Sp", "Ss", "TVG20", "TVG40")
    streams = [await sounder.subscribe(s.SampleData(channel="38kHz", kind=kind, range=200)) for kind in kinds]
    last = await take(streams.pop())
    results = [*[await take_at(each, last.time) for each in streams], last]
    power, angle, both, sv, *_ = results
    assert [(each.kind, each.time) for each in results] == [(kind, power.time) for kind in kinds]
    assert np.array_equal(power.counts, both.counts) and np.array_equal(angle.angle_counts, both.angle_counts)
    assert np.argmax(sv.values[100:]) + 100 == pytest.approx(len(sv.counts) * 60 / 200, rel=0.05)


async def test_changing_a_subscription(sim, sounder):
    async with sounder.subscribe(s.Echogram(channel="38kHz", pixels=100)) as echogram:
        assert len((await take(echogram)).values) == 100
        await echogram.change("Echogram,PixelCount=40,Range=70")
        while len((line := await take(echogram)).values) == 100:
            pass
        assert (len(line.values), line.range, len(sim.subscriptions)) == (40, 70, 1)
        with pytest.raises(UsageError, match="must keep"):
            await echogram.change("SampleData")


async def test_watching_values_and_attributes(sim, sounder):
    async with sounder.watch(PING_MODE, SALINITY) as watch:
        assert [(await take(watch)).value for _ in range(2)] == ["Interval", sim.get(SALINITY)]
        sim.set(SALINITY, 31.5)
        sim.set(PING_MODE, "Maximum")
        sim.set_limits(SALINITY, 1, 39)
        assert [(await take(watch)).value for _ in range(2)] == [31.5, "Maximum"]
        assert {await take(watch) for _ in range(2)} == {
            r.AttributeUpdate(0, SALINITY, "Minimum", 1),
            r.AttributeUpdate(0, SALINITY, "Maximum", 39),
        }


async def test_commands_and_changes_through_a_bad_link(sim, sounder):
    name, updates = "SounderStorageManager/SampleRange", []
    await sounder.watch(name, on_update=updates.append)
    await sounder.set(name, 1)
    await until(lambda: updates[-1].value == 1)
    updates.clear()
    sim.faults(loss=0.2, duplicate=0.05, reorder=0.1)
    for value in range(2, 32):
        assert await sounder.set(name, value) == value
    await until(lambda: len(updates) >= 30)
    assert [each.value for each in updates] == list(range(2, 32))
    assert len([call for call in sim.calls if call.method == "SetParameter"]) == 31


@pytest.mark.skipif(sys.platform != "linux", reason="needs a second loopback address")
async def test_the_tap_sees_everything_and_strangers_are_not_heard(sim):
    packets, got = [], []
    sockets = Sockets(tap=packets.append)
    async with establish(Login(sim.host, sim.port, password="pw", timeout=30), sockets) as sounder:
        bottoms = await sounder.subscribe(s.BottomDetection(channel="38kHz"), on_data=got.append)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as stranger:
            stranger.bind(("127.0.0.2", 0))
            for port in (sockets.data_port, sockets.notification_port):
                stranger.sendto(*data.encode(bottoms.id, bytes(36), 9000), ("127.0.0.1", port))
        await until(lambda: got and sounder.drops["not from the sounder"] == 2)
        assert all(each.time for each in got)
        assert sounder.kernel_drops() == 0 and sounder.receive_buffer > 100_000
    assert {each.data[:3] for each in packets if each.sent} == {b"RSI", b"CON", b"ALI", b"REQ", b"DIS"}
    assert {each.data[:3] for each in packets if not each.sent} >= {b"SI2", b"RES", b"PRD"}
    assert packets[0].destination == (sim.host, sim.port)
