"""Unhealthy while due pings do not reach the disk, and a span and a cause for every stretch without them."""

import asyncio

import pytest

from ek80link.protocol.catalogue import INTERVAL, PING_MODE, PLAY_STATE, SYNC_MODE
from ek80link.records import Configuration, Ping
from ek80link.records.times import from_iso, seconds
from tests.scenarios.ship import shallow
from tests.virtual.service import until
from tests.virtual.sounder import VirtualSounder

pytestmark = pytest.mark.virtual

SHORT = "range_m = 20"


def firewall(datagram):
    """It lets only the replies to our own requests back in."""
    return datagram.port in ("data", "notifications") and not datagram.inbound


def spans(recorder, event="outage"):
    return [(from_iso(line["since"]), from_iso(line["until"]), line) for line in recorder.journal(event)]


def unaccounted(sounder, recorder):
    """The channel pings between the first and the last recorded one that are in no file and no journal."""
    known = {(each.time, each.channel) for each in recorder.records(Ping)}
    first, last = min(known)[0], max(known)[0]
    known |= {(line["start_ticks"], line["channel"]) for line in recorder.journal("gap")}
    return [
        (time, channel)
        for time in sounder.pings
        for channel in sounder.channels
        if first < time < last
        and not {(time, channel), (time, None)} & known
        and not any(a <= time <= b and line["channel"] in (None, channel) for a, b, line in spans(recorder))
    ]


async def alarms_during(recorder, duration):
    """The names of the alarms at each second."""
    seen = []
    for _ in range(duration):
        await asyncio.sleep(1)
        seen.append(set(recorder.status()["alarms"]))
    return seen


async def test_a_firewall_that_passes_only_replies_is_unhealthy_throughout_and_journalled(service):
    sounder = shallow(interval=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(10)
    sounder.drop(firewall)
    seen = await alarms_during(recorder, 120)
    assert all(seen[7:]) and "no_samples" in seen[-1]
    assert recorder.status()["sounder"]["connections"] > 1
    sounder.drop(None)
    await recorder.wait_for_pings(70)
    assert recorder.status()["healthy"]
    await recorder.stop()
    assert not unaccounted(sounder, recorder)
    (outage,) = recorder.journal("outage")
    assert outage["cause"] == "lost" and outage["pings"] == pytest.approx(240, abs=30)


@pytest.mark.slow
async def test_under_a_trigger_the_firewalls_alarm_outlasts_new_logins_but_not_the_triggers(service):
    sounder = shallow(trigger=1, channels=1)
    sounder.set(SYNC_MODE, "Slave")
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(10)
    sounder.drop(firewall)
    assert all((await alarms_during(recorder, 120))[10:])
    assert recorder.status()["sounder"]["connections"] > 2
    sounder.force(PING_MODE, "Interval")
    sounder.set(PING_MODE, "Single step")
    await until(lambda: not recorder.alarms(), "the alarm to end")


@pytest.mark.slow
async def test_a_channel_whose_data_never_comes_is_an_alarm_and_is_subscribed_afresh(service):
    sounder = shallow(interval=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(20)
    dead, calls = sounder.channels[1], len(sounder.calls)
    sounder.delay_data(lambda kind, channel: None if channel == dead else 0)
    seen = await alarms_during(recorder, 140)
    assert all(seen[3:]) and seen[-1] == {"channel_silent"}
    assert dead in recorder.status()["alarms"]["channel_silent"]
    assert recorder.status()["sounder"]["connections"] == 1
    assert any(call.method == "Subscribe" and dead in str(call) for call in sounder.calls[calls:])
    sounder.delay_data(None)
    await recorder.wait_for_pings(5)
    assert recorder.status()["healthy"]
    await recorder.stop()
    assert not unaccounted(sounder, recorder)
    assert [line["channel"] for line in recorder.journal("outage")] == [dead]


@pytest.mark.parametrize("pings", [2, 6, 7, 9])
@pytest.mark.slow
async def test_a_channel_that_is_away_for_a_few_pings_is_accounted_for(service, pings):
    sounder = shallow(interval=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(20)
    for _ in range(2):
        sounder.delay_data(lambda kind, channel: None if channel == sounder.channels[0] else 0)
        await asyncio.sleep(pings)
        sounder.delay_data(None)
        await asyncio.sleep(3)
    await recorder.stop()
    assert len(recorder.records(Ping)) < 2 * len(sounder.pings) - pings
    assert not unaccounted(sounder, recorder)


@pytest.mark.slow
async def test_a_channel_that_is_meant_to_be_silent_is_no_alarm(service):
    sounder = shallow(interval=1)
    dead = sounder.channels[1]
    sounder.delay_data(lambda kind, channel: None if channel == dead else 0)
    table = f'[[sounder.channels]]\nid = "{dead}"\nexpect_pings = false'
    recorder = await service(sounder, sounder=SHORT, more=table).start()
    assert not (await alarms_during(recorder, 80))[-1]
    await recorder.stop()
    assert not recorder.journal("outage")


@pytest.mark.parametrize(
    "options", [{"sequential": True}, {"interval": 30}, {"channels": 6, "interval": 0.2}]
)
@pytest.mark.slow
async def test_a_sound_sounder_has_no_alarm_and_no_outage(service, options):
    sounder = shallow(**{"interval": 1, "channels": 3} | options)
    recorder = await service(sounder, sounder=SHORT).start()
    await asyncio.sleep(40 * options.get("interval", 1))
    await recorder.stop()
    assert not recorder.journal("alarm") + recorder.journal("outage") + recorder.journal("not_pinging")


@pytest.mark.parametrize("mode", ["Interval", "Maximum"])
@pytest.mark.slow
async def test_a_much_slower_pace_is_learnt_and_a_silence_is_still_found(service, mode):
    sounder = shallow(interval=1, channels=1)
    sounder.force(INTERVAL, 1000)
    sounder.force(PING_MODE, mode)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(10)
    sounder.set(INTERVAL, 8000)
    await recorder.wait_for_pings(4)
    assert not any(await alarms_during(recorder, 30))
    assert len(recorder.journal("outage")) <= 3
    sounder.set(INTERVAL, 600_000)
    assert (await alarms_during(recorder, 30))[-1] == {"no_pings"}


@pytest.mark.slow
async def test_channels_that_ping_in_turn_miss_nothing_over_a_stop(service):
    sounder = shallow(interval=1, channels=3, sequential=True)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(4)
    sounder.set(PLAY_STATE, "Stopped")
    await asyncio.sleep(20)
    sounder.set(PLAY_STATE, "Running")
    await recorder.wait_for_pings(4)
    await recorder.stop()
    assert not recorder.journal("alarm") + recorder.journal("outage") + recorder.journal("gap")


@pytest.mark.slow
async def test_short_cable_pulls_that_nothing_repeats_are_journalled(service):
    sounder = shallow(interval=0.2, retransmit=False)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(20)
    for _ in range(3):
        sounder.silence()
        await asyncio.sleep(2)
        sounder.silence(False)
        await asyncio.sleep(8)
    assert "pings_missing" in recorder.status()["alarms"]
    await recorder.stop()
    assert not unaccounted(sounder, recorder)
    assert [(line["cause"], line["pings"]) for line in recorder.journal("outage")] == [
        ("lost", pytest.approx(20, abs=4))
    ] * 3


@pytest.mark.slow
async def test_one_ping_lost_at_a_long_interval_costs_neither_the_link_nor_the_next(service):
    sounder = shallow(interval=30, channels=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(3)
    sounder.delay_data(lambda kind, channel: None)
    await asyncio.sleep(45)
    sounder.delay_data(None)
    await recorder.wait_for_pings(2)
    await recorder.stop()
    assert len(recorder.journal("gap")) == 1 and not recorder.journal("disconnected")
    assert not unaccounted(sounder, recorder)


@pytest.mark.slow
async def test_each_stop_is_a_span_that_names_who_made_it(service):
    sounder = shallow(interval=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(5)
    sounder.set(PLAY_STATE, "Stopped")
    assert not any(await alarms_during(recorder, 60))
    sounder.set(PLAY_STATE, "Running")
    await recorder.wait_for_pings(5)
    await recorder.controller.stop(who="mate")
    await asyncio.sleep(30)
    await recorder.stop()
    assert [(line["who"], line["seconds"]) for line in recorder.journal("not_pinging")] == [
        ("operator", pytest.approx(61, abs=2)),
        ("mate", pytest.approx(31, abs=2)),
    ]
    assert not recorder.journal("outage")


@pytest.mark.slow
async def test_a_sounder_that_reboots_stopped_has_a_span_for_the_link_and_one_for_the_stop(service):
    sounder = shallow(interval=1, stopped=True)
    recorder = await service(sounder, sounder=SHORT).start()
    sounder.set(PLAY_STATE, "Running")
    await recorder.wait_for_pings(5)
    sounder.restart()
    await asyncio.sleep(40)
    await recorder.stop()
    ((_, link_back, outage),), (_, (stopped, _, _)) = spans(recorder), spans(recorder, "not_pinging")
    assert outage["cause"] == "link down" and abs(seconds(stopped - link_back)) < 0.01
    changes = [(line["name"], line["new"]) for line in recorder.journal("setting_changed")]
    assert changes == [(PLAY_STATE, "Running"), (PLAY_STATE, "Stopped")]


@pytest.mark.slow
async def test_a_sounder_that_waits_for_a_trigger_is_healthy(service):
    sounder = shallow(interval=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(5)
    sounder.set(PING_MODE, "Single step")
    assert not any(await alarms_during(recorder, 60))
    await recorder.stop()
    (span,) = recorder.journal("not_pinging")
    assert "Single step" in span["reason"] and span["seconds"] == pytest.approx(61, abs=2)


@pytest.mark.slow
async def test_a_sounder_that_says_it_runs_and_does_not_is_unhealthy(service):
    sounder = shallow(interval=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(5)
    sounder.force(PLAY_STATE, "Running")
    sounder.set(PLAY_STATE, "Stopped")
    seen = await alarms_during(recorder, 60)
    assert all(seen[7:]) and "no_pings" in seen[-1]
    await recorder.stop()
    assert [line["cause"] for line in recorder.journal("outage")] == ["unknown"]


@pytest.mark.slow
async def test_a_stop_that_began_before_a_kill_is_journalled_by_the_next_run(service, tmp_path):
    sounder = shallow(interval=1)
    first = await service(sounder, sounder=SHORT).start()
    await first.wait_for_pings(5)
    sounder.set(PLAY_STATE, "Stopped")
    await asyncio.sleep(100)
    left = (first.data / ".ek80link-heard").read_bytes()
    await first.stop()
    second = service(sounder, sounder=SHORT)
    second.data.mkdir()
    (second.data / ".ek80link-heard").write_bytes(left)
    await asyncio.sleep(20)
    await second.start()
    await until(lambda: second.journal("outage"))
    ((_, ended, stop),), ((began, _, down),) = spans(second, "not_pinging"), spans(second)
    assert stop["seconds"] > 85 and down["cause"] == "service down" and began == ended


async def test_the_starting_settings_and_every_change_are_journalled_without_control(service):
    sounder = shallow(interval=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(3)
    salinity, keel = "OwnShip/EnvironmentData/Salinity", "OwnShip/DropKeelOffset"
    before = sounder.get(salinity)
    for name, value in ((INTERVAL, 2000), (salinity, before + 0.1), (keel, 3.0)):
        sounder.set(name, value)
    await asyncio.sleep(15)
    await recorder.stop()
    (start,) = (line["parameters"] for line in recorder.journal("settings"))
    assert (start[INTERVAL], start[salinity], start[PLAY_STATE]) == (1000, before, "Running")
    assert SYNC_MODE in start and f"TransceiverMgr/{sounder.channels[1]}/TransmitPower" in start
    changes = {line["name"]: (line["old"], line["new"]) for line in recorder.journal("setting_changed")}
    assert (changes[INTERVAL], changes[keel]) == ((1000, 2000), (0, 3))
    assert changes[salinity] == (before, pytest.approx(before + 0.1))
    assert not recorder.journal("outage") + recorder.journal("alarm")


@pytest.mark.slow
async def test_when_notifications_stop_the_ramp_and_the_keel_are_still_followed(service):
    sounder = shallow(interval=1, channels=1)
    recorder = await service(sounder, sounder="range_m = 60").start()
    await recorder.wait_for_pings(5)
    ramp = f"TransceiverMgr/{sounder.channels[0]}/RampingCW"
    sounder.drop(lambda datagram: datagram.port == "notifications" and not datagram.inbound)
    await asyncio.sleep(5.5)
    changed = sounder.pings[-1]
    sounder.set(ramp, 0)
    sounder.set("OwnShip/DropKeelOffset", 3.0)
    await asyncio.sleep(20)
    assert any("does not announce" in text for text in recorder.status()["warnings"])
    await recorder.stop()
    pulses = {
        after: {
            round(p.settings.effective_pulse_duration, 5)
            for p in recorder.records(Ping)
            if (p.time > changed) == after
        }
        for after in (False, True)
    }
    assert len(pulses[False]) == len(pulses[True]) == 1 and pulses[False] != pulses[True]
    assert recorder.records(Configuration)[-1].environment.drop_keel_offset == 3


@pytest.mark.slow
async def test_no_channel_is_asked_for_more_samples_than_a_message_carries(service):
    sounder = VirtualSounder(interval=2, channels=1, refuse_long_ranges=True, depth=40)
    recorder = await service(sounder, sounder="range_m = 900").start()
    pulse = f"TransceiverMgr/{sounder.channels[0]}/PulseLength"
    lengths = []
    for seconds_long in (0.000256, 0.001024, 0.000256):
        sounder.set(pulse, seconds_long)
        await recorder.wait_for_pings(3)
        lengths.append(
            next(each.range for each in sounder.subscriptions if getattr(each, "kind", "") == "Power")
        )
    sounder.restart()
    await recorder.wait_for("subscribed", 2)
    await recorder.wait_for_pings(2)
    assert recorder.status()["healthy"]
    await recorder.stop()
    assert lengths[1] == 900 > lengths[0] == lengths[2]
    assert 29_990 < len(recorder.records(Ping)[-1].power_counts) <= 30_000
