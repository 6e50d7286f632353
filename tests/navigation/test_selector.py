import random
from itertools import groupby

import pytest

from ek80link.formats import sensors
from ek80link.navigation.selector import MAX_SOURCES, FileSelector, Selector
from ek80link.navigation.sources import name_of
from ek80link.records import Attitude, Fix, Sentence
from ek80link.records.times import seconds, ticks
from tests.navigation.sailing import coarse_gll, gga, length_m
from tests.support import T0


def heard(*timed):
    """The records of (second, feed, sentence), in time order."""
    ordered = sorted(timed, key=lambda each: each[0])
    return [r for at, feed, data in ordered for r in sensors.decode(Sentence(T0 + ticks(at), feed, data))]


def live(records, **asked):
    selector = Selector(asked)
    return [chosen for each in records if (chosen := selector.select(each, seconds(each.time - T0)))]


def from_file(records, **asked):
    return list(filter(None, map(FileSelector(asked, records).select, records)))


def spells(records):
    """Each source in turn, and the second at which it began."""
    return [(name, int(seconds(next(run).time - T0))) for name, run in groupby(records, name_of)]


def each_second(times, feed, make, phase=0.0):
    return [(second + phase, feed, make(second)) for second in times]


def inertial(second):
    return gga(second, 0, 23, talker="IN", quality=2)


def test_the_best_is_chosen_at_the_start_and_kept_when_an_equal_comes_back():
    records = heard(
        *each_second(range(60), "a", gga), *each_second([*range(20), *range(40, 60)], "b", inertial, 0.1)
    )
    assert spells(from_file(records)) == [("b INGGA", 0), ("a GPGGA", 25)]
    assert spells(live(records)) == [("a GPGGA", 0), ("b INGGA", 0), ("a GPGGA", 25)]


def test_a_coarse_sentence_stands_in_only_while_the_fine_one_is_silent():
    fine = each_second([*range(20), *range(40, 60)], "gps", gga)
    records = heard(*fine, *each_second(range(60), "gps", coarse_gll, 0.1))
    assert spells(live(records)) == [("gps GPGGA", 0), ("gps GPGLL", 24), ("gps GPGGA", 41)]


def test_after_a_failure_the_best_of_the_rest_takes_over_not_the_first_to_speak():
    records = heard(
        *each_second(range(10), "b", inertial),
        *each_second(range(30), "c", coarse_gll, 0.1),
        *each_second(range(30), "a", gga, 0.2),
    )
    assert spells(live(records)) == [("b INGGA", 0), ("a GPGGA", 14)]


def test_an_outage_of_the_whole_feed_and_a_slow_sentence_change_nothing():
    times = [*range(10), *range(100, 110)]
    records = heard(*each_second(times, "", gga), *each_second(times, "", inertial, 0.1))
    assert spells(from_file(records)) == [("INGGA", 0)]
    slow = heard(*each_second(range(0, 100, 10), "", gga), *each_second(range(100), "", coarse_gll, 0.1))
    assert spells(from_file(slow))[-1] == ("GPGGA", 10)


def test_dead_reckoning_gives_way_to_a_measured_position():
    losing = each_second(range(20), "b", lambda at: gga(at, quality=4 if at < 10 else 6))
    assert spells(live(heard(*losing, *each_second(range(20), "a", gga, 0.1)))) == [
        ("b GPGGA", 0),
        ("a GPGGA", 10),
    ]


@pytest.mark.parametrize(("north_m", "east_m"), [(0, 23), (30, 0), (-12, 5), (0, 6)])
@pytest.mark.parametrize("speed", [0, 5])
def test_two_receivers_that_write_alike_are_told_apart_by_place(north_m, east_m, speed):
    one = [(at + 0.05 * (at % 3), "", gga(at, speed * at)) for at in range(60)]
    other = [(at + 0.07, "", gga(at, speed * at + north_m, east_m)) for at in range(60)]
    records = heard(*one, *other)
    for asked, name in ((None, "GPGGA"), ("GPGGA#2", "GPGGA#2")):
        fixes = from_file(records, position=asked)
        assert (len(fixes), spells(fixes)) == (60, [(name, 0)])
        assert length_m(fixes) == pytest.approx(59 * speed, abs=0.1)


@pytest.mark.parametrize(
    ("late_s", "own_late_s", "north_m", "east_m", "speed"),
    [(0.6, 0, 0, 23, 5), (0.9, 0, -23, 0, 5), (0.5, 0.5, 0, 8, 5), (0.1, 0, 0, 1.5, 0)],
)
def test_two_receivers_that_take_turns_are_told_apart_by_the_swing(
    late_s, own_late_s, north_m, east_m, speed
):
    first = [(at, "gps", gga(at, speed * at)) for at in range(31)]
    second = [
        (at + late_s, "gps", gga(at + own_late_s, speed * (at + own_late_s) + north_m, east_m))
        for at in range(31)
    ]
    records = heard(*first, *second)
    for fixes, count in ((from_file(records), 31), (live(records)[4:], 29)):
        assert (len(fixes), length_m(fixes)) == (count, pytest.approx(speed * (count - 1), abs=0.2))


@pytest.mark.parametrize("noise_m", [0.3, 3])
def test_one_noisy_receiver_that_jumps_is_not_taken_for_two(noise_m):
    noise = random.Random(1).gauss
    timed = [
        (at, "gps", gga(at, 5 * at + noise(0, noise_m), 20 * (at > 99) + noise(0, noise_m)))
        for at in range(600)
    ]
    assert len(live(heard(*timed))) == 600


def test_a_slow_receiver_that_is_overtaken_by_a_fast_one_is_told_apart():
    fast = [(at / 5, "gps", gga(at / 5, at)) for at in range(101)]
    fixes = live(heard(*fast, *((at + 0.65, "gps", gga(at, 5 * at, 23)) for at in range(20))))
    assert (len(fixes), length_m(fixes)) == (101, pytest.approx(100, abs=0.2))


def test_a_swing_that_stops_costs_only_a_few_fixes():
    fixes = live(heard(*((at, "gps", gga(at, 5 * at, 3 * (at < 8) * (at % 2))) for at in range(100))))
    assert [round(seconds(each.time - T0)) for each in fixes[-75:]] == list(range(25, 100))


def test_one_fast_receiver_with_whole_seconds_is_not_taken_for_two():
    records = heard(*[(step / 10, "", gga(step // 10, 1.5 * step)) for step in range(100)])
    assert from_file(records) == records


@pytest.mark.parametrize("asked", ["a", "GPGGA", "$gpgga", "a GGA", "a:GP"])
def test_a_source_that_is_asked_for_wins_and_is_gone_back_to(asked):
    records = heard(
        *each_second([*range(10), *range(30, 40)], "a", gga), *each_second(range(40), "b", inertial, 0.1)
    )
    assert spells(live(records, position=asked)) == [("a GPGGA", 0), ("b INGGA", 14), ("a GPGGA", 31)]


def test_heading_motion_and_heave_are_chosen_one_by_one():
    records = heard(
        *each_second(range(3), "mru", lambda _: b"$PASHR,120000,000.00,T,1.5,2.5,0.00"),
        *each_second(range(3), "compass", lambda _: b"$HCHDG,95.0,0.0,E,5.0,E", 0.1),
        *each_second(range(3), "gyro", lambda _: b"$HEHDT,91.0,T", 0.2),
        *each_second(range(3), "gps", lambda _: b"$PFEC,GPhve,0.5,A", 0.3),
    )

    def said(**asked):
        return {(r.source, r.roll, r.heave, r.heading) for r in from_file(records, **asked)}

    assert said() == {("mru", 1.5, None, None), ("gyro", None, None, 91), ("gps", None, 0.5, None)}
    assert said(heading="HDG", motion="mru") == {("mru", 1.5, 0, None), ("compass", None, None, 100)}


def test_a_files_own_heave_outranks_the_sentence_whose_sign_its_recorder_turned():
    records = [*heard((0, "", b"$PFEC,GPhve,0.5,A")), Attitude(T0 + 1, "", heave=-0.5)]
    assert [each.heave for each in from_file(records)] == [-0.5]


def test_times_rise_but_a_clock_that_is_set_back_starts_afresh():
    records = [Fix(T0 + ticks(at), "gps", 1, 1) for at in (0, 1, 1, 0.5, 2, -3600, -3599)]
    assert [seconds(each.time - T0) for each in from_file(records)] == [0, 1, 2, -3600, -3599]


def test_a_log_with_no_times_keeps_every_fix_of_one_source():
    lines = [make(at) for at in range(200) for make in (coarse_gll, gga)]
    records = [each for line in lines for each in sensors.decode(Sentence(0, "", line))]
    assert [each.origin for each in from_file(records)] == ["GPGGA"] * 200


def test_endless_new_sources_neither_fill_memory_nor_displace_the_one_in_use():
    selector = Selector({})
    for number in range(500):
        selector.select(Fix(T0 + ticks(number), "gps", 1, 1), number)
        selector.select(Fix(T0 + ticks(number), f"noise {number}", 2, 2), number)
    assert (len(selector.heard("position")), selector.in_use("position", 500)) == (MAX_SOURCES, "gps")
