"""The default dialect's data and notifications, byte for byte as clients at sea need them."""

import struct

import numpy as np
import pytest

from tests.ek80sim.byhand import CH38, CH120, INTERVAL, Bench, codes, decibels, stamp, traces
from tests.support import T0


def one(bench, client, request):
    subscription = client.subscribe(request)
    bench.run(0.95)
    [payload] = client.payloads(subscription)
    return payload


@pytest.mark.parametrize("size", [1400, 1482, 100])
def test_fragments_are_numbered_in_one_series_for_all_of_a_clients_subscriptions(size):
    bench = Bench(fragment_bytes=size)
    client = bench.client()
    ids = [client.samples(kind, channel) for kind in ("Power", "Sv", "Angle") for channel in (CH38, CH120)]
    bench.run(1.95)
    datagrams = bench.take(client.data_port)
    headers = [struct.unpack_from("<4siiHHH", each) for each in datagrams]
    assert [header[1] for header in headers] == list(range(1, len(headers) + 1))
    assert {header[2] for header in headers} == set(ids)
    expected = 1
    for (tag, _, _, current, total, count), datagram in zip(headers, datagrams, strict=True):
        assert (tag, current, len(datagram)) == (b"PRD\0", expected, 18 + count)
        assert len(datagram) <= 1500 and (count == size or current == total)
        expected = current % total + 1


def test_500_pixels_arrive_in_one_datagram(bench, client):
    client.subscribe(f"Echogram,ChannelID={CH38},PixelCount=500")
    bench.run(0.95)
    assert [len(each) for each in bench.take(client.data_port)] == [18 + 1024]


def test_all_data_goes_to_the_first_subscriptions_port(bench, client):
    client.samples("Power")
    client.call("RemoteDataServer", "Subscribe", requestedPort=7777, dataRequest="BottomDetection")
    bench.run(0.95)
    assert bench.take(7777) == []
    assert len(client.payloads(2)) == 1


@pytest.mark.parametrize(
    ("request_text", "size"),
    [
        ("SampleData,Range=100,RangeStart=0", 8 + 2 * 1048),
        ("SampleData,Range=100,RangeStart=0,SampleDataType=PowerAngle", 16 + 4 * 1048),
        ("SampleData,Range=9000,RangeStart=0", 8 + 2 * 30_000),
        ("Echogram,PixelCount=100", 24 + 2 * 100),
        ("TargetsEchogram,PixelCount=100", 8 + 2 * 100),
        ("TSDetection,RangeStart=35,Range=30", 10 + 48 * 3),
        ("TSDetectionChirp,RangeStart=35,Range=30", 10 + 12056 * 3),
        ("BottomDetection", 36),
        ("Integration", 24),
        ("IntegrationChirp", 32 + 4000),
        ("NoiseSpectrum", 4008),
        ("TargetsIntegration", 16),
        ("ADCP,BackscatterFore,Range=100,RangeStart=0", 8 + 2 * 1048),
        ("ADCP,VelocityGeo,CellsNumber=10,StopAtBottom=0", 40 + 12 * 10),
    ],
)
def test_each_payload_has_its_size_and_opens_with_the_pings_time(bench, client, request_text, size):
    payload = one(bench, client, request_text)
    assert (len(payload), stamp(payload)) == (size, T0)


def test_a_bottom_record_ends_in_a_quality_flag(bench, client):
    _, depth, reflectivity, _, flag = struct.unpack("<Qdddi", one(bench, client, "BottomDetection"))
    assert (depth, reflectivity, flag) == (pytest.approx(100, abs=0.05), pytest.approx(-12, abs=0.5), 0)
    shallow = client.subscribe("BottomDetection,LowerDetectorLimit=90")
    bench.run(1)
    _, depth, _, distance, flag = struct.unpack("<Qdddi", *client.payloads(shallow))
    assert (depth, distance, flag) == (0, pytest.approx(5 / 1852), -2)


def test_an_echogram_states_its_range_then_its_start(bench, client):
    assert struct.unpack_from("<dd", one(bench, client, "Echogram,Range=20,RangeStart=1"), 8) == (20, 1)


def test_tvg_is_the_gain_curve_alone(bench, client):
    absorption = float(client.get(f"TransceiverMgr/{CH38}/AbsorptionCoefficient"))
    twenty, forty = client.samples("TVG20"), client.samples("TVG40")
    bench.run(0.95)
    metres = 1000 * 1491.4 * 0.000128 / 2 - 1491.4 * 0.001024 / 4
    for subscription, factor in (twenty, 20), (forty, 40):
        expected = factor * np.log10(metres) + 2 * absorption * metres
        assert decibels(*client.payloads(subscription))[1000] == pytest.approx(expected, abs=0.007)


@pytest.mark.parametrize(("order", "along_byte"), [("along-high", 1), ("along-low", 0)])
def test_angle_bytes_divided_by_the_sensitivity_point_at_the_fish(order, along_byte):
    bench = Bench(depth=100, angle_order=order)
    client = bench.client()
    angles, fish = client.samples("Angle"), client.subscribe("TSDetection")
    bench.run(1.95)
    pairs = np.frombuffer(client.payloads(angles)[1], "i1", offset=8).reshape(-1, 2) * (180 / 128 / 21.9)
    depth, _, _, along, athwart, _ = traces(client.payloads(fish)[1])[0]
    pair = pairs[round((depth + 0.38) / 0.09545)]
    assert abs(along - athwart) > 0.3
    assert (pair[along_byte], pair[1 - along_byte]) == pytest.approx((along, athwart), abs=0.01)


@pytest.mark.parametrize(
    "request_text",
    [
        f"Integration,ChannelID={CH120},State=Start,Update=UpdatePing,Layertype=Surface,Rangestart=0,Margin=0.5",
        f"integration,RANGE=100.5,channelid={CH120},",
        f"Integration,IntegrationState=Start,ChannelID={CH120},Range=20000",
        f"Integration,ChannelID={CH120}_ES,SomeNewerKey=1",
    ],
)
def test_subscription_strings_are_taken_as_clients_write_them(bench, client, request_text):
    assert len(one(bench, client, request_text)) == 24
    assert bench.server.sessions[0].subscriptions[1].request.channel == CH120


def test_omitted_keys_take_the_specifications_defaults(bench, client):
    assert struct.unpack_from("<dd", payload := one(bench, client, "Echogram"), 8) == (500, 10)
    assert len(payload) == 24 + 2 * 500


def test_a_change_keeps_the_id_and_unsubscribing_ends_the_data(bench, client):
    subscription = client.samples("Power", extent=100)
    longer = f"SampleData,ChannelID={CH38},Range=200,RangeStart=0"
    xml = client.call(
        "RemoteDataServer", "ChangeSubscription", subscriptionID=subscription, dataRequest=longer
    )
    assert "<ChangeSubscriptionResponse>" in xml
    bench.run(0.95)
    assert [len(each) for each in client.payloads(subscription)] == [8 + 2 * 2096]
    assert "<UnsubscribeResponse>" in client.call(
        "RemoteDataServer", "Unsubscribe", subscriptionID=subscription
    )
    bench.run(3)
    assert bench.take(client.data_port) == []
    assert codes(client.call("RemoteDataServer", "Unsubscribe", subscriptionID=subscription)) == [-2147467259]


def test_the_current_value_is_notified_in_this_layout_before_the_cookie_is_told(bench, client):
    cookie = client.watch(INTERVAL)
    header = struct.pack("<HHii", 1, 1, 1, 6)
    record = struct.pack("<HHi", 11, 32, 1) + struct.pack("<iQiii", cookie, 0, 4, 1000, 0)
    assert bench.take(client.notify_port) == [header + record + struct.pack("<HH", 0xDEAD, 4)]
    assert [datagram.port for _, datagram in bench.log[-2:]] == ["notifications", "command"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        (f"TransceiverMgr/{CH38}/TransmitPower", struct.pack("<d", 2000)),
        ("TransceiverMgr/PingTime", struct.pack("<Q", T0)),
        ("OwnShip/MotionData", struct.pack("<4d", 0, 0, 0, 70)),
        ("OperationControl/PlayState", b"Running\0"),
        ("TransceiverMgr/Transceivers", b"WBT 700038\0WBT 700120\0WBT 700200\0"),
    ],
)
def test_notified_values_are_bare(client, name, value):
    client.watch(name)
    assert [each[2] for each in client.updates()] == [value]


def test_an_update_is_never_split_however_much_changes_at_once(bench, client):
    for _ in range(200):
        client.watch("TransceiverMgr/Latitude")
    bench.take(client.notify_port)
    bench.run(1)
    datagrams = bench.inboxes[client.notify_port]
    assert len(datagrams) > 3
    for sequence, datagram in enumerate(datagrams, 201):
        assert struct.unpack_from("<HHii", datagram) == (1, 1, sequence, 6)
        assert len(datagram) <= 1500 and datagram[-4:-2] == b"\xad\xde"
    assert len(client.updates()) == 200


def test_a_quiet_stream_says_its_last_number_and_repeats_any_on_request(bench, client):
    client.watch(INTERVAL)
    client.set(INTERVAL, 700)
    _, second = bench.take(client.notify_port)
    bench.run(1.1)
    assert bench.take(client.notify_port) == [struct.pack("<HHii", 1, 1, 2, 3)]
    bench.send(struct.pack("<HHii", 1, 1, 2, 4), client.notify_port, "notifications")
    assert bench.take(client.notify_port) == [second]


def test_an_attribute_update_has_the_specifications_layout(bench, client):
    cookie = client.watch(INTERVAL)
    bench.take(client.notify_port)
    bench.server.parameters.limit(INTERVAL, 100, 5000)
    bench.run()
    entries = struct.pack("<ii7sii", cookie, 7, b"Minimum", 4, 100)
    entries += struct.pack("<ii7sii", cookie, 7, b"Maximum", 4, 5000)
    assert bench.take(client.notify_port)[0][12:-4] == struct.pack("<HHi", 12, 8 + len(entries), 2) + entries
    assert codes(client.set(INTERVAL, 50))[1] == -9


def test_a_closed_watch_is_silent(client):
    cookie = client.watch(INTERVAL)
    client.updates()
    assert codes(client.call("ParameterServer", "CloseSubscription", paramName=INTERVAL, cookie=cookie)) == [
        0,
        0,
    ]
    client.set(INTERVAL, 700)
    assert client.updates() == []
