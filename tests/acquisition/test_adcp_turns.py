"""Orders of pings that the simulator does not make. E is an echo ping, A the ADCP's, and x a lost E."""

import pytest

from ek80link.acquisition.pings.adcp_turns import HABIT_TURNS, AdcpTurns
from ek80link.acquisition.pings.missing import MissingPings
from ek80link.acquisition.settings.reference import Reference
from ek80link.acquisition.settings.virtual import virtual_channels
from ek80link.records.times import ticks
from tests.support import T0


def named(order, *, feed, feed_early_ticks=0):
    """The places of the pings that are reported missing. One comes each second; `a` is not published."""
    turns = AdcpTurns()
    missing, gaps = MissingPings(["38"], adcp=turns), []
    missing.expect(True)
    for place, kind in enumerate(order):
        time = T0 + ticks(place)
        missing.trace(time, None, place)
        if kind == "E":
            missing.whole(time, "38", place, place + 0.1)
        elif kind == "A" and feed:
            turns.published(time - feed_early_ticks)
        gaps += missing.judge(place + 0.2)
    return [(gap.time - T0) // ticks(1) for gap in gaps + missing.judge(len(order), everything=True)]


def lost(order):
    return [place for place, kind in enumerate(order) if kind == "x"]


EVEN = [
    "EA" * 4 + "xA" + "EA" * 2 + "xAxAxAxA" + "EA" * 3,
    "EA" * 4 + "xAEAxAxAEAEA" * 8,
    "AAE" * 4 + "AAx" + "AAE" * 3,
    "E" * 6 + "xEExx" + "E" * 3,
    "EA" * 4 + "EAAEAEAAE" + "AE" * 3,
    "EA" * 4 + "Ea" * 3 + "xa" + "EA" * 3,
]
UNEVEN = [
    "EA" * 4 + "xAEA" * 30,
    "EEEA" * 4 + "ExEA" + "EEEA" * 2,
    "EEA" * 4 + "ExA" + "EEA" * 2,
    "E" * 8 + "AE" * 2 + "AxAEAE",
]


@pytest.mark.parametrize("order", EVEN)
@pytest.mark.parametrize(
    "feed", [{"feed": False}, {"feed": True}, {"feed": True, "feed_early_ticks": 9}], ids=str
)
def test_an_even_order_tells_lost_pings_with_or_without_the_feed(order, feed):
    assert named(order, **feed) == lost(order)


@pytest.mark.parametrize("order", UNEVEN)
def test_the_feed_tells_them_in_any_order(order):
    assert named(order, feed=True) == lost(order)


def test_without_the_feed_a_new_order_is_learnt():
    assert max(named("E" * 20 + "AE" * 30, feed=False)) < 20 + 2 * HABIT_TURNS


@pytest.mark.parametrize(
    ("listed", "processed", "in_file", "warned"),
    [
        (["a", "b"], ["a_ES", "b_1"], ["a_1", "c_1", "c_2"], []),
        (["a_1", "a_2", "b"], None, [], [("a", "sounder")]),
        (["a", "b"], "a_1, a_2", ["b_ES_1", "b_ES_12"], [("a", "sounder"), ("b", "sounder's")]),
    ],
)
def test_virtual_channels_are_found_wherever_they_are_named(listed, processed, in_file, warned):
    found = virtual_channels(listed, processed, Reference(channels=dict.fromkeys(in_file)))
    assert [(each.channel, each.source.split()[-1]) for each in found] == warned
