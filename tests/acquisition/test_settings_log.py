"""A sensor that drives a setting must not flood the journal, nor hide a real change from it."""

import asyncio
import math
import random

import pytest

from ek80link.acquisition.settings import names
from ek80link.acquisition.settings.log import SettingsLog

pytestmark = pytest.mark.virtual

DRAFT, SPEED = names.WATER["water_level_draft"], names.WATER["sound_speed"]
FOLLOWERS = [names.of_channel(c, leaf) for c in "abc" for leaf in ("SoundVelocity", "AbsorptionCoefficient")]


async def changes(clock, name, values, stop=False):
    """Given one value a second: the second and the new value of each line."""
    lines = []
    log = SettingsLog(clock, lambda event: lines.append((round(clock.monotonic()), event)))
    for value in values:
        for each in (*FOLLOWERS, name) if name == SPEED else (name,):
            log.take(each, value / 1e5 if "Absorption" in each else value)
        log.tell_new()
        await asyncio.sleep(1)
        log.advance()
    if stop:
        log.finish()
    return [(second, event.new) for second, event in lines[1:]]


def swell(seconds):
    return [0.4 * math.sin(second / 1.3) for second in range(seconds)]


def noise(seconds):
    chance = random.Random(1)
    return [1500 + chance.gauss(0, 0.7) for _ in range(seconds)]


@pytest.mark.parametrize(("name", "values"), [(DRAFT, swell), (SPEED, noise)])
async def test_a_quarter_of_an_hour_of_swell_or_noise_makes_few_lines(clock, name, values):
    assert 0 < len(await changes(clock, name, values(900))) <= 7


async def test_a_value_that_is_set_after_the_noise_is_journalled_once_it_has_stood(clock):
    lines = await changes(clock, SPEED, noise(100) + [1508] * 15)
    assert lines[-1] == (pytest.approx(110, abs=1), 1508)


async def test_a_change_that_still_waits_is_journalled_at_the_stop(clock):
    assert await changes(clock, DRAFT, [0, 0.1], stop=True) == [(2, 0.1)]


async def test_a_sensor_that_speaks_twice_a_minute_makes_few_lines(clock):
    values = [value for value in noise(30) for _ in range(30)]
    assert 0 < len(await changes(clock, SPEED, values)) <= 11


async def test_a_channels_own_sound_speed_is_journalled(clock):
    assert [new for _, new in await changes(clock, FOLLOWERS[0], [1500] + [1490] * 15)] == [1490]
