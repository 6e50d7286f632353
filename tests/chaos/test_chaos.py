"""A short `make chaos`. That one also holds outages and reconnects to their time limits."""

import pytest

from tests.chaos.verdict import judge
from tests.chaos.voyage import Voyage

pytestmark = pytest.mark.slow


@pytest.fixture
def voyage(tmp_path):
    voyage = Voyage(tmp_path, seed=1)
    yield voyage
    voyage.close()


def test_every_ping_is_recorded_right_or_accounted_for(voyage):
    log = voyage.sail(kills=5, restarts=2, full_disks=1, sounder_steps=2, host_steps=1)
    verdict = judge(log)
    assert verdict.faults == []
    assert verdict.figures["pings recorded"] > verdict.figures["pings journalled as missing"] > 0
    # The judge can fail: without the journal, the same files are not good enough.
    log.journal[:] = [line for line in log.journal if line["event"] not in ("gap", "outage")]
    assert {fault.split(":")[0] for fault in judge(log).faults} == {
        "arrived whole but is not recorded",
        "missing but not journalled",
    }


def test_with_no_faults_no_ping_is_missing(voyage):
    log = voyage.sail()
    verdict = judge(log)
    assert verdict.faults == []
    assert verdict.figures["pings recorded"] >= 90
    assert verdict.figures["pings with angles marked as lost"] == 0
    assert not [line for line in log.journal if line["event"] in ("gap", "outage")]
