"""The warning for a socket buffer that cannot hold one ping."""

import os
import re
import sys
from pathlib import Path

import pytest

from ek80link.records import Ping
from tests.integration.harness import until

STOCK = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[1] / "benchmarks" / "stock_buffer")}

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the limit is Linux's")


def buffer_warnings(recorder):
    def logged():
        return [line["text"] for line in recorder.logged("warning") if "socket buffer" in line["text"]]

    shown = [text for text in recorder.status()["warnings"] if "socket buffer" in text]
    until(lambda: logged()[-1:] == shown, "the log to have the warning")
    return logged()


@pytest.mark.slow
def test_a_buffer_smaller_than_a_ping_is_told_before_the_first_ping(simulator, service):
    sounder = simulator("--stopped", "--channels", 6, "--sample-interval", 16e-6)
    recorder = service(sounder.address, sounder="range_m = 350").start(env=STOCK)
    (warning,) = buffer_warnings(recorder)
    assert "net.core.rmem_max" in warning
    buffer, burst = map(int, re.findall(r"(\d+) kB", warning))
    assert buffer < 2 * 208
    recorder.cli("start")
    recorder.wait_for_pings(1)
    recorder.stop()
    samples = len(recorder.records(Ping)[0].power_counts)
    # Power and angles, and Sv to 60 m.
    assert burst == pytest.approx(6 * 2 * samples * (2 + 60 / 350) / 1000, rel=0.01)


@pytest.mark.slow
def test_a_stock_buffer_that_holds_a_ping_gives_no_warning(simulator, service):
    recorder = service(simulator("--stopped").address, sounder="range_m = 500").start(env=STOCK)
    assert not buffer_warnings(recorder)
    recorder.stop()
