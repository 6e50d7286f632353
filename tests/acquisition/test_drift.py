"""Which changes of a value that a sensor drives start new files."""

import math
import random

import pytest

from ek80link.acquisition.settings import names
from ek80link.acquisition.settings.drift import Drift
from ek80link.records.times import ticks
from tests.support import T0

SPEED, DRAFT = names.WATER["sound_speed"], names.WATER["water_level_draft"]


def filings(name, value_at, seconds, interval=1.0):
    """The second at which each set of files begins, and the value that it states."""
    drift, found = Drift(), []
    for step in range(round(seconds / interval)):
        second = step * interval
        drift.take(time := T0 + ticks(second), {name: value_at(second)})
        if not found or drift.moved(time):
            found.append((second, drift.file(time)[name]))
    return found


def noise(seed):
    chance = random.Random(seed)
    return lambda: chance.gauss(0, 0.7)


@pytest.mark.parametrize("interval", [0.25, 1, 3, 5])
def test_swell_starts_a_few_files_and_then_none_and_they_state_the_still_water(interval):
    found = filings(DRAFT, lambda t: 5 + 0.4 * math.sin(t / 1.3 + 1), 900, interval)
    assert len(found) <= 5 and found[-1][0] < 150
    assert found[-1][1] == pytest.approx(5, abs=0.25)


@pytest.mark.parametrize("every", [1, 20])
@pytest.mark.parametrize("seed", range(3))
def test_noise_starts_a_few_files_in_an_hour_however_often_the_sensor_speaks(seed, every):
    draw = noise(seed)
    values = [1500 + draw() for _ in range(3600)]
    assert len(filings(SPEED, lambda t: values[int(t // every)], 3600)) <= 10


def test_a_step_in_noise_and_the_step_back_each_count_at_once():
    draw = noise(1)
    found = filings(SPEED, lambda t: 1500 + 6 * (200 <= t < 230) + draw(), 300)
    assert [second for second, _ in found if second > 150] == [200, 230]


@pytest.mark.parametrize(
    "true", [lambda t: 1.8 * (t > 300), lambda t: min(t, 600) / 100], ids=["step", "slope"]
)
def test_a_lasting_shift_within_the_noise_is_followed_within_minutes(true):
    draw = noise(2)
    found = filings(SPEED, lambda t: 1500 + true(t) + draw(), 900)
    assert len(found) <= 9 and found[-1][1] == pytest.approx(1500 + true(900), abs=1)


def test_a_keel_that_travels_has_its_last_value_filed_soon_after_it_stops():
    found = filings(names.KEEL, lambda t: min(max(t - 100, 0) / 20, 3), 300)
    assert len(found) <= 3 and found[-1] == (pytest.approx(160, abs=6), 3)


def test_an_operators_first_three_changes_count_at_once_and_a_fourth_like_them_once_it_has_stood():
    found = filings(SPEED, lambda t: 1500 + 2 * (min(t, 40) // 10 % 2), 100)
    assert found == [(0, 1500), (10, 1502), (20, 1500), (30, 1502), (71, 1500)]


def test_a_value_that_is_late_within_its_noise_is_not_owned_up_to():
    drift = Drift()
    assert not drift.alike(SPEED, 1499.3, 1500.7)
    for second in range(8):
        drift.take(T0 + ticks(second), {SPEED: 1500 + 0.7 * (-1) ** second})
    assert drift.alike(SPEED, 1499.3, 1500.7) and not drift.alike(SPEED, 1500, 1505)
