"""Transects through the commands, on a real service that is killed."""

import json

import pytest

from ek80link.archive.selection import Selection
from ek80link.protocol.catalogue import PLAY_STATE
from ek80link.records import Cruise, times
from tests.integration.harness import until
from tests.scenarios.test_transects import by_header, ping_times, selected

pytestmark = pytest.mark.slow


def test_a_line_outlasts_a_kill_and_selects_exactly_its_pings(threaded, service):
    """The sounder stands still at each mark, so that its own list of pings says which belong to a line."""
    sounder = threaded(clock_offset=-7200, stopped=True)
    more = '[cruise]\nname = "Vårtokt <24>"\nship = "Tern"'
    recorder = service(sounder.address, sounder="range_m = 60", more=more).start()

    def on_disk():
        return (each for file in Selection([recorder.data]).of_echoes() for each in file.all_records())

    def steam():
        """Gives the pings that were sent."""
        before = len(sounder.pings)
        sounder.set(PLAY_STATE, "Running")
        recorder.wait_for_pings(10)
        sounder.set(PLAY_STATE, "Stopped")
        until(lambda: len(ping_times(on_disk())) == len(sounder.pings), "every ping on disk")
        return sounder.pings[before:]

    # No ping has shown the sounder's clock yet, and the kill follows the answer at once.
    assert recorder.cli("transect", "start", "Tø 1").stdout.startswith("started Tø 1: from 20")
    recorder.kill()
    recorder.start()
    one = steam()
    recorder.kill()
    recorder.start()
    assert "Transect  Tø 1, since" in recorder.cli("status", check=False).stdout
    one += steam()
    said = recorder.cli("transect", "start", "T3").stdout.splitlines()
    assert [line.split(":")[0] for line in said] == ["ended Tø 1", "started T3"]
    two = steam()
    recorder.cli("transect", "end")
    recorder.kill()
    recorder.start()
    refused = recorder.cli("transect", "end", check=False)
    assert refused.returncode == 1 and "no transect is under way: the last was T3" in refused.stderr
    assert recorder.cli("transect", "start", "T4", "--at", "noon", check=False).returncode == 2
    recorder.cli("transect", "correct", "t3", "--name", "T2")
    after = steam()
    listed = [json.loads(line) for line in recorder.cli("transect", "list", "--json").stdout.splitlines()]
    recorder.stop()

    assert [each["name"] for each in listed] == ["Tø 1", "T2"]
    mark = listed[0]["marks"][0]
    shift = times.seconds(times.from_iso(mark["sounder_time"]) - times.from_iso(mark["time"]))
    assert shift == pytest.approx(-7200, abs=1)
    assert ping_times(recorder.records()) == one + two + after
    assert (selected("Tø 1", recorder.data), selected("T2", recorder.data)) == (one, two)
    stated = {time: name for name, pings in by_header(recorder) for time in pings}
    assert stated == dict.fromkeys(one, "Tø 1") | dict.fromkeys(two, "T3") | dict.fromkeys(after, "")
    assert {each.name for each in recorder.records(Cruise, ".evd")} == {"Vårtokt <24>"}
    assert "Tø 1".encode() in (recorder.data / "journal.jsonl").read_bytes()
    assert len(recorder.journal("cruise")) == 4
