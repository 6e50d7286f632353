"""An EC150 that pings in between: its pings are no losses, losses are still found, and currents return."""

import asyncio
import random
import sys

import numpy as np
import pytest

import ek80link
from ek80link import AdcpDatagram, Configuration, Currents, Ping
from ek80link.net.feeds_endpoints import open_endpoint
from ek80link.protocol.catalogue import INTERVAL, PLAY_STATE
from ek80link.records.times import from_iso, ticks
from ek80link.tools import compare
from tests.formats.adcp.literals import TIME, made, part
from tests.scenarios.ship import shallow
from tests.scenarios.test_coverage import SHORT, alarms_during, firewall
from tests.scenarios.test_report import report_of
from tests.tools.file_commands import run

pytestmark = pytest.mark.virtual

PORT, SEED = 5555, 1
FEED = f'[[adcp]]\nname = "ec150"\nurl = "zmq://127.0.0.1:{PORT}"\n'
with_and_without_feed = pytest.mark.parametrize("feed", [FEED, ""], ids=["feed", "no feed"])


def ec150(**options):
    return shallow(**{"interval": 1, "ec150": True, "ec150_port": PORT} | options)


def losses(recorder):
    return recorder.journal("gap") + recorder.journal("outage") + recorder.journal("feed_gap")


def datagrams(recorder):
    return [each.data for each in recorder.records(AdcpDatagram, ".adcp")]


def assert_accounted_for(sounder, recorder):
    named = {line["start_ticks"] for line in recorder.journal("gap")}
    spans = [(from_iso(line["since"]), from_iso(line["until"])) for line in recorder.journal("outage")]
    unnamed = set(sounder.pings[1:-1]) - named - {each.time for each in recorder.records(Ping)}
    assert named <= set(sounder.pings)
    assert [time for time in unnamed if not any(since <= time <= until for since, until in spans)] == []


async def lose_a_ping(sounder):
    """All the data of the next one. Gives its time."""
    before = len(sounder.pings)
    await asyncio.sleep(0.2)
    sounder.delay_data(lambda kind, channel: None if len(sounder.pings) == before + 1 else 0.0)
    await asyncio.sleep(3)
    return sounder.pings[before]


@pytest.mark.parametrize(
    ("feed", "habits"),
    [
        (FEED, {}),
        ("", {}),
        pytest.param("", {"sequential": True}, marks=pytest.mark.slow),
        pytest.param("", {"interval": 9}, marks=pytest.mark.slow),
        pytest.param(FEED, {"ping_time": "inexact"}, marks=pytest.mark.slow),
        pytest.param(FEED, {"reorder": 0.2, "duplicate": 0.1, "interval": 0.3}, marks=pytest.mark.slow),
    ],
    ids=lambda each: str(each or "-")[:12],
)
async def test_its_pings_are_no_losses_whatever_the_interval_does(service, feed, habits):
    sounder = ec150(**habits)
    recorder = await service(sounder, sounder=SHORT, more=feed).start()
    await recorder.wait_for_pings(5)
    for interval in (2 * sounder.get(INTERVAL), sounder.get(INTERVAL)):
        sounder.set(INTERVAL, interval)
        assert not any(await alarms_during(recorder, 8 * interval // 1000))
        assert recorder.status()["control"]["interval"]["measured_s"] == interval / 1000
    await recorder.stop()
    assert losses(recorder) == []
    recorded = sorted({each.time for each in recorder.records(Ping)})
    assert recorded == sounder.pings[sounder.pings.index(recorded[0]) :]


@with_and_without_feed
async def test_a_ping_that_is_wholly_lost_is_named_and_no_other(service, feed):
    sounder = ec150()
    recorder = await service(sounder, sounder=SHORT, more=feed).start()
    await recorder.wait_for_pings(4)
    lost = [await lose_a_ping(sounder) for _ in range(2)]
    sounder.step_clock(-100)
    await recorder.wait_for_pings(3)
    lost.append(await lose_a_ping(sounder))
    await recorder.wait_for_pings(3)
    assert "pings_missing" in recorder.alarms()
    await recorder.stop()
    named = [(line["start_ticks"], line["channel"]) for line in losses(recorder)]
    assert named == [(time, channel) for time in lost for channel in sorted(sounder.channels[:2])]


@pytest.mark.slow
@with_and_without_feed
@pytest.mark.parametrize("blocked", [firewall, lambda each: each.port == "data"], ids=["all", "data"])
async def test_a_firewall_is_still_an_alarm_and_every_ping_is_accounted_for(service, feed, blocked):
    sounder = ec150()
    recorder = await service(sounder, sounder=SHORT, more=feed).start()
    await recorder.wait_for_pings(8)
    sounder.drop(blocked)
    assert all((await alarms_during(recorder, 40))[8:])
    sounder.drop(None)
    await recorder.wait_for_pings(8)
    await recorder.stop()
    assert_accounted_for(sounder, recorder)


@pytest.mark.slow
async def test_pings_whose_announcements_were_held_up_teach_no_new_order(service):
    sounder = ec150()
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(8)
    sounder.drop(lambda datagram: datagram.port == "notifications" and not datagram.inbound)
    await asyncio.sleep(10)
    sounder.drop(None)
    await recorder.wait_for_pings(5)
    sounder.set(INTERVAL, 3000)
    await recorder.wait_for_pings(5)
    await recorder.stop()
    assert losses(recorder) == []


@pytest.mark.slow
@with_and_without_feed
async def test_on_a_lossy_link_only_echo_pings_are_named_and_each_is_accounted_for(service, feed):
    sounder = ec150(channels=1, seed=SEED)
    recorder = await service(sounder, sounder=SHORT, more=feed).start()
    await recorder.wait_for_pings(5)
    chance = random.Random(SEED)
    sounder.faults(loss=0.1)
    sounder.delay_data(lambda kind, channel: None if chance.random() < 0.6 else 0.0)
    await asyncio.sleep(90)
    sounder.faults()
    sounder.delay_data(None)
    await recorder.wait_for_pings(5)
    await recorder.stop()
    assert_accounted_for(sounder, recorder)


async def test_the_scenes_current_comes_back_and_the_tools_find_nothing_wrong(service, tmp_path, capsys):
    sounder = ec150(own_files=tmp_path / "own", stopped=True)
    recorder = await service(sounder, sounder=SHORT, more=FEED).start()
    sounder.set(PLAY_STATE, "Running")
    await recorder.wait_for_pings(4)
    sounder.steer(course_deg=200, speed_m_s=3)
    await recorder.wait_for_pings(4)
    assert [(each["kind"], each["open"]) for each in recorder.status()["feeds"]] == [("adcp", True)]
    assert "ec150" not in str(recorder.status()["warnings"])
    sounder.set(PLAY_STATE, "Stopped")
    await asyncio.sleep(1)
    await recorder.stop()
    sounder.close()
    recorder.verify()
    report = report_of(recorder.data)
    assert ({each.cause for each in report.gaps} - {"stopped"}, report.disagreements) == (set(), [])
    assert [each.pings for each in report.channels] == [len(sounder.pings)] * 2
    result = compare.compare(*compare.sides(recorder.data, tmp_path / "own")).result
    assert (result.differs, result.compared) == (False, 2 * len(sounder.pings))

    done = run(capsys, "convert", recorder.data, "--to", "nc", "--out", tmp_path / "nc", "--adcp-depth", 5)
    assert (done.code, len(list((tmp_path / "nc").iterdir()))) == (0, 2)
    (path,) = (tmp_path / "nc").glob("*ec150*")
    pings = [each for each in ek80link.read(path) if isinstance(each, Currents)]
    assert len(pings) == sounder.sent["datagrams"]["ec150"] >= 7
    for ping in pings:
        depths = ping.depths[ping.depths < 45]
        wanted = np.column_stack([0.4 * np.exp(-depths / 80), 0 * depths - 0.1, 0 * depths])
        np.testing.assert_allclose(ping.velocity[: len(depths)], wanted, atol=0.002)
        assert np.isnan(ping.velocity[len(depths) :]).all()


async def test_a_silent_feed_is_an_alarm_only_while_the_sounder_pings(service):
    sounder = ec150(interval=3, channels=1)
    recorder = await service(sounder, sounder=SHORT, more=FEED).start()

    async def alarms_after(seconds, state):
        sounder.set(PLAY_STATE, state)
        await asyncio.sleep(seconds)
        return recorder.alarms()

    assert await alarms_after(10, "Running") == await alarms_after(60, "Stopped") == []
    assert await alarms_after(10, "Running") == []
    assert recorder.journal("feed_gap") == []
    sounder.feeds.clear()
    assert await alarms_after(20, "Running") == await alarms_after(40, "Stopped") == []
    assert await alarms_after(20, "Running") == ["feed_silent_ec150"]
    sounder.feeds[PORT] = None
    await recorder.stop()
    assert [(line["event"], line["reason"]) for line in losses(recorder)] == [("feed_gap", "silent")]


async def test_what_cannot_be_read_is_recorded_with_a_warning_and_the_rest_is_counted(service):
    sounder = ec150(stopped=True)
    recorder = await service(sounder, more=FEED).start()
    kept = [made(version=3), made(more=part(9, b"new")), made(more=part(2, b"12")), made()]
    for data in (b"hello", *kept, made()[:-1]):
        sounder.feed(PORT, data)
    await asyncio.sleep(1.5)
    status = recorder.status()
    assert all(each in str(status["warnings"]) for each in ("version 3", "Part 9", "cannot be read"))
    assert "'not a beam velocity datagram': 2" in str(status["losses"])
    await asyncio.sleep(60)
    assert "ec150" not in str(recorder.status()["warnings"])
    await recorder.stop()
    assert b"".join(path.read_bytes() for path in recorder.files(".adcp")) == b"".join(kept)


async def test_its_files_rotate_and_one_that_a_power_cut_tore_is_recovered(service):
    sounder = ec150(stopped=True)
    recorder = await service(sounder, recording="rotate_minutes = 1", more=FEED).start()
    sent = [made(time=TIME + ticks(20 * step)) for step in range(6)]
    for data in sent:
        sounder.feed(PORT, data)
        await asyncio.sleep(20)
    await recorder.stop()
    assert (len(recorder.files(".adcp")), datagrams(recorder)) == (2, sent)
    torn = recorder.data / "ek80link-ec150-D20240601-T130000.adcp.part"
    torn.write_bytes(sent[0] + sent[1][:150] + bytes(4096))
    await recorder.start()
    await recorder.wait_for("recovered")
    await recorder.stop()
    assert datagrams(recorder) == [*sent, sent[0]]
    recorder.verify()


async def test_without_the_extra_the_echoes_are_recorded_and_status_has_the_remedy(service, monkeypatch):
    monkeypatch.delitem(sys.modules, "ek80link.net.zmq_endpoint", raising=False)
    monkeypatch.setitem(sys.modules, "zmq", None)
    sounder = ec150()
    sounder.open_feed = open_endpoint
    recorder = await service(sounder, sounder=SHORT, more=FEED).start()
    await recorder.wait_for_pings(2)
    assert "pip install pyzmq" in recorder.status()["alarms"]["feed_down_ec150"]
    await recorder.stop()


async def test_a_reload_adds_the_feed(service):
    recorder = await service(ec150(), sounder=SHORT).start()
    assert (await recorder.reload(more=FEED))["changed"] == ["adcp.ec150"]
    await recorder.wait_for_pings(3)
    await recorder.stop()
    assert len(datagrams(recorder)) >= 2


async def test_virtual_channels_are_a_warning_in_status_and_in_the_files(service):
    sounder = shallow()
    low, high = sounder.channels
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(3)
    assert "virtual" not in str(recorder.status()["warnings"])
    sounder.force("ProcessingMgr/Channels", [f"{low}_1", f"{high}_2", f"{high}_3"])
    await recorder.wait_for_pings(12)
    (warning,) = (each for each in recorder.status()["warnings"] if "virtual" in each)
    assert warning.startswith(high)
    await recorder.stop()
    assert warning in recorder.records(Configuration)[-1].remarks
