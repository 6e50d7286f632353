"""The service's quality part, fed with the scene's records."""

import asyncio
import weakref

import pytest

from ek80link.records import Bottom, Configuration
from ek80link.records.times import ticks
from ek80link.service import quality
from ek80link.service.quality import Quality
from tests.support import T0, WATER, calibrated, configuration, ping
from tests.survey.quality.scene import Scene


@pytest.fixture
async def part(clock):
    journal = []
    made = Quality(clock, journal.append)
    made.journalled, task = journal, asyncio.create_task(made.run())
    yield made
    assert not task.done(), task.result()
    task.cancel()


async def sail(part, scene, seconds):
    for each in scene.pings(seconds):
        part.observe(Configuration(each.time, (each.echo.settings.channel,), WATER))
        part.observe(each.echo)
        part.observe(Bottom(each.time, each.channel, each.bottom_range))
        await asyncio.sleep(1)
    return [str(each) for each in part.warnings()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("levels", "trouble", "cause"),
    [
        ((10, 0, 0, 0), "noise", "machinery"),
        ((0, 0.4, 0, 0), "bubbles", "bubbles under the hull"),
        ((0, 0, 0.5, 0), "interference", "another sounder"),
        ((0, 0, 0, 0.6), "seabed", "within range but not detected"),
    ],
)
async def test_a_lasting_trouble_warns_once_and_alone_and_a_brief_one_does_not(part, levels, trouble, cause):
    scene = Scene()
    troubles = scene.server.sounder.troubles
    await sail(part, scene, 130)
    troubles.set(*levels)
    await sail(part, scene, 50)
    troubles.set(0, 0, 0, 0)
    await sail(part, scene, 130)
    assert not part.journalled
    troubles.set(*levels)
    [warning] = await sail(part, scene, 300)
    troubles.set(0, 0, 0, 0)
    assert cause in warning and not await sail(part, scene, 400)
    raised, ended = part.journalled
    assert (raised.trouble, raised.text) == (trouble, warning)
    assert (ended.event, ended.trouble) == ("quality_warning_ended", trouble)


@pytest.mark.slow
async def test_the_noise_of_another_pulse_is_no_rise(part):
    scene = Scene()
    await sail(part, scene, 130)
    scene.set("PulseLength", 0.000512).server.sounder.troubles.set(9, 0, 0, 0)
    assert not await sail(part, scene, 300)


@pytest.mark.slow
async def test_figures_and_warnings_do_not_outlive_the_pings(part):
    assert await sail(part, Scene(bubbles=0.5), 205)
    await asyncio.sleep(130)
    assert part.status()[0].pings and [each.pings for each in part.take_tallies().values()] == [205]
    await asyncio.sleep(490)
    assert (part.status()[0].pings, part.status()[0].noise_db) == (0, None)
    assert not list(part.warnings()) and part.journalled[-1].event == "quality_warning_ended"


async def test_a_flood_is_skipped_and_counted_and_other_tasks_run_between_pings(part, monkeypatch):
    monkeypatch.setattr(quality, "ROUND_SAMPLES", 40 * quality.LEAST_SAMPLES)
    settings, seen = calibrated(), set()
    part.observe(configuration(settings))
    for number in range(1000):
        part.observe(ping(T0 + ticks(number / 100), settings))
    for _ in range(60):
        await asyncio.sleep(0)
        seen.add(part.status()[0].pings)
    await asyncio.sleep(6)
    [found] = part.status()
    assert seen == {0, 20, 40} and (found.pings, found.pings_skipped) == (40, 960)
    await asyncio.sleep(5)
    for number in range(20):
        part.observe(ping(T0 + ticks(20 + number), settings))
    await asyncio.sleep(11)
    assert part.status()[0].pings == 60


async def test_the_samples_of_a_measured_ping_are_let_go_before_its_block_closes(part):
    settings, samples = calibrated(), []
    part.observe(configuration(settings))
    for number in range(10):
        part.observe(sent := ping(T0 + ticks(number), settings))
        samples.append(weakref.ref(sent.power_counts))
    del sent
    await asyncio.sleep(2 * quality.SILENT_S)
    assert not part.status()[0].pings and all(each() is None for each in samples[:-1])
    await asyncio.sleep(130)
    assert part.status()[0].pings == 10
