from ek80link.acquisition.settings.history import SettingsHistory
from ek80link.records.times import ticks
from tests.support import T0

T1, T2, T3 = (T0 + ticks(n) for n in (1, 2, 3))


def started():
    history = SettingsHistory()
    history.change("power", 1000, 0)
    history.ping(T0)
    history.ping(T1)
    return history


def powers(history, *times):
    return [history.at(time)["power"] for time in times]


def test_a_change_starts_with_the_next_announced_ping():
    for stamp in (0, T1 + ticks(0.5), T2):
        history = started()
        history.change("power", 250, stamp)
        assert not history.settled(T2)
        history.ping(T2)
        assert history.settled(T2)
        assert powers(history, T0, T1, T2) == [1000, 1000, 250]


def test_a_change_that_follows_its_pings_announcement_still_applies_to_it():
    history = started()
    history.ping(T2)
    history.change("power", 250, T2)
    history.ping(T3)
    assert powers(history, T1, T2, T3) == [1000, 250, 250]


def test_a_change_made_while_the_sounder_listens_waits_for_the_next_ping():
    history = started()
    history.change("power", 250, T2 + ticks(0.1))
    history.ping(T2)
    history.ping(T3)
    assert powers(history, T2, T3) == [1000, 250]


def test_a_ping_whose_announcement_was_lost_is_placed_by_the_stamps():
    for stamp, expected in ((T2, 250), (T3, 1000)):
        history = started()
        history.change("power", 250, stamp)
        history.ping(T3)
        assert history.settled(T2)
        assert powers(history, T1, T2, T3) == [1000, expected, 250]


def test_a_clock_step_back_neither_delays_a_change_nor_backdates_it():
    history = started()
    earlier = T1 - ticks(30.5)
    history.change("power", 250, earlier)
    assert not history.settled(earlier)
    history.ping(earlier)
    assert powers(history, T0, T1, earlier) == [1000, 1000, 250]


def test_unchanged_settings_are_the_same_object():
    history = started()
    history.change("power", 1000, T2)
    history.ping(T2)
    assert history.at(T2) is history.at(T0)


def test_a_change_found_after_lost_notifications_is_placed_by_its_stamp_or_else_at_the_loss():
    for stamp, expected in ((0, 250), (T1 + ticks(0.5), 250), (T2 + ticks(0.5), 1000)):
        history = started()
        history.doubt("power")
        for time in (T2, T3, T3 + ticks(1)):
            history.ping(time)
        assert not history.settled(T2)
        history.change("power", 250, stamp)
        assert history.settled(T2)
        assert powers(history, T1, T2, T3) == [1000, expected, 250]


def test_with_no_announcements_a_clock_step_back_does_not_undo_a_change():
    history = SettingsHistory()
    history.change("power", 1000, 0)
    history.change("power", 250, T1)
    for second in range(40):
        history.recorded(T2 + ticks(second))
    assert powers(history, T0 - ticks(3600)) == [250]
