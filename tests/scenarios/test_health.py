"""What the journal and the status say of the service's own health."""

import asyncio

import pytest

from ek80link.formats import sensors
from ek80link.records import times
from tests.scenarios.ship import GPS, GPS_PORT, shallow
from tests.virtual.service import until

pytestmark = pytest.mark.virtual


async def test_an_alarm_that_nobody_saw_has_its_rise_and_its_end_in_the_journal(service):
    sounder = shallow(channels=1, interval=1)
    recorder = await service(sounder, sounder="range_m = 50").start()
    await asyncio.sleep(5.5)
    sounder.silence()
    await asyncio.sleep(12)
    sounder.silence(False)
    await asyncio.sleep(5)
    await recorder.stop()
    assert {line["name"] for line in recorder.journal("alarm")} == {"sounder_lost"}
    assert recorder.journal("alarm")[0]["text"].startswith("No link to the sounder: ")
    (cleared,) = recorder.journal("alarm_cleared")
    late = times.from_iso(cleared["time"]) - times.from_iso(recorder.journal("subscribed")[1]["time"])
    assert cleared["name"] == "sounder_lost" and 0 < times.seconds(late) <= 1


@pytest.mark.parametrize("answers", [True, False])
async def test_a_start_journals_no_lost_link_unless_the_sounder_is_away(service, answers):
    sounder = shallow(channels=6, interval=1)
    sounder.latency = 0.005
    sounder.silence(not answers)
    recorder = await service(sounder, sounder="range_m = 50").start(wait=False)
    await asyncio.sleep(6)
    assert [line["name"] for line in recorder.journal("alarm")] == ([] if answers else ["sounder_lost"])


async def test_what_control_drops_is_among_the_losses(service):
    sounder = shallow(channels=1, interval=1)
    recorder = await service(sounder, more=f'{GPS}\n[control.depth]\nsources = ["gps"]').start()
    await recorder.wait_for_pings(1)
    sounder.feed(GPS_PORT, sensors.sentence("SDDBT,,f,13000.0,M,,F") + b"\r\n")
    await until(lambda: recorder.status()["losses"]["control"] == {"implausible depth": 1})
