import math

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic

from ek80link.navigation.geodesy import SHORT_M, distance_m
from ek80link.navigation.odometer import LEG_M, Odometer
from ek80link.navigation.track import Position
from ek80link.records.times import ticks

# Metres in a degree at the equator, on WGS 84.
NORTH, EAST = 110_574.276, 111_319.491


def readings(points, longitude=0.0):
    """One (north, east) in metres a second; None for no fix."""
    odometer = Odometer()
    places = ((second, point) for second, point in enumerate(points) if point is not None)
    return [
        odometer.advance(ticks(s), Position(north / NORTH, math.remainder(longitude + east / EAST, 360)))
        for s, (north, east) in places
    ]


@pytest.mark.parametrize("speed", [0.2, 5.0])
def test_a_straight_line_is_measured_at_every_step_even_across_the_date_line(speed):
    found = readings([(0, speed * second) for second in range(300)], longitude=179.9998)
    assert found == pytest.approx(speed * np.arange(300), abs=1e-3)


def test_a_still_ship_sails_nowhere_and_loses_nothing_when_it_leaves():
    jitter = np.random.default_rng(1).normal(0, 3, (600, 2)).tolist()
    found = readings([(0, 0), *jitter, *[(5 * second, 0) for second in range(101)]])
    assert found[600] < LEG_M
    assert found[-1] == pytest.approx(500, abs=0.01)
    assert found == sorted(found)


def test_a_tight_circle_is_short_by_under_one_percent():
    turn = np.linspace(0, 2 * math.pi, 127)
    assert readings(list(zip(100 * np.sin(turn), 100 * np.cos(turn), strict=True)))[-1] == pytest.approx(
        200 * math.pi, rel=0.01
    )


def test_a_gap_counts_as_the_straight_line_across_it():
    assert readings([(0, 0), *[None] * 999, (3000, 4000)])[-1] == pytest.approx(5000, abs=0.01)


def test_a_wild_fix_is_refused():
    assert readings([(0, 0), (5, 0), (90_000, 0), (15, 0)]) == pytest.approx([0, 5, None, 15])


@pytest.mark.parametrize("jump", [100, 1000, 90_000])
def test_a_jump_that_lasts_adds_no_distance(jump):
    found = readings([(5 * second, jump * (second > 50)) for second in range(201)])
    assert found[-1] == pytest.approx(5 * 199, abs=0.5)


def test_positions_that_keep_jumping_add_no_distance():
    assert readings([(9000 * second, 0) for second in range(200)]).count(0) == 4


def test_a_wild_first_fix_costs_a_minute_of_readings_but_no_distance():
    found = readings([(900_000, 0), *[(5 * second, 0) for second in range(100)]])
    assert found.count(None) == 61
    assert found[-1] == pytest.approx(5 * 99)


@pytest.mark.parametrize("metres", [0.0, 0.3, SHORT_M - 1, SHORT_M + 1, 5e6])
@pytest.mark.parametrize("start", [(0, 0), (60, 179.9999), (-44, 172), (89.999, 10), (-90, 0)])
def test_a_distance_of_any_length_is_the_geodesic(start, metres):
    for bearing in range(0, 360, 45):
        end = Geodesic.WGS84.Direct(*start, bearing, metres)
        found = distance_m(Position(*start), Position(end["lat2"], end["lon2"]))
        assert found == pytest.approx(metres, abs=1e-6)
