"""The default dialect's discovery and command socket, byte for byte as clients at sea need them."""

import re
import socket
import struct
from xml.etree import ElementTree

import pytest

from ek80link.protocol.catalogue import PARAMETERS
from ek80sim import Options
from tests.ek80sim.byhand import CH38, CH120, INTERVAL, LOGIN, Bench, codes, control, text_of

PLAY, MODE = "OperationControl/PlayState", "OperationControl/OperationMode"


def get_interval(client, rid=1):
    return client.xml("ParameterServer", "GetParameter", rid, paramName=INTERVAL, time=0)


def connected_socket(host, port):
    made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    made.settimeout(20)
    made.connect((host, port))
    return made


def test_discovery_and_login_work_on_connected_sockets_and_the_server_speaks_first(ek80_simulator):
    assert Options().port == 37655
    with connected_socket(ek80_simulator.host, ek80_simulator.port) as finder:
        finder.send(bytes.fromhex("52534900"))
        info = finder.recv(2000)
    assert len(info) == 336
    tag, kind, name, _, _, port, _, host = struct.unpack("<4s64s64s128siii64s", info)
    assert (tag, kind[:5], name[:5], host[:10]) == (b"SI2\0", b"EK80\0", b"EK80\0", b"127.0.0.1\0")
    assert port != ek80_simulator.port
    with connected_socket(ek80_simulator.host, port) as command:
        command.send(LOGIN)
        assert command.recv(2000)[:8] == b"RES\0CON\0"
        assert command.recv(2000) == b"ALI\0ClientID:1,SeqNo:1\0"


@pytest.mark.parametrize("size", [25, 26, 1028])
def test_a_login_of_any_length_gets_the_full_reply(bench, size):
    bench.send(LOGIN[:size].ljust(size, b"\0"), 5000)
    text = b"ResultCode:S_OK,Parameters:{ClientID:1,AccessLevel:1}"
    assert bench.take(5000) == [b"RES\0CON\0" + bytes(22) + text.ljust(1400, b"\0")]


@pytest.mark.parametrize("login", [LOGIN, b"CON\0Name:Nobody;Password:secret\0"])
def test_a_wrong_account_or_password_is_denied_with_a_reason(login):
    bench = Bench(password="secret")
    bench.send(login, 5000)
    assert text_of(bench.take(5000)[0]).startswith("ResultCode:E_ACCESSDENIED,ResultInfo:Unknown account")
    bench.send(b"CON\0Name:Simrad;Password:secret\0", 5000)
    assert "S_OK" in text_of(bench.take(5000)[0])


@pytest.mark.parametrize("size", [26, 1028])
def test_a_disconnect_ends_only_the_session_of_its_address_and_gets_no_reply(bench, client, size):
    other = bench.client(6000)
    client.send(b"DIS\0Name:Simrad;Password:\0".ljust(size, b"\0"))
    bench.run(3)
    assert bench.take(client.port) == []
    assert client.request(get_interval(client)) == []
    assert other.get(INTERVAL) == "1000"


def test_alive_comes_each_second_with_the_number_of_the_next_reply(bench, client):
    bench.run(2.5)
    assert client.heard(b"ALI") == [b"ALI\0ClientID:1,SeqNo:1\0"] * 3
    assert [client.request(get_interval(client))[0][8:30] for _ in "12"] == [
        control(1, 1, 1),
        control(2, 1, 1),
    ]
    bench.run(1)
    assert client.heard(b"ALI") == [b"ALI\0ClientID:1,SeqNo:3\0"]


def test_a_flood_of_alives_takes_no_number_and_draws_no_answer(bench, client):
    for size in [23, 1028] * 200:
        client.send(b"ALI\0ClientID:1,SeqNo:1\0".ljust(size, b"\0"))
    assert bench.take(client.port) == []
    assert client.get(INTERVAL) == "1000"


def test_a_client_is_dropped_after_sixty_silent_seconds(bench, client):
    talker = bench.client(6000)
    assert client.get("RemoteCommandDispatcher/ClientTimeoutLimit") == "60"
    bench.run(59)
    talker.send(b"ALI\0ClientID:2,SeqNo:1\0")
    assert len(bench.server.sessions) == 2
    bench.run(2)
    assert [session.id for session in bench.server.sessions] == [talker.id]


def test_a_request_ahead_of_its_turn_draws_an_rtr_and_waits_for_the_missing_one(bench, client):
    client.send(b"REQ\0" + control(2, 1, 1) + get_interval(client, rid=22))
    bench.run(0.06)
    assert bench.take(client.port) == [b"RTR\0" + b"1,0,0".ljust(22, b"\0")]
    client.send(b"REQ\0" + control(1, 1, 1) + get_interval(client, rid=11))
    assert [re.search(r"(\d+)</rid>", text_of(each))[1] for each in client.heard()] == ["11", "22"]
    bench.run(3)
    assert client.heard(b"RTR") == []


def test_an_alive_ahead_of_the_requests_draws_an_rtr_but_one_that_just_overtook_does_not(bench, client):
    client.send(b"ALI\0ClientID:1,SeqNo:2\0")
    client.request(get_interval(client))
    bench.run(0.5)
    assert client.heard(b"RTR") == []
    client.send(b"ALI\0ClientID:1,SeqNo:3\0")
    bench.run(0.1)
    assert client.heard(b"RTR") == [b"RTR\0" + control(2, 0, 0)]


def test_a_client_that_ignores_rtr_and_repeats_under_a_new_number_is_served(bench, client):
    client.send(b"REQ\0" + control(2, 1, 1) + get_interval(client))
    bench.run(2)
    assert len(client.heard()) == 1
    client.sequence = 3
    assert client.get(INTERVAL) == "1000"


FORMS = {
    "padded": lambda xml: control(1, 1, 1) + xml.ljust(1400, b"\0"),
    "cut after the NUL": lambda xml: control(1, 1, 1) + xml + b"\0",
    "no NUL": lambda xml: control(1, 1, 1) + xml,
    "spaces in the control field": lambda xml: b"1,1,1\0".ljust(22) + xml,
    "declaration": lambda xml: control(1, 1, 1) + b'<?xml version="1.0"?>\n' + xml + b"\n\0",
    "spaces between elements": lambda xml: control(1, 1, 1) + xml.replace(b"><", b">  <"),
    "a surplus time": lambda xml: control(1, 1, 1) + xml.replace(b"</SetP", b"<time>0</time></SetP"),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_request_in_use_is_taken(bench, client, form):
    xml = client.xml("ParameterServer", "SetParameter", paramType=3, paramValue=250, paramName=INTERVAL)
    client.send(b"REQ\0" + form(xml))
    assert codes(text_of(*client.heard())) == [0, 0]
    assert bench.server.get(INTERVAL) == 250


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
@pytest.mark.parametrize("second", [1, 2], ids=["one number", "rising numbers"])
def test_a_split_request_is_joined(client, second, order):
    xml = get_interval(client).replace(b"<method>", b" " * 1250 + b"<method>")
    parts = control(1, 1, 2) + xml[:1400], control(second, 2, 2) + xml[1400:]
    for index in order:
        client.send(b"REQ\0" + parts[index])
    assert '<value dt="3">1000<' in text_of(*client.heard())
    client.sequence = second + 1
    assert client.get(INTERVAL) == "1000"


def test_a_reply_is_1430_bytes_of_exactly_this_form(client):
    xml = (
        b'<response><clientInfo><cid dt="3">1</cid><rid dt="3">77</rid></clientInfo>'
        b'<fault><detail><errorcode dt="3">0</errorcode><errorcode1 dt="3">0</errorcode1>'
        b'<message dt="8"></message></detail></fault><GetParameterResponse><paramValue>'
        b'<value dt="3">1000</value><time dt="6">0</time></paramValue></GetParameterResponse></response>'
    )
    for sequence in 1, 2:
        expected = b"RES\0REQ\0" + control(sequence, 1, 1) + xml.ljust(1400, b"\0")
        assert client.request(get_interval(client, rid=77)) == [expected]


def test_every_parameter_answers_in_one_datagram_with_capitalised_attributes():
    bench = Bench(channels=6)
    client = bench.client()
    owners = {"<ChannelID>": CH38, "<TransceiverID>": "WBT 700038"}
    for parameter in PARAMETERS:
        name = re.sub("<.*>", lambda found: owners[found[0]], parameter.name)
        name = name.replace(CH38, CH38 + "_ES") if parameter.suffixed else name
        [response] = client.request(client.xml("ParameterServer", "GetParamInfo", paramName=name))
        info = ElementTree.fromstring(text_of(response)).find("GetParamInfoResponse/paramInfo")
        assert {"Type", "Name", "Description", "Default"} <= {each.tag for each in info.find("attributes")}
        assert info.findtext("attributes/Type") == info.find("value").get("dt")


def test_an_unknown_parameter_gives_a_signed_hresult_and_a_message(client):
    xml = client.ask("No/Such")
    assert codes(xml) == [-2147467259, -5]
    assert "No/Such" in ElementTree.fromstring(xml).findtext("fault/detail/message")


def test_a_set_has_its_response_element(client):
    assert ElementTree.fromstring(client.set(INTERVAL, 500)).find("SetParameterResponse") is not None


def test_a_data_servers_success_has_only_zeros_in_its_fault(client):
    detail = ElementTree.fromstring(client.try_subscribe("BottomDetection")).find("fault/detail")
    assert [(each.tag, each.text) for each in detail] == [("errorcode", "0")]


@pytest.mark.parametrize(
    ("name", "literal"),
    [
        (f"TransceiverMgr/{CH38}/PulseLength", '<value dt="5">0.001024</value>'),
        (PLAY, '<value dt="8">Running</value>'),
        ("TransceiverMgr/Channels", f'<value dt="8200">{CH38},{CH120},WBT 700200-15 ES200-7C</value>'),
        ("TransceiverMgr/PingTime", '<value dt="6">1335903'),
        ("OwnShip/MotionData", '<value dt="8197">0,0,0,70</value>'),
        ("BeamConfigurationMgr/ConfigurationNames", ">Survey;Calibration<"),
    ],
)
def test_values_carry_their_variant_code(client, name, literal):
    assert literal in client.ask(name)


def test_the_type_that_a_client_gives_a_value_does_not_matter(client):
    client.set(PLAY, 0, kind=3)
    assert client.get(PLAY) == "Stopped"
    client.set(PLAY, 1, kind=3)
    assert client.get(PLAY) == "Running"
    for operation, state in ("Inactive", "Stopped"), ("Normal", "Running"):
        assert codes(client.set("OperationControl/MainOperation", operation, kind=3)) == [0, 0]
        assert client.get(PLAY) == state


def test_bit_0_of_the_operation_mode_is_pinging(bench, client):
    assert client.get(MODE) == "17"
    client.set(MODE, 16)
    bench.run(5)
    assert (client.get(PLAY), bench.server.sounder.ping_count) == ("Stopped", 1)
    client.set(PLAY, "Running", kind=8)
    assert client.get(MODE) == "17"


@pytest.mark.parametrize(
    "template",
    [
        "ProcessingMgr/{}/ChannelProcessingCommon/LowerDetectorLimit",
        "SounderStorageManager/{}/Range",
        "WindowManager/ModeControl/{}/UpperEchogram/Range",
        "WindowManager/ModeControl/{}/UpperEchogram/RangeStart",
    ],
)
def test_outside_the_transceiver_manager_an_id_takes_a_suffix(client, template):
    assert codes(client.set(template.format(CH38 + "_ES"), 321)) == [0, 0]
    assert client.get(template.format(CH38 + "_ES")) == "321"
    assert codes(client.ask(template.format(CH38)))[1] == -5


def test_the_noise_is_under_the_long_path_by_either_id(client):
    for channel in CH38, CH38 + "_ES":
        noise = client.get(f"ProcessingMgr/{channel}/ChannelProcessingCommon/NoiseEstimate")
        assert float(noise) == pytest.approx(-142, abs=1)


@pytest.mark.parametrize(
    "name",
    [
        "AcousticDeviceSynchroniser/ExecuteNextPing",
        "AcousticDeviceSynchroniser/SyncMode",
        "TransceiverMgr/PingStatus",
        "SounderStorageManager/SaveIndexFile",
        "SounderStorageManager/SaveBottomDepthFile",
        f"ScreenManager/Windows/{CH38}/Echogram/World2Echogram/RangeStart",
        f"ScreenManager/Windows/{CH38}/Depth/Layers/BottomDepthView/UpperDetectorLimit",
        *(
            f"TransceiverMgr/{CH38}/{leaf}"
            for leaf in ("BeamType", "DirectionX", "DirectionY", "TransducerDepth")
        ),
        *(f"OwnShip/Transducer{what}{axis}" for what in ("Offset", "Alpha") for axis in "XYZ"),
    ],
)
def test_names_that_only_clients_know_are_answered_with_numbers(client, name):
    assert re.search(r'<value dt="[35]">\d+</value>', client.ask(name))
