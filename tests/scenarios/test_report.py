"""The report of a folder that is being recorded, and of its mirror."""

import asyncio

import pytest

from ek80link.archive.selection import Selection
from ek80link.tools.report.build import Builder
from ek80link.tools.report.folder import Folder
from ek80link.tools.report.model import Selected
from tests.virtual.service import Service
from tests.virtual.sounder import VirtualSounder


def report_of(path):
    return Builder(Folder(path, Selection([path])), Selected(None, None, None)).build()


@pytest.mark.slow
@pytest.mark.virtual
async def test_a_growing_folder_and_its_mirror(tmp_path):
    with VirtualSounder(channels=1, depth=12, clock_offset=900) as sounder:
        recording = 'mirror = "mirror"\nrotate_minutes = 1'
        service = await Service(tmp_path, sounder, sounder="range_m = 20", recording=recording).start()
        await service.wait_for_pings(20)
        await service.controller.stop(who="mate")
        await asyncio.sleep(20)
        await service.controller.start(who="mate")
        await asyncio.sleep(55)
        live = report_of(service.data)
        assert live.channels[0].pings >= len(sounder.pings) - 1
        assert {each.outcome for each in live.files} == {"ok", "open"}
        await service.stop()
    closed, mirror = report_of(service.data), report_of(tmp_path / "mirror")
    for report in live, closed, mirror:
        assert [(each.cause, each.causes[0].who) for each in report.gaps] == [("stopped", "mate")]
        assert not report.disagreements
    assert closed.channels == mirror.channels and closed.channels[0].pings == len(sounder.pings)
    assert not any(each.from_earlier_run for each in mirror.files)
