"""What a real sounder might do, and the simulator does only when asked."""

import math
import struct

import pytest

from ek80link.errors import UsageError
from ek80sim import Options
from tests.ek80sim.byhand import CH38, CH120, INTERVAL, Bench, codes, stamp

PING_TIME, LATITUDE = "TransceiverMgr/PingTime", "TransceiverMgr/Latitude"


def test_unstamped_changes_have_a_time_of_zero():
    bench = Bench(notifications="unstamped")
    client = bench.client()
    cookie = client.watch(INTERVAL)
    client.updates()
    client.set(INTERVAL, 250)
    assert client.updates() == [(cookie, 0, struct.pack("<i", 250))]


def test_a_sounder_that_never_notifies_takes_the_subscription_and_sends_nothing():
    bench = Bench(notifications="never")
    client = bench.client()
    assert client.watch(PING_TIME)
    bench.run(5)
    assert not bench.take(client.notify_port) and int(client.get(PING_TIME)) > 0


def test_a_sounder_that_refuses_to_notify():
    client = Bench(notifications="refused").client()
    assert any(codes(client.call("ParameterServer", "Subscribe", paramName=INTERVAL, requestedPort=9)))
    assert client.get(INTERVAL) == "1000"


@pytest.mark.parametrize(("ping_time", "early"), [("exact", [0] * 3), ("inexact", [7] * 3), ("never", [])])
def test_how_pings_are_announced(ping_time, early):
    bench = Bench(ping_time=ping_time)
    client = bench.client()
    power = client.samples("Power")
    client.watch(PING_TIME)
    client.updates()
    bench.run(3.5)
    times, announced = [stamp(each) for each in client.payloads(power)][-3:], client.updates()
    assert len(times) == 3
    assert [time - stamp(value) for time, (_, _, value) in zip(times, announced, strict=False)] == early


def test_a_single_beam_says_so_and_refuses_angles():
    client = Bench(single_beams=1).client()
    assert [client.get(f"TransceiverMgr/{each}/BeamType") for each in (CH38, CH120)] == ["0", "1"]
    assert "has no angles" in client.try_subscribe(f"SampleData,ChannelID={CH38},SampleDataType=Angle")
    assert client.samples("Power") and client.samples("Angle", CH120)


def test_absent_parameters_go_by_the_end_of_the_name_also_on_a_new_channel():
    bench = Bench(absent=["sacorrection", "OwnShip/Heave"], channels=1)
    bench.server.set_channels(2, 0)
    client = bench.client()
    for name in (
        f"TransceiverMgr/{CH38}/SaCorrection",
        f"TransceiverMgr/{CH120}/SaCorrection",
        "OwnShip/Heave",
    ):
        assert "there is no parameter" in client.ask(name)
    assert client.get("TransceiverMgr/Heave") is not None
    assert Options(absent="Heave").absent == ("Heave",)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"absent": ["eave"]}, "no parameter's name ends in eave"),
        ({"notifications": "late"}, "notifications must be stamped or"),
        ({"ping_time": "late"}, "ping-time must be exact or"),
        ({"single_beams": 7}, "single-beams must be a number from 0 to 6"),
        ({"noise": 10**400}, "noise must be a number from 0 to 100"),
        ({"noise": math.nan}, "noise must be a number from 0 to 100"),
        ({"single_beams": 1, "replay": "a.raw"}, "a replay has its own"),
    ],
)
def test_a_wrong_habit_is_refused(options, words):
    with pytest.raises(UsageError, match=words):
        Bench(**options)


def test_a_forced_value_is_all_that_clients_see_and_changes_nothing_else():
    bench = Bench()
    client = bench.client()
    client.watch(INTERVAL)
    client.updates()
    bench.server.force(INTERVAL, 0, bench.now)
    bench.run(3.5)
    assert [value for *_, value in client.updates()] == [bytes(4)]
    assert (client.get(INTERVAL), bench.server.get(INTERVAL)) == ("0", 1000)
    assert bench.server.sounder.ping_count == 4


@pytest.mark.parametrize("notify", [True, False])
def test_a_frozen_position_stands_until_it_is_let_go(notify):
    bench = Bench()
    client = bench.client()
    client.watch(LATITUDE)
    client.updates()
    frozen = client.get(LATITUDE)
    bench.server.force(LATITUDE, bench.server.get(LATITUDE), bench.now)
    bench.run(3.5)
    assert (client.get(LATITUDE), client.updates()) == (frozen, [])
    bench.server.force(LATITUDE, None, bench.now, notify=notify)
    assert float(client.get(LATITUDE)) > float(frozen) and len(client.updates()) == notify


def test_only_a_value_of_the_right_type_can_be_forced():
    server = Bench(stopped=True).server
    server.force(LATITUDE, math.nan, 0)
    for value in "fast", 2**40, {}:
        with pytest.raises(UsageError):
            server.force(INTERVAL, value, 0)
    with pytest.raises(UsageError):
        server.force("OperationControl/PlayState", "\0", 0)


def test_a_rule_delays_or_loses_data_by_kind_and_channel():
    bench = Bench(interval=10)
    client = bench.client()
    prompt, late, lost = client.samples("Power"), client.samples("Power", CH120), client.samples("Angle")
    bottom = client.subscribe(f"BottomDetection,ChannelID={CH38}")
    rules = {("Power", CH120): 2.0, ("Angle", CH38): None, ("BottomDetection", CH38): None}
    bench.server.delivery.delay = lambda *message: rules.get(message, 0)
    bench.run(2)
    assert [len(client.payloads(each)) for each in (prompt, late)] == [1, 0]
    bench.run(1)
    assert [len(client.payloads(each)) for each in (late, lost, bottom)] == [1, 0, 0]
    assert [line["through"] for line in bench.truth] == ["whole", "none", "whole"]
    assert bench.server.drops["scripted loss"] > 1


def test_latched_settings_show_at_the_next_ping_and_before_its_announcement():
    bench = Bench(latched_settings=True, stopped=True)
    client = bench.client()
    pulse, step = (f"TransceiverMgr/{CH38}/{leaf}" for leaf in ("PulseLength", "SampleInterval"))
    cookies = [client.watch(name) for name in (pulse, step, PING_TIME)]
    client.updates()
    client.set(pulse, 0.000512, 5)
    client.set(INTERVAL, 500)
    bench.run(5)
    assert [float(client.get(name)) for name in (pulse, step, INTERVAL)] == [0.001024, 0.000128, 500]
    assert (client.updates(), bench.server.get(pulse)) == ([], 0.000512)
    client.set("OperationControl/PlayState", "Running", 8)
    bench.run(0.1)
    assert [float(client.get(name)) for name in (pulse, step)] == [0.000512, 0.000064]
    assert [each[:2] for each in client.updates()] == [
        (c, bench.server.sounder.ping_times[0]) for c in cookies
    ]


def test_a_channel_that_comes_back_shows_no_setting_that_was_latched_before_it_went():
    bench = Bench(latched_settings=True, stopped=True)
    client, power = bench.client(), f"TransceiverMgr/{CH120}/TransmitPower"
    bench.server.set(power, 100, 0)
    for count in 1, 2:
        bench.server.set_channels(count, 0)
    client.set("OperationControl/PlayState", "Running", 8)
    bench.run(0.1)
    assert float(client.get(power)) == 250


@pytest.mark.parametrize(
    ("options", "wanted", "seconds"),
    [
        ({}, "SampleData,Range=1500,RangeStart=0", 1),
        ({"range_limits_rate": True}, "SampleData,Range=300,RangeStart=0", 1),
        ({"range_limits_rate": True}, "SampleData,Range=1500,RangeStart=0", 2.03),
        ({"range_limits_rate": True}, "BottomDetection,LowerDetectorLimit=1500", 2.03),
    ],
)
def test_the_range_limits_the_rate(options, wanted, seconds):
    bench = Bench(depth=100, channels=1, **options)
    bench.client().subscribe(wanted)
    bench.run(6)
    *_, before, last = bench.server.sounder.ping_times
    assert (last - before) / 1e7 == pytest.approx(seconds, abs=0.03)


def test_a_trigger_that_comes_while_it_listens_is_missed():
    bench = Bench(range_limits_rate=True, trigger=0.9, channels=1)
    client = bench.client()
    client.set("TransceiverMgr/ExternalTrig", 1)
    client.samples("Power", extent=1500)
    bench.run(9)
    *_, before, last = bench.server.sounder.ping_times
    assert (last - before) / 1e7 == pytest.approx(2.7)


@pytest.mark.parametrize(
    ("refuse", "metres", "refused"), [(True, 175, False), (True, 185, True), (False, 185, False)]
)
def test_a_long_range_is_refused(refuse, metres, refused):
    client = Bench(refuse_long_ranges=refuse, sample_interval=8e-6, stopped=True).client()
    reply = client.try_subscribe(f"SampleData,ChannelID={CH38},Range={metres}")
    assert ("more than 30000 samples" in reply, "subscriptionID" in reply) == (refused, not refused)
