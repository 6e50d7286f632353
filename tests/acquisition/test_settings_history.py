from ek80link.acquisition.settings.history import Timeline
from ek80link.records.times import ticks
from tests.support import T0

T1, T2, T3 = (T0 + ticks(n) for n in (1, 2, 3))


def started():
    timeline = Timeline()
    timeline.change("power", 1000, 0)
    timeline.ping(T0)
    timeline.ping(T1)
    return timeline


def powers(timeline, *times):
    return [timeline.at(time)["power"] for time in times]


def test_a_change_starts_with_the_next_announced_ping():
    for stamp in (0, T1 + ticks(0.5), T2):
        timeline = started()
        timeline.change("power", 250, stamp)
        assert not timeline.settled(T2)
        timeline.ping(T2)
        assert timeline.settled(T2)
        assert powers(timeline, T0, T1, T2) == [1000, 1000, 250]


def test_a_change_that_follows_its_pings_announcement_still_applies_to_it():
    timeline = started()
    timeline.ping(T2)
    timeline.change("power", 250, T2)
    timeline.ping(T3)
    assert powers(timeline, T1, T2, T3) == [1000, 250, 250]


def test_a_change_made_while_the_sounder_listens_waits_for_the_next_ping():
    timeline = started()
    timeline.change("power", 250, T2 + ticks(0.1))
    timeline.ping(T2)
    timeline.ping(T3)
    assert powers(timeline, T2, T3) == [1000, 250]


def test_a_ping_whose_announcement_was_lost_is_placed_by_the_stamps():
    for stamp, expected in ((T2, 250), (T3, 1000)):
        timeline = started()
        timeline.change("power", 250, stamp)
        timeline.ping(T3)
        assert timeline.settled(T2)
        assert powers(timeline, T1, T2, T3) == [1000, expected, 250]


def test_a_clock_step_back_neither_delays_a_change_nor_backdates_it():
    timeline = started()
    earlier = T1 - ticks(30.5)
    timeline.change("power", 250, earlier)
    assert not timeline.settled(earlier)
    timeline.ping(earlier)
    assert powers(timeline, T0, T1, earlier) == [1000, 1000, 250]


def test_unchanged_settings_are_the_same_object():
    timeline = started()
    timeline.change("power", 1000, T2)
    timeline.ping(T2)
    assert timeline.at(T2) is timeline.at(T0)


def test_a_change_found_after_lost_notifications_is_placed_by_its_stamp_or_else_at_the_loss():
    for stamp, expected in ((0, 250), (T1 + ticks(0.5), 250), (T2 + ticks(0.5), 1000)):
        timeline = started()
        timeline.doubt("power")
        for time in (T2, T3, T3 + ticks(1)):
            timeline.ping(time)
        assert not timeline.settled(T2)
        timeline.change("power", 250, stamp)
        assert timeline.settled(T2)
        assert powers(timeline, T1, T2, T3) == [1000, expected, 250]


def test_with_no_announcements_a_clock_step_back_does_not_undo_a_change():
    timeline = Timeline()
    timeline.change("power", 1000, 0)
    timeline.change("power", 250, T1)
    for second in range(40):
        timeline.recorded(T2 + ticks(second))
    assert powers(timeline, T0 - ticks(3600)) == [250]
