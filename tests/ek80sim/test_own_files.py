"""The simulator's own recording."""

import asyncio

import numpy as np
import pytest

import ek80link
from ek80link.errors import UsageError
from ek80link.records import Bottom, Fix, Ping
from ek80sim.options import Options
from tests.virtual.sounder import VirtualSounder

SAVE = "SounderStorageManager/SaveRawData"


@pytest.mark.virtual
async def test_the_scene_records_what_it_serves_and_starts_a_file_at_each_change(tmp_path):
    with VirtualSounder(own_files=tmp_path / "own", channels=2, depth=40) as simulator:
        async with simulator.connect(simulator.address) as sounder:
            request = ek80link.SampleData(channel="38kHz", kind="Power", range=60)
            async with sounder.subscribe(request) as results:
                served = await anext(results)
        simulator.set("TransceiverMgr/38kHz/PulseLength", 0.000512)
        await asyncio.sleep(3)
        simulator.set(SAVE, 0)
        recorded = len(simulator.pings)
        await asyncio.sleep(3)
    files = [list(ek80link.read(path)) for path in sorted((tmp_path / "own").glob("*.raw"))]
    pings = [each for file in files for each in file if isinstance(each, Ping)]
    assert len(files) == 2 and len({each.time for each in pings}) in (recorded - 1, recorded)
    [own] = [each for each in pings if (each.time, each.channel) == (served.time, served.channel)]
    assert np.array_equal(own.power_counts[: len(served.counts)], served.counts)
    assert own.settings.channel.calibration == "file"
    assert {Fix, Bottom} <= set(map(type, files[0]))


@pytest.mark.virtual
async def test_a_replay_writes_the_originals_bytes_as_the_pings_go_by(tmp_path, samples):
    original = samples / "raw/ek60_D20070724-T042400.raw"
    with VirtualSounder(own_files=tmp_path, replay=original) as simulator:
        await asyncio.sleep(10)
        copy = tmp_path / original.name
        assert original.read_bytes().startswith(copy.read_bytes())
        assert (
            sorted({each.time for each in ek80link.read(copy) if isinstance(each, Ping)}) == simulator.pings
        )
        await asyncio.sleep(600)
    for suffix in (".raw", ".idx", ".bot"):
        assert copy.with_suffix(suffix).read_bytes() == original.with_suffix(suffix).read_bytes()


def test_it_never_writes_over_what_it_replays(tmp_path):
    with pytest.raises(UsageError, match="would overwrite"):
        Options(own_files=tmp_path, replay=tmp_path / "a.raw")
