"""PRD fragments, and messages made of them."""

import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ek80link.protocol import data, reassembly
from ek80link.protocol.reassembly import GIVE_UP, Reassembler
from tests.protocol.wire import as_rows
from tests.support import T0


class Sink:
    def __init__(self):
        self.got, self.lost, self.drops, self.readings = [], [], Counter(), {}
        self.reassembler = Reassembler(
            lambda *message: self.got.append(message),
            lambda *loss: self.lost.append(loss),
            self.drops,
            self.readings,
        )

    def take(self, datagrams, batch=256, now=0.0):
        for start in range(0, len(datagrams), batch):
            rows, lengths = as_rows(datagrams[start : start + batch])
            self.reassembler.receive(rows, lengths, now)
            rows[:] = 0xEE
        return self


def payload(number, size):
    return (T0 + number).to_bytes(8, "little") + np.random.default_rng(number).bytes(size)


def fragment(sequence, current, total, body, subscription=1):
    return data.HEADER.pack(data.TAG, sequence, subscription, current, total, len(body)) + body


def test_a_fragment_laid_out_from_the_specification():
    first = bytes.fromhex("50524400 07000000 02000000 0100 0200 0300 616263")
    second = bytes.fromhex("50524400 08000000 02000000 0200 0200 0100 64")
    assert data.encode(2, b"abcd", 7, size=3) == [first, second]
    assert data.decode(second + b"padding") == (8, 2, 2, 2, b"d")
    assert Sink().take([first, second + b"padding"]).got == [(2, b"abcd")]


@given(
    sizes=st.lists(st.integers(0, 900), min_size=1, max_size=8),
    batch=st.integers(1, 60),
    faults=st.sampled_from([0, 0.02, 0.3]),
    seed=st.integers(0, 999),
    first=st.sampled_from([1, 2**31 - 9, 2**32 - 9]),
)
def test_each_message_comes_once_and_unchanged_or_is_reported(sizes, batch, faults, seed, first):
    chance, sent, whole, partial = random.Random(seed), [], [], []
    for number, size in enumerate(sizes):
        message = (number % 2, payload(number, size))
        pieces = data.encode(*message, first, size=32)
        first += len(pieces)
        kept = [each for each in pieces if chance.random() >= faults / 4]
        sent += kept + [each for each in kept if chance.random() < faults]
        if kept == pieces:
            whole.append(message)
        elif kept:
            partial.append((message[0], T0 + number if pieces[0] in kept else None))
    order = {index: index + (chance.random() < faults) * chance.randrange(40) for index in range(len(sent))}
    sink = Sink().take([sent[index] for index in sorted(order, key=order.get)], batch)
    sink.reassembler.tick(GIVE_UP)
    assert Counter(sink.got) == Counter(whole)
    assert Counter(sink.lost) == Counter(partial)


def test_a_whole_run_that_comes_twice_is_delivered_once():
    pieces = data.encode(1, payload(0, 999), 1, size=32)
    assert Sink().take(pieces[:20] + pieces + pieces).got == [(1, payload(0, 999))]


def test_a_message_is_given_up_in_time_and_only_once():
    pieces = data.encode(4, payload(0, 99), 1, size=32)
    sink = Sink().take(pieces[:2], now=10).take(pieces[3:], now=10.1)
    assert sink.reassembler.deadline == 10.1 + GIVE_UP < 10.4
    sink.reassembler.tick(sink.reassembler.deadline)
    sink.take(pieces[2:3], now=11).reassembler.tick(99)
    assert (sink.got, sink.lost, sink.reassembler.deadline) == ([], [(4, T0)], None)


@pytest.mark.parametrize("step", [1, 0], ids=["a number for each message", "one number for ever"])
def test_a_server_that_repeats_the_number_within_a_message(step):
    messages = [payload(number, 22) for number in range(4)]
    sent = [
        fragment(5 + step * k, n + 1, 3, m[n * 10 : n * 10 + 10])
        for k, m in enumerate(messages)
        for n in range(3)
    ]
    del sent[7]
    sink = Sink().take(sent)
    sink.reassembler.tick(GIVE_UP)
    assert [body for _, body in sink.got] == [messages[0], messages[1], messages[3]]
    assert sink.lost == [(1, T0 + 2)]
    assert sink.readings["PRD numbering"] == "per message"


def test_malformed_fragments_are_counted():
    good = fragment(1, 1, 1, b"abc")
    sink = Sink().take(
        [b"", b"PRD\0", good[:-1], b"X" + good[1:], fragment(1, 0, 1, b"a"), fragment(1, 3, 2, b"a")]
    )
    assert (sink.got, sink.drops) == ([], {"malformed data": 6})


def test_the_limits_on_fragments_and_size():
    sink = Sink().take([fragment(1, 1, reassembly.MAX_FRAGMENTS + 1, b"a")])
    sink.take(data.encode(1, bytes(reassembly.MAX_MESSAGE_BYTES + 2), 10, size=60_000))
    assert (sink.got, sink.drops["oversized message"], sink.reassembler.deadline) == ([], 2, None)
    assert len(sink.take(data.encode(1, bytes(reassembly.MAX_MESSAGE_BYTES), 9000)).got) == 1


@pytest.mark.parametrize(("size", "held"), [(8, reassembly.MAX_OPEN), (500_000, 33)])
def test_incomplete_messages_are_bounded(size, held):
    sink = Sink()
    for number in range(held + 10):
        sink.take(data.encode(1, bytes(size + 1), number * 100, size=min(size, 50_000))[:-1])
    assert sink.drops["too many incomplete messages"] == len(sink.lost) == 10
