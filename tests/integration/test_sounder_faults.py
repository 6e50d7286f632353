"""The service while the sounder and the network misbehave."""

from itertools import pairwise

from ek80link.records import Ping
from ek80link.records.times import from_iso, seconds
from tests.integration.harness import cli

SHORT = "range_m = 100"


def test_after_a_kill_the_files_are_mended_and_the_time_between_is_journalled(simulator, service):
    recorder = service(simulator("--interval", 0.1).address, sounder=SHORT).start()
    recorder.wait_for_pings(20)
    recorder.kill()
    assert recorder.files(".part")
    recorder.start().wait_for_pings(3)
    recorder.stop()
    assert not recorder.files(".part")
    cli("verify", recorder.data)
    (outage,) = recorder.journal("outage")
    times = sorted({each.time for each in recorder.records(Ping)})
    before, after = max(pairwise(times), key=lambda pair: pair[1] - pair[0])
    assert from_iso(outage["since"]) <= before and seconds(after - from_iso(outage["until"])) < 0.2
