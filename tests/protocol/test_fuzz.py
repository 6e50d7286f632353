"""No datagram may raise anything but Malformed, or leave a session unable to go on."""

import random
from collections import Counter
from contextlib import suppress

import pytest

from ek80link.errors import UsageError
from ek80link.protocol import calls, data, messages, notifications, values
from ek80link.protocol.calls import Leaf, Reply
from ek80link.protocol.commands import Command
from ek80link.protocol.errors import Malformed
from ek80link.protocol.payloads import Decoder
from ek80link.protocol.reassembly import Reassembler
from ek80link.protocol.session import Line, Login, Session, State
from ek80link.protocol.subscriptions import TYPES, parse_request
from ek80link.records import Record
from tests.protocol.test_calls import SET
from tests.protocol.test_messages import ACCEPTED, INFO, LITERALS, SI2
from tests.protocol.test_notifications import UPDATE
from tests.protocol.test_payloads import STAMP, TRACE
from tests.protocol.wire import as_rows

REPLY = calls.encode_reply(Reply(7, 1, "GetParameter", {"paramValue": {"value": Leaf("1.5", 5)}}, 0, 0, "ok"))
COMMANDS = [each for _, each, _ in LITERALS] + [messages.encode(messages.Response(1, 1, 1, REPLY))]
SPLICES = [
    b"\0",
    b"\xff" * 4,
    b"\xff\xff\xff\x7f",
    b"9" * 30,
    b"-",
    b"<",
    b"&a;",
    b"<![CDATA[",
    b"\xed\xa0\x80",
    b",",
]


def mutants(seeds, count=3000):
    chance = random.Random(0)
    for _ in range(count):
        mutant = bytearray(chance.choice(seeds))
        for _ in range(chance.randint(1, 3)):
            at, new = (
                chance.randint(0, len(mutant)),
                chance.choice([chance.randbytes(1), chance.choice(SPLICES), b""]),
            )
            mutant[at : at + chance.choice([0, len(new), len(new), 1, 9999])] = new
        yield bytes(mutant)


@pytest.mark.parametrize(
    ("parser", "seeds"),
    [
        (messages.decode, COMMANDS),
        (calls.decode_reply, [REPLY]),
        (calls.decode_call, [calls.encode_call(SET)]),
        (notifications.decode, [UPDATE]),
        (notifications.decode_changes, [UPDATE[12:]]),
        (data.decode, data.encode(1, bytes(20), 1, size=8)),
        (
            lambda text: [values.from_text(text.decode("latin-1"), kind) for kind in (None, 5, 6, 8195)],
            [b"1e3", b"12"],
        ),
        (
            lambda value: [values.from_bytes(value, kind) for kind in (8, 8200, 11, 8197, 3)],
            [bytes(8), b"a\0b\0"],
        ),
        (
            lambda text: parse_request(text.decode("latin-1")),
            [b"Echogram,ChannelID=a,PixelCount=5,TVGType=Sv"],
        ),
    ],
)
def test_parsers_refuse_cleanly(parser, seeds):
    accepted = []
    for mutant in mutants(seeds):
        with suppress(Malformed, UsageError):
            accepted.append(parser(mutant))
    assert len(accepted) < 3000


@pytest.mark.parametrize(
    "text", [*TYPES, "SampleData,SampleDataType=PowerAngle", "SampleData,SampleDataType=Angle"]
)
def test_any_payload_gives_a_record(text):
    request, decoder = parse_request(text, channel="c"), Decoder("along-low")
    for mutant in mutants([STAMP + b"\x01\x00" + TRACE, STAMP + bytes(40), bytes(4100)], 300):
        assert isinstance(decoder.decode(request, mutant), Record)


def test_reassembly_goes_on_after_rubbish():
    got = []
    reassembler = Reassembler(lambda *message: got.append(message), lambda *loss: None, Counter(), {})
    rubbish = list(mutants(data.encode(1, bytes(90), 1, size=8)))
    for start in range(0, len(rubbish), 50):
        reassembler.receive(*as_rows(rubbish[start : start + 50]), 0)
    reassembler.tick(1)
    for first in (5000, 6000):
        reassembler.receive(*as_rows(data.encode(1, b"the next ping" * 9, first, size=8)), 1)
    assert got[-1] == (1, b"the next ping" * 9)


def test_a_session_survives_or_ends_with_a_reason():
    session, ended = None, 0
    for now, (command, notification) in enumerate(zip(mutants(COMMANDS), mutants([UPDATE]), strict=True)):
        if session is None:
            session = Session(Login("192.0.2.10"), now / 100)
            session.receive(Line.COMMAND, SI2, 37655, now / 100)
            session.receive(Line.COMMAND, ACCEPTED, INFO.command_port, now / 100)
            session.submit(Command("c", "m", {}), now / 100)
        session.receive(Line.COMMAND, command, INFO.command_port, now / 100)
        session.receive(Line.NOTIFICATION, notification, 1, now / 100)
        session.tick(now / 100)
        if session.state is State.ENDED:
            assert "Connect again" in str(session.events[-1].error)
            session, ended = None, ended + 1
    assert ended < 300
