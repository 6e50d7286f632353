"""Holes between pings, from their times alone."""

import numpy as np
import pytest

from ek80link.records.times import seconds, ticks
from ek80link.survey.coverage import Coverage, Hints, Spans
from tests.support import T0


def stamps(at_s):
    return np.array([T0 + ticks(each) for each in at_s], np.int64)


def holes(*files, hints=None):
    coverage = Coverage(hints or Hints())
    for file in files:
        coverage.add({channel: stamps(at_s) for channel, at_s in file.items()})
    found = (hole for series in coverage.finish() for hole in series.holes)
    return [(h.channel, round(seconds(h.start - T0), 1), round(seconds(h.end - T0), 1)) for h in found]


def without(count, *missing):
    return [each for each in range(count) if each not in missing]


@pytest.mark.parametrize("per_file", [1, 7, 64, 1000])
def test_where_the_files_end_makes_no_difference(per_file):
    kept = without(300, 1, 63, 65, 66, 128, *range(200, 230), 298)
    files = [{"a": kept[first : first + per_file]} for first in range(0, len(kept), per_file)]
    assert [h[1:] for h in holes(*files)] == [(0, 2), (62, 64), (64, 67), (127, 129), (199, 230), (297, 299)]


def test_a_change_of_interval_is_no_hole_but_a_ping_that_is_lost_after_it_is():
    at_s = [*range(30), *range(30, 300, 10), *range(300, 330)]
    assert holes({"a": at_s}) == []
    assert holes({"a": [each for each in at_s if each != 100]}) == [("a", 90, 110)]


def test_channels_that_take_turns_have_no_holes():
    file = {"a": [each for each in range(200) if each % 5 != 4], "b": list(range(4, 200, 5))}
    assert holes(file) == []
    file["b"].remove(99)
    assert holes(file) == [("b", 94, 104)]


def test_a_regular_loss_needs_a_hint():
    file, lost = {"a": list(range(0, 40, 2))}, stamps([7, 9]).tolist()
    assert holes(file) == []
    assert holes(file, hints=Hints({"a": Spans(zip(lost, lost, strict=True))})) == [("a", 6, 8), ("a", 8, 10)]


def test_a_channel_that_falls_silent_has_a_hole_unless_it_was_taken_out():
    first = {"a": range(20), "b": range(20)}
    assert holes(first, {"a": range(20, 40), "b": []}) == [("b", 19, 39)]
    assert holes(first, {"a": range(20, 40)}) == []


def test_there_is_a_hole_between_files_that_share_no_channel():
    assert holes({"a": range(20)}, {"b": range(60, 80)}) == [("b", 19, 60)]


def test_a_clock_that_is_set_back_shows():
    assert holes({"a": [*range(100, 120), *range(20)]}) == [("a", 119, 0)]


def test_spans_find_what_a_plain_search_does():
    random = np.random.default_rng(1)
    spans = np.sort(random.integers(0, 300, (30, 1)) + random.integers(0, 12, (30, 2))).tolist()
    index = Spans(spans)
    for start in range(320):
        met = [n for n, (first, last) in enumerate(spans) if first <= start + 2 and start <= last]
        assert index.meeting(start, start + 2) == met
        assert index.any_meets(np.array([start]), np.array([start + 2]))[0] == bool(met)
