"""The service's quality part alone, on virtual time, so that all the CPU time is its own."""

import asyncio
import time
from dataclasses import replace

import numpy as np

from ek80link import acoustics
from ek80link.records import Bottom, Fix
from ek80link.records.times import ticks
from ek80link.service.quality import Quality
from tests.benchmarks.table import Line
from tests.support import T0
from tests.survey.quality.scene import Scene
from tests.virtual.time import VirtualLoop

SAMPLES, CHANNELS = 30_000, 6
#: Pings a second of six full channels with angles, at 20 MB/s.
FLOOD = 20e6 / (4 * SAMPLES * CHANNELS)


def quality(folder, short):
    """The quality measures on six full channels: at one ping a second, and at 20 MB/s."""
    seconds = 40 if short else 120
    for sample_interval, rate in (8e-6, 1), (256e-6, 1), (256e-6, FLOOD):
        # With no seabed, every sample is integrated.
        reach = SAMPLES * sample_interval * 745.7
        scenes = (Scene(reach, n + 1, depth=11_000, sample_interval=sample_interval) for n in range(CHANNELS))
        pings = [[each.echo for each in scene.pings(20)] for scene in scenes]
        with asyncio.Runner(loop_factory=VirtualLoop) as runner:
            cost, turns, tallies = runner.run(_run(pings, rate, seconds))
        skipped, judged = (sum(getattr(each, key) for each in tallies) for key in ("skipped", "pings"))
        began = time.thread_time()
        for number in range(judged):
            acoustics.sv(pings[number % CHANNELS][number // CHANNELS % 20])
        only_sv = time.thread_time() - began
        yield Line(
            f"Quality to {reach:,.0f} m, {rate:.0f} pings a second",
            f"{cost / seconds:.2%} of a core, {np.quantile(turns, 0.99) * 1e3:.1f} ms at a time "
            f"(99%; at most {max(turns) * 1e3:.0f}), "
            f"{skipped / (skipped + judged):.0%} of pings skipped",
            f"only the Sv of the others, {only_sv / seconds:.2%}",
            *(("at most 2%, none skipped", cost <= 0.02 * seconds and not skipped) if rate == 1 else ()),
        )


async def _run(pings, rate, seconds):
    part, turns = Quality(asyncio.get_running_loop().clock, print), []
    task, began = asyncio.create_task(part.run()), time.thread_time()
    for number in range(round(rate * seconds)):
        now = T0 + ticks(number / rate)
        part.observe(Fix(now, "gps", 60 + number / rate * 5e-5, 3.0))
        for channel in pings:
            part.observe(ping := replace(channel[number % 20], time=now))
            part.observe(Bottom(now, ping.channel, None))
        for _ in range(CHANNELS + 2):
            turn = time.thread_time()
            await asyncio.sleep(0)
            turns.append(time.thread_time() - turn)
        await asyncio.sleep(1 / rate)
    await asyncio.sleep(11)
    task.cancel()
    return time.thread_time() - began, turns, list(part.take_tallies().values())
