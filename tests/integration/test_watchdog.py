import os

import pytest

from tests.integration.harness import PATIENCE_S


@pytest.mark.slow
def test_the_watchdog_ends_a_hung_service_and_no_other(threaded, service, tmp_path):
    running, stall = service(threaded(channels=1, interval=0.5).address), tmp_path / "stall"
    running.start("--watchdog", module="tests.integration.stalling", env=os.environ | {"STALL": str(stall)})
    # For longer than the watchdog waits.
    running.wait_for_pings(14)
    stall.touch()
    assert running.process.wait(PATIENCE_S) == 1
    running.kill()
    assert "in fsync" in str(running.logged("stray"))
