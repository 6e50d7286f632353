"""A person's note reaches a recording once, whenever it is made."""

import asyncio

import pytest

from ek80link.records import Note, times
from ek80link.runtime.events.recording import FileOpened, WriteFailed
from tests.scenarios.ship import shallow

pytestmark = pytest.mark.virtual


@pytest.mark.slow
async def test_a_note_that_waits_for_a_file_outlasts_restarts_and_is_written_once(service):
    recorder = await service(shallow(interval=1), sounder="range_m = 20").start()

    async def restart():
        await recorder.stop()
        await recorder.start()

    await recorder.wait_for_pings(3)
    recorder._service.note("While pinging", who="mate")
    await recorder.controller.stop(who="mate")
    await restart()
    recorder._service.note("Stopped for the CTD på 200 m", who="Åse")
    await restart()
    await restart()
    await recorder.controller.start(who="mate")
    await recorder.wait_for_pings(3)
    await asyncio.sleep(2)
    await restart()
    await recorder.wait_for_pings(3)
    earlier = [(each.text, each.who) for each in recorder._service.notebook.earlier]
    await recorder.stop()

    assert earlier == [("While pinging", "mate"), ("Stopped for the CTD på 200 m", "Åse")]
    written = [note.text for note in recorder.records(Note)]
    assert [written.count(text) for text, _ in earlier] == [1, 1]


@pytest.mark.parametrize("trouble", ["an ADCP's file is open", "a file has failed", "the clock boots behind"])
@pytest.mark.slow
async def test_a_waiting_note_outlasts_a_restart_when(service, clock, trouble):
    recorder = await service(shallow(interval=1), sounder="range_m = 20").start()
    await recorder.controller.stop(who="mate")
    await recorder.stop()
    await recorder.start()
    journal = recorder._service.journal
    if "ADCP" in trouble:
        journal(FileOpened("ek80link-currents-D20240501-T120000.adcp", ""))
    elif "failed" in trouble:
        journal(FileOpened("ek80link-D20240501-T120000.raw", ""))
        journal(WriteFailed("it was moved", "ek80link-D20240501-T120000.raw", 0))
    recorder._service.note("On station", who="mate")
    await recorder.stop()
    if "clock" in trouble:
        clock.set_utc(clock.utc() - times.ticks(1800))
    await recorder.start()
    await recorder.controller.start(who="mate")
    await recorder.wait_for_pings(3)
    await recorder.stop()
    assert [each.text for each in recorder.records(Note)].count("On station") == 1
