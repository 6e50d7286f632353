import numpy as np
import pytest

from ek80link.navigation.geodesy import displaced
from ek80link.navigation.track import Position, Track
from ek80link.records import Attitude, Fix
from ek80link.records.times import ticks
from tests.support import T0


def after(*records):
    track = Track()
    for record in records:
        track.observe(record)
    return track


def fix(second, latitude, longitude=5.0, source="gps"):
    return Fix(T0 + ticks(second), source, latitude, longitude)


def test_positions_are_interpolated_across_the_date_line_and_reckoned_for_a_little():
    track = after(fix(0, 60.0, 179.9999), fix(2, 60.0002, -179.9997))
    assert track.position(T0 + ticks(1)) == pytest.approx((60.0001, -179.9999), abs=1e-9)
    assert track.position(T0 + ticks(3)) == pytest.approx((60.0003, -179.9995), abs=1e-9)
    assert track.position(T0 - ticks(1)) == pytest.approx((59.9999, 179.9997), abs=1e-9)
    assert track.position(T0 + ticks(8)) is None


@pytest.mark.parametrize("source", ["gps", "spare"])
def test_no_position_is_made_up_between_fixes_that_no_ship_could_join(source):
    track = after(fix(0, 60), fix(1, 60.0001), fix(21, 61, source=source), fix(22, 61.0001, source=source))
    assert track.position(T0 + ticks(3)).latitude == pytest.approx(60.0003, abs=1e-9)
    assert track.position(T0 + ticks(11)) is None
    assert track.position(T0 + ticks(19)).latitude == pytest.approx(60.9998, abs=1e-9)


def test_the_step_to_or_from_a_wild_fix_is_not_reckoned_on():
    assert after(fix(0, 60), fix(1, 61)).position(T0 + ticks(4)).latitude == 61
    assert after(fix(0, 61), fix(1, 60)).position(T0 + ticks(4)).latitude == 60


def test_a_change_to_another_antenna_of_the_ship_is_interpolated():
    track = after(fix(0, 60), fix(20, 60.001, source="spare"))
    assert track.position(T0 + ticks(10)).latitude == pytest.approx(60.0005, abs=1e-9)


def test_no_position_is_made_up_within_an_outage():
    assert after(fix(0, 60), fix(600, 61)).position(T0 + ticks(300)) is None


def test_the_step_from_one_antenna_to_another_is_not_reckoned_on():
    track = after(fix(0, 60), fix(1, 60.0002, source="spare"))
    assert track.position(T0 + ticks(4)).latitude == 60.0002


def test_a_clock_that_steps_back_starts_afresh():
    assert after(fix(3600, 10), fix(0, 60)).position(T0) == (60, 5)


def test_heading_is_interpolated_through_north():
    track = after(Attitude(T0, "", heading=358), Attitude(T0 + ticks(1), "", heading=4))
    assert track.attitude(T0 + ticks(0.5)).heading == pytest.approx(1)


def test_a_degree_at_sixty_north_has_its_published_lengths():
    moved = displaced(Position(60, 5), np.array([111.412]), np.array([55.800]))
    assert moved.ravel() == pytest.approx([60.001, 5.001], abs=1e-8)
