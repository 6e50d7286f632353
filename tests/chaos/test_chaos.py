"""A short `make chaos`. That one also holds outages and reconnects to their time limits."""

from dataclasses import replace

import pytest

from ek80link.records import Ping
from tests.chaos import faults
from tests.chaos.verdict import judge, judge_accounts
from tests.chaos.voyage import Voyage

pytestmark = pytest.mark.slow

ONCE = faults.restarts, faults.full_disks, faults.host_steps, faults.dead_channels, faults.operator_stops


@pytest.fixture
def voyage(tmp_path):
    voyage = Voyage(tmp_path, seed=1)
    yield voyage
    voyage.close()


def test_every_ping_is_recorded_right_or_accounted_for(voyage):
    log = voyage.sail({faults.kills: 3, faults.sounder_steps: 2} | dict.fromkeys(ONCE, 1))
    verdict, pings = judge(log), log.service.records(Ping)
    assert verdict.faults == []
    assert verdict.figures["pings recorded"] > verdict.figures["pings journalled as missing"] > 0

    # The judge can fail: with a worse journal, status or sounder, the same files are not good enough.
    def found(**changes):
        return {fault.split(":")[0] for fault in judge_accounts(replace(log, **changes), pings).faults}

    def without(*events):
        return [line for line in log.journal if line["event"] not in events]

    assert found(journal=without("gap", "outage")) >= {
        "arrived whole but is not recorded",
        "missing but not journalled",
    }
    assert found(journal=without("not_pinging")) == {"a silence has no span", "the journal lacks a line"}
    other = dict(zip(log.channels, log.channels[1:] + log.channels[:1], strict=True))
    blamed = [x | {"channel": other.get(x["channel"])} if x["event"] == "outage" else x for x in log.journal]
    assert "missing but not journalled" in found(journal=blamed)
    assert found(looks=[(*look[:2], True, set()) for look in log.looks]) == {"status had no alarm for it"}
    assert found(inhibits=[(0, float("inf"))]) == {"it pinged against an inhibit"}


def test_with_no_faults_no_ping_is_missing(voyage):
    log = voyage.sail({})
    verdict = judge(log)
    assert verdict.faults == []
    assert verdict.figures["pings recorded"] >= 90
    assert verdict.figures["pings with angles marked as lost"] == 0
    assert not [line for line in log.journal if line["event"] in ("gap", "outage", "not_pinging")]
