"""The XML of calls and replies, and the values in it."""

import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ek80link.errors import UsageError
from ek80link.protocol import calls, values
from ek80link.protocol.calls import Call, Leaf, Reply
from ek80link.protocol.errors import Malformed
from ek80link.protocol.text import decode_text, encode_text, encoding_of

SET = Call(
    1,
    28,
    "ParameterServer",
    "SetParameter",
    {"paramName": "AcousticDeviceSynchroniser/Interval", "paramValue": "1000", "paramType": "3"},
)


def test_a_call_is_written_as_field_clients_write_it():
    assert calls.encode_call(SET) == (
        b"<request><clientInfo><cid>1</cid><rid>28</rid></clientInfo><type>invokeMethod</type>"
        b"<targetComponent>ParameterServer</targetComponent><method><SetParameter>"
        b"<paramName>AcousticDeviceSynchroniser/Interval</paramName><paramValue>1000</paramValue>"
        b"<paramType>3</paramType></SetParameter></method></request>"
    )


def test_a_call_may_have_a_declaration_spaces_and_another_order():
    body = b"""<?xml version="1.0" encoding="utf-16"?>
    <request> <type>invokeMethod</type> <ClientInfo><rid>28</rid><cid>1</cid></ClientInfo>
    <targetComponent>ParameterServer</targetComponent> <method> <SetParameter> <paramType>3</paramType>
    <paramName>
      AcousticDeviceSynchroniser/Interval
    </paramName> <paramValue>1000</paramValue></SetParameter></method></request>"""
    assert calls.decode_call(body) == SET


def test_markup_in_a_value_stays_text():
    call = Call(1, 1, "c", "m", {"paramValue": "a  </paramValue><b>&amp;"})
    assert calls.decode_call(calls.encode_call(call)) == call
    with pytest.raises(UsageError, match="cannot be sent"):
        calls.encode_call(Call(1, 1, "c", "m", {"paramValue": "a\0b"}))


WHO = b'<clientInfo><cid dt="3">1</cid><rid dt="3">28</rid></clientInfo>'
VALUE = b'<GetParameterResponse><paramValue><value dt="5">60</value></paramValue></GetParameterResponse>'
FAULT = b'<fault><detail><errorcode dt="3">%d</errorcode><errorCode1 dt="3">%d</errorCode1></detail></fault>'


@pytest.mark.parametrize(
    ("inside", "failed"),
    [
        (WHO + FAULT % (0, 0) + VALUE, False),
        (WHO + VALUE + FAULT % (0, 2), False),
        (WHO + VALUE, False),
        (WHO + VALUE + FAULT % (-2147467259, 0), True),
        (WHO + FAULT % (0, -9) + VALUE, True),
    ],
)
def test_a_reply_in_each_order_and_case(inside, failed):
    reply = calls.decode_reply(b"<response>" + inside + b"</response>")
    assert (reply.request_id, reply.method, reply.failed) == (28, "GetParameter", failed)
    assert calls.leaf(reply.results, "VALUE") == Leaf("60", 5)


@pytest.mark.parametrize("style", [{}, {"fault_last": True, "camel_case": True}])
def test_a_reply_survives_the_round_trip(style):
    reply = Reply(
        3, 4, "GetParameter", {"paramValue": {"value": Leaf("a<b", 8)}}, calls.E_FAIL, -5, "No such"
    )
    assert calls.decode_reply(calls.encode_reply(reply, **style)) == reply


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (b"<a>" * 17 + b"</a>" * 17, "nested"),
        (b"<a>" * 5000 + b"</a>" * 5000, "XML"),
        (b"<a>" + b" " * calls.MAX_XML_BYTES + b"</a>", "more than"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "document type"),
        (b"<response/>", "rid"),
    ],
    ids=["deep", "very deep", "large", "entities", "empty"],
)
def test_xml_past_a_limit_is_refused(body, reason):
    with pytest.raises(Malformed, match=reason):
        calls.decode_reply(body)


@given(st.binary(max_size=40))
def test_any_text_goes_back_as_the_bytes_received(data):
    assert encode_text(decode_text(data), encoding_of(data)) == data


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("1000", 3, 1000),
        ("8e-06", 5, 8e-6),
        ("1483,9", 5, 1483.9),
        ("127510454149223493", 6, 127510454149223493),
        ("12751045414922.349", 6, 127510454149223490),
        ("-1", 11, True),
        ("2.1, 1.3, -0.3, 17.5", 8197, [2.1, 1.3, -0.3, 17.5]),
        ("GPT  38 kHz 6-1 OOI.38|200,WBT 2", 8200, ["GPT  38 kHz 6-1 OOI.38|200", "WBT 2"]),
        ("fan, wide;split", 8200, ["fan, wide", "split"]),
        ("", 8200, []),
        ("60", None, 60),
        ("Infinity", None, "Infinity"),
    ],
)
def test_values_from_text(text, kind, value):
    assert repr(values.from_text(text, kind)) == repr(value)


def test_the_not_a_number_of_windows():
    assert math.isnan(values.from_text("-1.#IND", 5))


@pytest.mark.parametrize(
    ("data", "kind", "value"),
    [
        (b"\xe8\x03\x00\x00", 3, 1000),
        (b"\x00\x00\x00\x00\x00\x00\xf8\x3f", 5, 1.5),
        (struct.pack("<Q", 127510454149223493), 6, 127510454149223493),
        (b"\xff\xff", 11, True),
        (b"Running\0", 8, "Running"),
        (b"a b\0c\0", 8200, ["a b", "c"]),
        (struct.pack("<2d", 2.5, -1), 8197, [2.5, -1.0]),
        (b"\x01\x02", 99, b"\x01\x02"),
    ],
)
def test_notified_values_both_ways(data, kind, value):
    assert values.from_bytes(data, kind) == value
    assert values.to_bytes(value, kind) == data


def test_wide_strings_and_wrong_sizes():
    assert values.from_bytes("Running\0".encode("utf-16-le"), 8) == "Running"
    assert values.from_bytes(b"A\0", 8) == "A"
    with pytest.raises(Malformed):
        values.from_bytes(bytes(8), 3)
