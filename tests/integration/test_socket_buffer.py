"""Recording on a Linux that nobody has tuned, and the warning for a buffer that cannot hold one ping."""

import os
import re
import signal
import sys
import time
from hashlib import md5
from pathlib import Path

import pytest

from ek80link.records import Ping
from tests.integration.harness import json_lines, until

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
    recorder = service(sounder.address, sounder="range_m = 350")
    recorder.start(env=STOCK | {"PRETEND_RMEM_MAX": "16384"})
    (warning,) = buffer_warnings(recorder)
    assert "net.core.rmem_max" in warning
    buffer, burst = map(int, re.findall(r"(\d+) kB", warning))
    assert buffer < burst
    recorder.cli("start")
    recorder.wait_for_pings(1)
    recorder.stop()
    samples = len(recorder.records(Ping)[0].power_counts)
    # Power and angles, and Sv to 60 m.
    assert burst == pytest.approx(6 * 2 * samples * (2 + 60 / 350) / 1000, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("dialect", ["field", "spec"])
def test_with_stock_buffers_a_hold_up_loses_nothing_of_six_full_channels(
    simulator, service, tmp_path, dialect
):
    """The most that a sounder can send: 30,000 samples at 8 µs, back to back."""
    truth = tmp_path / "truth.jsonl"
    sounder = simulator(
        *("--stopped", "--channels", 6, "--sample-interval", 8e-6, "--interval", 0.25, "--depth", 150),
        *("--rate", 100, "--dialect", dialect, "--truth", truth),
    )
    recorder = service(sounder.address, sounder="range_m = 180").start(env=STOCK)
    recorder.cli("start")
    recorder.wait_for_pings(2)

    def sent():
        return [line for line in json_lines(truth) if line["kind"] == "Power"]

    recorder.process.send_signal(signal.SIGSTOP)
    before = len(sent())
    time.sleep(0.9)
    # On a busy machine the simulator falls behind, and the buffers would have too little to hold.
    until(lambda: len(sent()) >= before + 4 * 6)
    recorder.process.send_signal(signal.SIGCONT)
    recorder.wait_for_pings(6)
    recorder.cli("stop")
    until(lambda: recorder.journal("gap") or 6 * recorder.ping_count() == len(sent()), "the last ping")
    losses, warned = recorder.status()["losses"], buffer_warnings(recorder)
    recorder.stop()
    pings = recorder.records(Ping)
    assert [(each.time, each.channel, md5(each.power_counts).hexdigest()) for each in pings] == [
        (line["ticks"], line["channel"], line["md5"]) for line in sent()
    ]
    assert all(len(each.power_counts) > 29_000 and each.angle_counts is not None for each in pings)
    # A command that the hold-up or a busy machine delays is sent again, which loses nothing.
    assert losses["sounder"].keys() <= {"repeated reply"}
    assert not recorder.journal("gap") and not warned
