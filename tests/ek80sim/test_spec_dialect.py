"""The other reading of each point that a client can tell apart."""

import struct

import pytest

from tests.ek80sim.byhand import CH38, INTERVAL, Bench, codes, control, text_of


@pytest.fixture
def bench():
    return Bench(depth=100, dialect="spec")


def test_messages_are_short_and_spelt_as_the_specifications_examples(bench, client):
    [response] = client.request(client.xml("ParameterServer", "GetParameter", paramName=INTERVAL))
    assert response.endswith(b"</fault></response>\0")
    assert b"<value>1000</value>" in response and b"<errorCode1" in response
    assert "SetParameterResponse" not in client.set(INTERVAL, 500)
    client.send(b"ALI\0ClientID:1,SeqNo:9\0")
    bench.run(0.2)
    assert bench.take(client.port) == [b"RTR\0SeqNo:3\0", b"ALI\0ClientID:1, SeqNo:3\0"]


def test_names_are_only_those_of_the_specification(client):
    assert client.get(f"SounderStorageManager/{CH38}/Range") == "500"
    assert float(client.get(f"ProcessingMgr/{CH38}/NoiseEstimate")) < -130
    for name in (
        f"SounderStorageManager/{CH38}_ES/Range",
        f"ProcessingMgr/{CH38}/ChannelProcessingCommon/NoiseEstimate",
        f"TransceiverMgr/{CH38}/BeamType",
        "OperationControl/OperationMode",
    ):
        assert codes(client.ask(name))[1] == -5


def test_attributes_are_lower_case_and_only_the_channel_list_has_commas(client):
    assert '<type dt="3">3</type>' in client.call("ParameterServer", "GetParamInfo", paramName=INTERVAL)
    assert client.get("TransceiverMgr/Transceivers") == "WBT 700038;WBT 700120;WBT 700200"
    assert client.get("TransceiverMgr/Channels").count(",") == 2


@pytest.mark.parametrize(
    ("request_text", "size"),
    [
        ("BottomDetection", 32),
        ("Integration", 16),
        ("NoiseSpectrum", 4016),
        ("TSDetection,RangeStart=35,Range=30", 16 + 48 * 3),
        ("TargetsEchogram,PixelCount=100", 24 + 200),
        ("ADCP,VelocityGeo,CellsNumber=10,StopAtBottom=0", 32 + 120),
    ],
)
def test_payload_sizes(bench, client, request_text, size):
    subscription = client.subscribe(request_text)
    bench.run(0.95)
    assert [len(each) for each in client.payloads(subscription)] == [size]


def test_the_fragments_of_a_message_share_a_number_that_counts_for_its_subscription(bench, client):
    client.samples("Power", extent=100), client.samples("Sv", extent=100)
    bench.run(1.95)
    numbers = [struct.unpack_from("<ii", each, 4) for each in bench.take(client.data_port)]
    assert numbers == [(ping, owner) for ping in (1, 2) for owner in (1, 2) for _ in "ab"]


@pytest.mark.parametrize(("dialect", "second"), [("field", 2), ("spec", 1)])
def test_the_parts_of_a_long_reply(dialect, second):
    client = Bench(dialect=dialect, reply_bytes=200).client()
    parts = client.request(client.xml("ParameterServer", "GetParameter", paramName=INTERVAL))
    assert [each[8:30] for each in parts] == [control(1, 1, 2), control(second, 2, 2)]
    assert "".join(map(text_of, parts)).endswith("</response>")


def test_only_changes_are_notified_with_wide_strings_and_long_updates_in_parts(bench, client):
    client.watch("OperationControl/PlayState")
    for _ in range(100):
        client.watch("TransceiverMgr/Latitude")
    assert bench.take(client.notify_port) == []
    bench.run(1)
    headers = [struct.unpack_from("<HHii", each) for each in bench.take(client.notify_port)]
    assert headers == [(1, 3, 5000, 6), (2, 3, 5001, 6), (3, 3, 5002, 6)]
    client.set("OperationControl/PlayState", "Stopped")
    assert client.updates()[0][2] == "Stopped\0".encode("utf-16-le")
