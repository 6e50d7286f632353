"""Notification datagrams, and their delivery once each and in order."""

import struct
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ek80link.protocol import notifications as n
from ek80link.protocol.commands import RoundTrip
from ek80link.protocol.notifications import AttributeChange, Kind, Notification, ValueChange
from ek80link.protocol.ordering import WINDOW, Joined, Missed, Ordering

UPDATE = bytes.fromhex(
    "0100 0100 05000000 06000000"  # part 1 of 1, number 5, an update
    "0b00 2000 01000000 11270000 0807060504030201 04000000 e8030000 00000000"  # cookie 10001 is 1000
    "0c00 1b00 01000000 11270000 03000000 4d6178 04000000 10270000"  # its attribute Max is 10000
    "adde 0400"
)
CHANGES = [
    ValueChange(10001, 0x0102030405060708, struct.pack("<i", 1000)),
    AttributeChange(10001, "Max", struct.pack("<i", 10000)),
]


def test_an_update_laid_out_from_the_specification():
    assert n.decode_changes(n.decode(UPDATE).body) == CHANGES
    assert [n.encode(each) for each in n.updates(CHANGES, 5)] == [UPDATE]


def test_alive_and_retransmit():
    assert n.decode(bytes.fromhex("0100 0100 09000000 03000000")) == Notification(Kind.ALIVE, 9)
    assert n.encode(Notification(Kind.RETRANSMIT, 9)) == bytes.fromhex("0100 0100 09000000 04000000")


def test_records_of_other_kinds_are_skipped():
    assert n.decode_changes(bytes.fromhex("6300 0600 ffff") + UPDATE[12:] + b"after the end") == CHANGES


def change(number):
    return ValueChange(1, number, b"")


def update(number):
    return n.updates([change(number)], number)[0]


class Receiver:
    def __init__(self, *notifications):
        self.asked, self.got, self.drops, self.now = [], [], Counter(), 0.0
        self.ordering = Ordering(self.asked.append, self.got.append, RoundTrip(), self.drops, {})
        self.take(*notifications)

    def take(self, *notifications):
        for each in notifications:
            self.ordering.receive(each, self.now)

    def step(self):
        self.now = self.ordering.deadline
        self.ordering.tick(self.now)

    def settle(self):
        while self.ordering.deadline is not None:
            self.step()
        return [each.time if isinstance(each, ValueChange) else type(each) for each in self.got]


@given(st.permutations([*range(1, 12), 3, 3, 9]))
def test_any_order_with_duplicates_comes_out_straight(numbers):
    assert Receiver(*map(update, numbers)).settle() == list(range(1, 12))


@pytest.mark.parametrize("witness", [update(3), Notification(Kind.ALIVE, 2)])
def test_a_gap_is_noticed_and_asked_for(witness):
    receiver = Receiver(update(1), witness)
    receiver.step()
    assert receiver.asked == [Notification(Kind.RETRANSMIT, 2)]
    receiver.take(update(2))
    assert receiver.settle()[:2] == [1, 2]


def test_with_no_answer_the_gap_is_reported_in_its_place():
    receiver = Receiver(update(1), update(4), update(5))
    assert receiver.settle() == [1, Missed, 4, 5]
    assert receiver.drops["lost notification"] == 2


@pytest.mark.parametrize(
    ("first", "expected"), [(0, [0, 1]), (7, [Joined, 7, 8]), (70_000, [Joined, 70_000, 70_001])]
)
def test_the_first_number_is_the_base(first, expected):
    assert Receiver(update(first), update(first + 1)).settle() == expected


def test_a_late_first_number_shows_that_those_after_it_were_used():
    assert Receiver(update(3), update(1)).settle() == [1, Missed, 3]


def test_a_jump_either_way_is_a_gap_and_not_the_end():
    assert Receiver(update(1), update(WINDOW * 9), update(2), update(3)).settle() == [
        *(1, Missed, WINDOW * 9),
        *(Missed, 2, 3),
    ]
    restarted = [Notification(Kind.ALIVE, 0)] * 3
    assert Receiver(update(1), update(2), *restarted, update(1)).settle() == [1, 2, Missed, 1]


def test_split_updates_in_both_readings():
    slices = n.updates([change(7), change(8)], 1, size=20)
    complete = [Notification(Kind.UPDATE, k, update(k + 6).body, k, 2) for k in (1, 2)]
    assert len(slices) == 3
    assert Receiver(*reversed(slices)).settle() == Receiver(*complete).settle() == [7, 8]


def test_a_lost_slice_costs_its_update_only():
    first, _, last = n.updates([change(7), change(8)], 1, size=20)
    got = Receiver(first, last, update(4)).settle()
    assert set(got[:-1]) == {Missed} and got[-1] == 4
