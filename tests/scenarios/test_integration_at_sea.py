"""The simulator's water through the whole service, integrated as it comes and from the files."""

import math

import numpy as np
import pytest

from ek80link.archive.selection import Selection
from ek80link.survey.integration import Settings
from ek80link.tools.pings import Pings
from ek80sim.scene import world
from tests.survey.integrator import Integrator
from tests.virtual.sounder import VirtualSounder

pytestmark = [pytest.mark.virtual, pytest.mark.slow]


def from_files(recorder, settings):
    integrator = Integrator(settings)
    pings = Pings(Selection([recorder.data]).of_echoes())
    return [each for ping in pings for each in integrator.add(ping)] + integrator.flush()


def known_nasc(top, bottom, layer):
    """The clear water and one of the scene's bell-shaped layers, integrated by hand."""
    depth, half, level = layer
    bell = (
        half * math.sqrt(math.pi) / 2 * (math.erf((bottom - depth) / half) - math.erf((top - depth) / half))
    )
    return (
        4 * math.pi * 1852**2 * (10 ** (level / 10) * bell + 10 ** (world.CLEAR_WATER / 10) * (bottom - top))
    )


async def test_the_scenes_layers_integrate_to_their_known_values(service):
    sounder = VirtualSounder(channels=1, interval=1.0, depth=480)
    recorder = await service(sounder, sounder="range_m = 500").start()
    for _ in range(4):
        await recorder.wait_for_pings(100)
    await recorder.stop()
    # The lanes of single fish begin at 28 m.
    for top, bottom, layer in (10, 26, world.LAYERS[0]), (250, 450, world.LAYERS[1]):
        settings = Settings(every=1e5, datum="transducer", surface_m=top, max_depth_m=bottom)
        (interval,) = from_files(recorder, settings)
        assert interval.columns[0].total_nasc == pytest.approx(known_nasc(top, bottom, layer), rel=0.02)
    assert interval.columns[0].seabed_m == pytest.approx(480, abs=1)


async def test_the_live_stream_and_its_files_give_the_same(service):
    settings = Settings(every=50, surface_m=10)
    recorder = await service(
        VirtualSounder(channels=2, interval=0.5), sounder="range_m = 150", recording="rotate_minutes = 0.3"
    ).start(wait=False)
    integrator, live = Integrator(settings), []
    recorder.observe(lambda record: live.extend(integrator.take(record)))
    await recorder.wait_for_pings(130)
    await recorder.stop()
    live += integrator.flush()
    stored = from_files(recorder, settings)
    assert len(recorder.files(".raw")) >= 3
    assert len(live) == len(stored) > 4
    for ours, theirs in zip(live, stored, strict=True):
        assert (ours.start_time, ours.end_time) == (theirs.start_time, theirs.end_time)
        for a, b in zip(ours.columns, theirs.columns, strict=True):
            assert (a.series, a.pings, a.cautions) == (b.series, b.pings, b.cautions)
            # A .raw holds the measured pulse only as stand-in filters, which here differ by 0.0013 dB.
            np.testing.assert_allclose(a.nasc, b.nasc, rtol=5e-4)
            np.testing.assert_allclose(a.valid, b.valid, atol=1e-3)
