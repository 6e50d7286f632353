"""Status sums up the last hour and day, and keeps lost data apart from harmless counts."""

import asyncio
import re
from pathlib import Path

import pytest

import ek80link
from ek80link.cli.status import render
from ek80link.records import Ping, times
from ek80link.runtime.drops import HARMLESS, Drop
from ek80link.runtime.events.acquisition import Outage
from ek80link.runtime.events.recording import PingsLost
from ek80link.runtime.events.service import PingsReceived
from ek80link.service.summary import Summary
from tests.scenarios.ship import shallow
from tests.virtual.service import until
from tests.virtual.time import VirtualClock

SHORT = "range_m = 20"


@pytest.mark.virtual
@pytest.mark.slow
async def test_an_outage_shows_while_it_lasts_afterwards_and_after_a_restart(service):
    sounder = shallow(interval=1)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(20)
    sounder.silence(True)
    await asyncio.sleep(12)
    assert recorder.status()["summary"]["hour"]["pings_lost"]["link down"] == pytest.approx(24, abs=3)
    sounder.silence(False)
    await recorder.wait_for_pings(10)
    status = recorder.status()
    hour, [outage] = status["summary"]["hour"], status["summary"]["outages"]
    assert status["healthy"] and (hour["outages"], outage["cause"]) == (1, "link down")
    assert hour["pings_due"] == pytest.approx(2 * len(sounder.pings), abs=4)
    assert "sounder_lost" in [each["name"] for each in status["summary"]["ended_alarms"]]
    assert re.search(r"Last hour \d+ of \d+ pings recorded; missing: \d+ link down; 1 outage", render(status))

    await recorder.stop()
    await asyncio.sleep(30)
    await recorder.start()
    await recorder.wait_for_pings(3)
    await asyncio.sleep(0.5)
    summary = recorder.status()["summary"]
    await recorder.stop()
    assert [each["cause"] for each in summary["outages"]] == ["service down", "link down"]
    assert status["summary"]["ended_alarms"][0] in summary["ended_alarms"]
    assert summary["hour"]["pings_recorded"] == len(recorder.records(Ping))
    assert not summary["hour"]["due_is_known"]


@pytest.mark.virtual
@pytest.mark.slow
async def test_repeats_are_not_shown_as_lost_data(service):
    sounder = shallow(interval=1)
    sounder.faults(duplicate=0.5)
    recorder = await service(sounder, sounder=SHORT).start()
    await recorder.wait_for_pings(10)
    status = recorder.status()
    assert status["losses"]["sounder"]["repeated reply"] and not status["data_lost"]
    assert "Losses    none\nHarmless  repeated" in render(status)
    sounder.faults(loss=0.3)
    await recorder.wait_for_pings(20)
    assert recorder.status()["data_lost"]["sounder"]["missing ping"]


@pytest.mark.virtual
@pytest.mark.slow
async def test_an_alarm_that_was_up_at_a_stop_is_not_joined_to_a_later_one(service):
    sounder = shallow(interval=1)
    recorder = await service(sounder, sounder=SHORT).start()
    sounder.silence(True)
    await until(lambda: "sounder_lost" in recorder.alarms())
    await recorder.stop()
    sounder.silence(False)
    await recorder.start()
    await recorder.wait_for_pings(5)
    sounder.silence(True)
    await until(lambda: "sounder_lost" in recorder.alarms())
    sounder.silence(False)
    await until(lambda: "sounder_lost" not in recorder.alarms())
    before = recorder.status()["summary"]["ended_alarms"]
    await recorder.stop()
    await recorder.start()
    after = recorder.status()["summary"]["ended_alarms"]
    assert [each["since"][:19] for each in after] == [each["since"][:19] for each in before] != []


def test_what_is_older_than_its_period_leaves_it():
    clock = VirtualClock()
    summary, start = Summary(clock, print), clock.utc()
    clock.skip(2 * 3600 + 59.9)
    span = times.to_iso(start), times.to_iso(clock.utc())
    summary.take(PingsReceived(*span, {"a": 7260}))
    summary.take(Outage(*span, 7260, "unknown", "silent", "b", 726))
    summary.take(PingsLost("outage", "a", "disk full", "", "", 0, times.ticks(100), pings=100, cause="disk"))
    status = summary.status([])
    assert (status.hour.pings_recorded, status.hour.pings_lost) == (3500, {"disk": 100, "unknown": 360})
    assert (status.day.pings_recorded, status.day.pings_due) == (7160, 7986)
    clock.set_utc(start - times.ticks(1e6))
    clock.skip(3600)
    status = summary.status([])
    assert (status.hour.pings_due, status.hour.outages, status.day.pings_due) == (0, 0, 7986)
    clock.skip(23 * 3600)
    assert (summary.status([]).day.pings_due, summary.status([]).outages) == (0, [])


def test_every_harmless_reason_is_one_that_is_counted():
    source = "".join(
        path.read_text() for path in Path(ek80link.__file__).parent.rglob("*.py") if path.name != "drops.py"
    )
    assert [each for each in HARMLESS - set(Drop) if f'"{each}"' not in source] == []
