"""The whole service with a mirror."""

import asyncio

import pytest

from ek80link.cli.status import render
from tests.recording.test_mirror import files, findings
from tests.scenarios.ship import shallow
from tests.virtual.service import until

pytestmark = pytest.mark.virtual


@pytest.mark.slow
async def test_the_mirror_holds_the_whole_recording_after_an_outage_and_no_state(service, tmp_path):
    nas, away = tmp_path / "nas", tmp_path / "away"
    recording = f'mirror = "{nas}/ek80"\nrotate_minutes = 0.5'
    running = await service(shallow(interval=2), sounder="range_m = 50", recording=recording).start()
    await running.controller.set_interval(2.5, who="mate")
    await asyncio.sleep(50)
    assert running.status()["mirror"]["files"] == 4 and "no closed file waits" in render(running.status())
    nas.rename(away)
    await asyncio.sleep(80)
    assert running.alarms() == ["mirror_failing"] and "not reached, with up to" in render(running.status())
    away.rename(nas)
    await asyncio.sleep(16)
    assert not running.alarms()
    await running.stop()
    copies, originals = files(nas / "ek80"), files(running.data)
    assert "ek80link-state.json" in originals and not running.journal("gap")
    assert sorted(copies.pop("manifest.md5").splitlines()) == sorted(
        originals.pop("manifest.md5").splitlines()
    )
    assert copies == {
        name: data for name, data in originals.items() if name.startswith(("ek80link-D", "journal"))
    }
    assert not findings(nas / "ek80")


async def test_a_file_waits_for_the_mirror_from_the_moment_that_it_is_closed(service, tmp_path):
    recording = f'mirror = "{tmp_path}/nas"\nrotate_minutes = 0.1'
    running = await service(shallow(interval=1), sounder="range_m = 50", recording=recording).start()
    await running.wait_for("file_closed")
    assert not list((tmp_path / "nas").glob("*.raw"))
    assert "still to copy" in render(running.status())
    await until(lambda: "no closed file waits" in render(running.status()))
    assert list((tmp_path / "nas").glob("*.raw"))
    await running.stop()
