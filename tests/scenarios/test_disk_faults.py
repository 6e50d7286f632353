"""What the journal says afterwards of a time in which it could not be written."""

import asyncio
import errno

import pytest

from ek80link.recording.disk.folder import Folder, LineLog
from ek80link.records import Note, Ping
from ek80link.runtime import mounts
from ek80link.service import checkpoint
from tests.scenarios.ship import shallow
from tests.scenarios.test_coverage import SHORT, spans

pytestmark = pytest.mark.virtual


def unaccounted(sounder, recorder):
    recorded = {each.time for each in recorder.records(Ping)}
    told = [(since, until) for since, until, _ in spans(recorder)]
    told += [(line["start_ticks"], line["end_ticks"]) for line in recorder.journal("gap")]
    missing = [
        time for time in sounder.pings if min(recorded) < time < max(recorded) and time not in recorded
    ]
    assert len(missing) > 20
    return [time for time in missing if not any(since <= time <= until for since, until in told)]


def no_room(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("journal_too", [False, True])
@pytest.mark.slow
async def test_the_record_of_a_loss_outlasts_clean_restarts_on_a_full_disk(service, monkeypatch, journal_too):
    sounder = shallow(interval=1, channels=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(5)
    with monkeypatch.context() as patch:
        patch.setattr(Folder, "free_bytes", lambda _: 0)
        if journal_too:
            patch.setattr(LineLog, "append", no_room)
        for _ in range(3):
            await asyncio.sleep(10)
            assert "disk_full" in recorder.status()["alarms"]
            await recorder.stop()
            await asyncio.sleep(5)
            await recorder.start()
        await recorder.stop()
    await recorder.start()
    await recorder.wait_for_pings(5)
    await recorder.stop()
    assert not unaccounted(sounder, recorder)
    assert "disk" in {line["cause"] for line in recorder.journal("outage" if journal_too else "gap")}


@pytest.mark.parametrize("first_run_gets_it", [True, False])
@pytest.mark.slow
async def test_the_downtime_is_journalled_when_the_disk_mounts_late(service, monkeypatch, first_run_gets_it):
    sounder = shallow(interval=1, channels=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(5)
    await recorder.stop()
    monkeypatch.setattr(mounts, "MOUNT_ROOTS", (recorder.data.parent,))
    away = recorder.data.rename(recorder.data.with_name("away"))
    await asyncio.sleep(30)
    await recorder.start()
    await asyncio.sleep(8)
    assert "disk_unusable" in recorder.status()["alarms"] and not recorder.data.exists()
    if not first_run_gets_it:
        await recorder.stop()
    away.rename(recorder.data)
    if not first_run_gets_it:
        await recorder.start()
    monkeypatch.undo()
    await recorder.wait_for_pings(10)
    await recorder.stop()
    assert not unaccounted(sounder, recorder)
    (down,) = recorder.journal("outage")
    assert (down["cause"], down["seconds"]) == (
        "service down",
        pytest.approx(38 - 8 * first_run_gets_it, abs=2),
    )


@pytest.mark.slow
async def test_with_a_late_disk_the_downtime_lasts_until_the_login_is_done(service, monkeypatch):
    sounder = shallow(interval=0.25, channels=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(5)
    await recorder.stop()
    monkeypatch.setattr(mounts, "MOUNT_ROOTS", (recorder.data.parent,))
    away = recorder.data.rename(recorder.data.with_name("away"))
    sounder.latency = 0.02
    await recorder.start()
    await asyncio.sleep(6)
    away.rename(recorder.data)
    monkeypatch.undo()
    await recorder.wait_for_pings(20)
    await recorder.stop()
    assert not unaccounted(sounder, recorder)


@pytest.mark.slow
async def test_a_late_disk_brings_its_notes_and_counts_though_the_fallback_came_first(service, monkeypatch):
    sounder = shallow(interval=1, channels=1)
    recorder = await service(sounder, sounder=SHORT, recording='fallback_directory = "spare"').start()
    await recorder.wait_for_pings(20)
    await recorder.controller.stop(who="mate")
    await recorder.stop()
    await recorder.start()
    recorder._service.note("On station", who="mate")
    await recorder.stop()
    monkeypatch.setattr(mounts, "MOUNT_ROOTS", (recorder.data.parent,))
    away = recorder.data.rename(recorder.data.with_name("away"))
    await recorder.start()
    await asyncio.sleep(8)
    assert recorder.status()["recording"]["on_fallback"]
    away.rename(recorder.data)
    await asyncio.sleep(8)
    await recorder.controller.start(who="mate")
    await recorder.wait_for_pings(3)
    counted = recorder.status()["summary"]["hour"]["pings_recorded"]
    await recorder.stop()
    notes = [each.text for each in recorder.records(Note)]
    assert (counted, notes.count("On station")) == (len(recorder.records(Ping)), 1)


@pytest.mark.parametrize("journalled", ["pings_received", "outage"])
@pytest.mark.slow
async def test_after_a_power_cut_the_fallback_alone_repeats_nothing_that_was_journalled(service, journalled):
    sounder = shallow(interval=1, channels=1)
    recorder = await service(sounder, sounder=SHORT, recording='fallback_directory = "spare"').start()
    spare = recorder.data.with_name("spare")
    await recorder.wait_for_pings(5)
    sounder.silence(journalled == "outage")
    await asyncio.sleep(checkpoint.SPARE_EVERY_S + 5)
    owed = checkpoint.read(spare)
    assert owed.stretches if journalled == "outage" else owed.received
    sounder.silence(False)
    if journalled == "pings_received":
        recorder._service._summary.tell_count()
    line = await recorder.wait_for(journalled)
    await recorder.wait_for_pings(3)
    mark = checkpoint.read(spare)
    assert not mark.stretches
    assert journalled == "outage" or not mark.received or mark.received.since > line["until"]
