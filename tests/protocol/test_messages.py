"""The command socket's datagrams, against bytes laid out from the specification and from public clients."""

import struct

import pytest

from ek80link.protocol import messages as m
from ek80link.protocol.errors import Malformed

INFO = m.ServerInfo("EK80", "Bridge", "Wide band scientific echo sounder", 7, 56765, 0, "192.0.2.10")
SI2 = (
    b"SI2\0"
    + b"EK80".ljust(64, b"\0")
    + b"Bridge".ljust(64, b"\0")
    + b"Wide band scientific echo sounder".ljust(128, b"\0")
    + struct.pack("<iii", 7, 56765, 0)
    + b"192.0.2.10".ljust(64, b"\0")
)
ACCEPTED = b"RES\0CON\0" + bytes(22) + b"ResultCode:S_OK,Parameters:{ClientID:7,AccessLevel:1}\0"
LITERALS = [
    (m.RequestServerInfo(), b"\x52\x53\x49\x00", 4),
    (INFO, SI2, 336),
    (m.Connect("Simrad", ""), b"CON\0Name:Simrad;Password:\0", 1028),
    (m.Disconnect("Simrad", "a;b: "), b"DIS\0Name:Simrad;Password:a;b: \0", 1028),
    (m.ConnectResponse("S_OK", 7, 1), ACCEPTED, 1430),
    (m.Alive(1, 12), b"ALI\0ClientID:1,SeqNo:12\0", 1028),
    (m.Request(2, 1, 3, b"<request/>"), b"REQ\0" + b"2,1,3" + bytes(17) + b"<request/>\0", 1426),
    (m.Response(9, 1, 1, b"<response/>"), b"RES\0REQ\0" + b"9,1,1" + bytes(17) + b"<response/>\0", 1430),
    (m.Retransmit(1), b"RTR\0" + b"1,0,0" + bytes(17), 26),
]


@pytest.mark.parametrize(("message", "data", "full_size"), LITERALS)
def test_each_message_both_ways_short_and_padded(message, data, full_size):
    assert m.encode(message) == data
    assert m.encode(message, padded=True) == data.ljust(full_size, b"\0")
    assert (
        m.decode(data)
        == m.decode(data.ljust(full_size, b"\0"))
        == m.decode(data.rstrip(b"\0").ljust(4, b"\0"))
    )
    assert m.decode(data) == message


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"ALI\0ClientID:1, SeqNo:4\0rubbish", m.Alive(1, 4)),
        (b"CON\0Name: Simrad; Password:\0", m.Connect("Simrad", "")),
        (b"RTR\0ClientID:3,SeqNo:17\0", m.Retransmit(17)),
        (b"REQ\0" + b"5,1,1\0".ljust(22) + b"<a/>", m.Request(5, 1, 1, b"<a/>")),
        (
            b"RES\0CON\0" + bytes(22) + b"ResultCode:E_FAIL,ResultInfo:No licence, \xe6\0",
            m.ConnectResponse("E_FAIL", info="No licence, æ"),
        ),
    ],
)
def test_other_forms_are_accepted(data, message):
    assert m.decode(data) == message


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"XYZ\0",
        b"SI2\0",
        b"ALI\0",
        b"RTR\0",
        b"CON\0",
        b"RES\0",
        b"REQ\0" + b"1,2,1",
        b"RES\0REQ\0" + b"1,1,65",
    ],
)
def test_what_is_not_a_message_is_malformed(data):
    with pytest.raises(Malformed):
        m.decode(data)


def test_the_password_stays_out_of_a_repr():
    assert "secret" not in repr(m.Connect("Simrad", "secret")) + repr(m.Disconnect("Simrad", "secret"))
