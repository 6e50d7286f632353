"""Pinging as the parameters say, and refusing what a sounder would refuse."""

import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ek80link.errors import UsageError
from tests.ek80sim.byhand import CH38, CH120, INTERVAL, LOGIN, Bench, codes, control, stamp, text_of
from tests.support import T0

PLAY, PING_MODE = "OperationControl/PlayState", "AcousticDeviceSynchroniser/PingMode"
STEP = "AcousticDeviceSynchroniser/ExecuteNextPing"
POWER, PULSE = f"TransceiverMgr/{CH38}/TransmitPower", f"TransceiverMgr/{CH38}/PulseLength"


def spacing(bench, seconds):
    """The seconds between the pings of the next stretch of time."""
    times = bench.server.sounder.ping_times
    times.clear()
    bench.run(seconds)
    return {round(each / 1e7, 4) for each in np.diff(times).tolist()}


def test_it_obeys_the_interval_and_the_ping_mode(bench, client):
    assert spacing(bench, 4) == {1.0}
    client.set(INTERVAL, 250)
    assert spacing(bench, 4) == {0.25}
    client.samples("Power", extent=300)
    client.set(PING_MODE, "Maximum")
    bench.run(1)
    assert spacing(bench, 4) == {round(2 * 300 / 1491.4 + 0.02, 4)}


@pytest.mark.parametrize(
    ("name", "value"),
    [("AcousticDeviceSynchroniser/ExtSyncMode", "Slave"), ("TransceiverMgr/ExternalTrig", 1)],
)
def test_an_external_trigger_overrules_the_interval(name, value):
    bench = Bench(trigger=1.7)
    bench.client().set(name, value)
    assert spacing(bench, 8) == {1.7}


def test_it_waits_to_be_started_and_each_single_step_fires_one_ping():
    bench = Bench(stopped=True)
    client, sounder = bench.client(), bench.server.sounder
    client.set(PING_MODE, "Single step")
    client.set(STEP, 1)
    client.set(PLAY, "Running")
    bench.run(5)
    assert sounder.ping_count == 0
    for _ in range(3):
        client.set(STEP, 1)
    assert client.get("TransceiverMgr/PingStatus") == "1"
    bench.run(5)
    assert (sounder.ping_count, client.get("TransceiverMgr/PingStatus")) == (3, "0")


def test_making_a_stopped_sounder_active_does_not_start_it():
    client = Bench(stopped=True).client()
    for operation in "Inactive", "Normal":
        client.set("OperationControl/MainOperation", operation)
    assert client.get(PLAY) == "Stopped"


def test_data_leaves_after_the_listening_time_but_before_the_next_ping(bench, client):
    client.samples("Power", extent=300)
    bench.run(1.99)
    client.set(INTERVAL, 200)
    bench.run(0.2)
    starts = [now for now, each in bench.log if each.port == "data" and each.data[12] == 1]
    assert starts[-2:] == pytest.approx([1 + 600 / 1491.4, 1.99 + 0.18])


def test_a_setting_is_stamped_between_the_pings_and_a_pings_time_is_notified_last(bench, client):
    names = [
        PULSE,
        f"TransceiverMgr/{CH38}/SampleInterval",
        "TransceiverMgr/Latitude",
        "TransceiverMgr/PingTime",
    ]
    cookies = [client.watch(name) for name in reversed(names)][::-1]
    power = client.samples("Power")
    client.updates()
    client.set(PULSE, 0.000512)
    assert client.get(PULSE) == "0.000512"
    bench.run(1.95)
    updates = client.updates()
    assert [cookie for cookie, _, _ in updates] == cookies
    first, second = client.payloads(power)
    assert stamp(first) < updates[0][1] < stamp(second) == updates[-1][1] == updates[-2][1]
    # The ping that was in the water keeps the pulse that it was sent with.
    assert (len(first) - 8, len(second) - 8) == (2 * 2096, 2 * 4191)


def test_a_ping_that_is_overdue_goes_out_before_the_operators_change(bench, client):
    power = client.samples("Power")
    bench.run(0.99)
    bench.now = 1.2
    bench.server.set(PULSE, 0.000512, bench.now)
    bench.run(0.7)
    assert [len(each) for each in client.payloads(power)] == [8 + 2 * 2096] * 2


def test_sequential_channels_each_have_their_own_time():
    bench = Bench(sequential=True, channels=2)
    client = bench.client()
    first, second = client.samples("Power", CH38), client.samples("Power", CH120)
    bench.run(3.95)
    assert [(stamp(each) - T0) / 1e7 for each in client.payloads(first) + client.payloads(second)] == [
        0,
        2,
        1,
        3,
    ]


def test_the_water_sets_every_channels_sound_speed_and_absorption(client):
    before = float(client.get(f"TransceiverMgr/{CH120}/AbsorptionCoefficient"))
    client.set("OwnShip/EnvironmentData/Salinity", 0)
    assert float(client.get(f"TransceiverMgr/{CH120}/AbsorptionCoefficient")) < before / 5
    assert client.get(f"TransceiverMgr/{CH38}/SoundVelocity") == "1491.4"
    client.set("OwnShip/EnvironmentData/SoundVelocitySource", "calculated")
    assert float(client.get(f"TransceiverMgr/{CH38}/SoundVelocity")) == pytest.approx(1448, abs=2)


@pytest.mark.parametrize(
    ("name", "value", "detail"),
    [
        (INTERVAL, "soon", -8),
        (INTERVAL, "250.5", -8),
        (INTERVAL, 5, -9),
        (POWER, "nan", -9),
        (POWER, 20000, -9),
        (PULSE, 0, -9),
        (PING_MODE, "Fast", -9),
        ("AcousticDeviceSynchroniser/SyncMode", 2**31, -9),
        ("OwnShip/VesselDraft", "inf", -9),
        ("StateManager/ActivateState", "x" * 300, -9),
        (f"TransceiverMgr/{CH38}/Gain", 20, -4),
    ],
)
def test_a_bad_set_is_refused_and_changes_nothing(client, name, value, detail):
    before = client.get(name)
    assert codes(client.set(name, value)) == [-2147467259, detail]
    assert client.get(name) == before


@pytest.mark.parametrize("request_text", ["Nonsense", "SampleData,ChannelID=none", "Echogram,Range=-1", ""])
def test_a_bad_subscription_is_refused(bench, client, request_text):
    assert codes(client.try_subscribe(request_text)) == [-2147467259]
    assert not bench.server.sessions[0].subscriptions


def test_bad_calls_get_a_fault_and_the_session_goes_on(bench, client):
    other = bench.client(6000)
    for body in b"<request>", other.xml("ParameterServer", "GetParameter"), client.xml("Nothing", "Much"):
        assert codes(text_of(*client.request(body)))[0] == -2147467259
    assert client.get(INTERVAL) == "1000"


def test_a_client_has_a_limited_number_of_subscriptions(client):
    assert [codes(client.try_subscribe("BottomDetection")) for _ in range(257)][-2:] == [[0], [-2147467259]]


def test_several_clients_get_the_same_samples_and_hear_of_each_others_changes(bench, client):
    other = bench.client(6000)
    short, long = client.samples("Power", extent=50), other.samples("Power", extent=150)
    other.watch(INTERVAL)
    client.set(INTERVAL, 800)
    bench.run(0.79)
    assert other.payloads(long)[0].startswith(client.payloads(short)[0])
    assert other.updates()[-1][2] == struct.pack("<i", 800)


def test_a_copy_of_a_login_keeps_its_session_and_a_later_login_replaces_it(bench, client):
    client.samples("Power")
    client.send(LOGIN)
    assert "ClientID:1," in text_of(*client.heard())
    bench.run(1)
    client.send(LOGIN)
    assert "ClientID:2," in text_of(*client.heard())
    assert not bench.server.sessions[0].subscriptions


@pytest.mark.parametrize(
    ("repeats", "replies", "executed"), [("reply", 2, 1), ("ignore", 1, 1), ("execute", 2, 2)]
)
def test_a_repeated_request(repeats, replies, executed):
    bench = Bench(repeats=repeats)
    client = bench.client()
    body = client.xml("RemoteDataServer", "Subscribe", requestedPort=5001, dataRequest="BottomDetection")
    for _ in "12":
        client.send(b"REQ\0" + control(1, 1, 1) + body)
    heard = client.heard()
    assert (len(heard), len(set(heard)), len(bench.server.sessions[0].subscriptions)) == (
        replies,
        executed,
        executed,
    )


@pytest.mark.parametrize("retransmit", [True, False])
def test_retransmit_requests_are_answered_unless_switched_off(retransmit):
    bench = Bench(retransmit=retransmit)
    client = bench.client()
    client.watch(INTERVAL), client.updates()
    client.send(b"RTR\0" + control(1, 0, 0))
    bench.send(struct.pack("<HHii", 1, 1, 1, 4), client.notify_port, "notifications")
    assert (len(client.heard()), len(client.updates())) == (retransmit, retransmit)


def test_a_channel_can_go_and_come_back(bench, client):
    client.watch("TransceiverMgr/Channels"), client.updates()
    power = client.samples("Power", CH120)
    bench.server.set_channels(1, bench.now)
    bench.run(2)
    assert client.updates()[0][2] == CH38.encode() + b"\0"
    assert client.payloads(power) == [] and codes(client.ask(f"TransceiverMgr/{CH120}/Gain"))[1] == -5
    bench.server.set_channels(2, bench.now)
    bench.run(1.95)
    assert len(client.payloads(power)) == 1


def test_the_operator_may_name_a_channel_by_its_frequency_and_is_told_of_a_slip(bench, client):
    bench.server.set("TransceiverMgr/38kHz/TransmitPower", 400, bench.now)
    assert client.get(POWER) == "400"
    with pytest.raises(UsageError, match=f"did you mean {INTERVAL}"):
        bench.server.get("AcousticDeviceSynchronizer/Interval")


TAGS = st.sampled_from([b"RSI\0", b"CON\0", b"ALI\0", b"RTR\0", b"RES\0REQ\0", b"REQ\0", b"SI2\0", b""])
NUMBERS = st.tuples(st.integers(-1, 5), st.integers(0, 3), st.integers(0, 3))


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(st.sampled_from(["discovery", "command", "notifications"]), TAGS, NUMBERS, st.binary())
    )
)
@pytest.mark.slow
def test_no_datagram_upsets_it(datagrams):
    bench = Bench(stopped=True, channels=1)
    client = bench.client()
    for port, tag, numbers, rest in datagrams:
        bench.send(tag + control(*numbers) + rest, client.port, port)
        bench.run(0.3)
    assert bench.client(6000).get(INTERVAL) == "1000"


@settings(max_examples=40)
@given(
    extent=st.sampled_from([0, 0.01, 3, 150, 20000]),
    start=st.sampled_from([0, 0.5, 99, 15000]),
    pixels=st.sampled_from([0, 1, 7, 10000]),
    depth=st.sampled_from([1, 30, 11000]),
    pulse=st.sampled_from([0.000064, 0.001024, 0.065]),
    power=st.sampled_from([0, 1, 10000]),
    frequency=st.sampled_from([1000, 38000, 1e6]),
    layer=st.sampled_from(["Surface", "Bottom"]),
)
@pytest.mark.slow
def test_every_subscription_answers_at_the_ends_of_its_ranges(
    extent, start, pixels, depth, pulse, power, frequency, layer
):
    bench = Bench(stopped=True, channels=1, depth=depth, rate=0)
    client = bench.client()
    keys = f"Range={extent},RangeStart={start},PixelCount={pixels},LayerType={layer},EchogramType={layer}"
    kinds = ["BottomDetection", "TSDetection", "TSDetectionChirp", "SampleData,SampleDataType=Sv", "Echogram"]
    kinds += [
        "TargetsEchogram,CompressionType=Peak",
        "IntegrationChirp",
        "TargetsIntegration",
        "NoiseSpectrum",
    ]
    subscriptions = [client.subscribe(f"{kind},{keys}") for kind in [*kinds, "ADCP,VelocityFore"]]
    for name, value in (
        (PULSE, pulse),
        (POWER, power),
        (f"TransceiverMgr/{CH38}/Frequency", frequency),
        (PLAY, 1),
    ):
        client.set(name, value)
    with np.errstate(all="raise", under="ignore"):
        bench.run(0.95)
    assert [len(client.payloads(each)) for each in subscriptions] == [1] * len(subscriptions)
