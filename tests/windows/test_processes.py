"""The service and the commands as real Windows processes."""

import asyncio
import itertools
import json
import os
import socket
import subprocess
import sys
import time

import pytest

from ek80link.control.state import age
from ek80link.records import Ping, times
from ek80link.runtime.clock import SYSTEM_CLOCK
from tests.integration.harness import PATIENCE_S, cli, free_port, until
from tests.windows import console


def test_a_cruise_in_small(simulator, service, tmp_path):
    """Feeds, commands, a viewer on the open file, a kill, the mirror, and the file tools afterwards."""
    nmea, m3 = (f"127.0.0.1:{free_port()}" for _ in range(2))
    sounder = simulator("--channels", 2, "--interval", 0.5, "--depth", 40, "--nmea-to", nmea, "--m3-to", m3)
    feeds = (
        f'[[sensors]]\nname = "gps"\nurl = "udp://{nmea}"\n[[multibeam]]\nname = "m3"\nurl = "udp://{m3}"\n'
    )
    if port := os.environ.get("EK80LINK_COUNTING_PORT"):
        feeds += f'[[sensors]]\nname = "counter"\nurl = "serial://{port}"\n'
    mirror = tmp_path / "mirror"
    running = service(sounder.address, sounder="range_m = 60", recording=f"mirror = '{mirror}'", more=feeds)
    running.start().wait_for_pings(3)
    until(lambda: all(feed["count"] for feed in running.status()["feeds"]), "every feed")
    running.cli("interval", "400ms")
    with running.files(".raw.part")[0].open("rb"):
        running.cli("rotate")
        running.wait_for_pings(5)
    running.kill()

    running.start().wait_for_pings(3)
    control = running.status()["control"]
    assert (control["stale"], control["interval"]["requested_s"]) == ([], 0.4)
    until(lambda: running.status()["healthy"], "health")
    running.stop()

    assert running.files(".part") == running.journal("write_failed") == []
    assert len(running.records(Ping)) >= 2 * 10 and running.files(".all") and running.files(".nmea")
    assert {each.name for each in running.data.glob("*-D*")} == {each.name for each in mirror.glob("*-D*")}
    # No shell on Windows expands a wildcard.
    cli("verify", running.data / "*.raw", mirror)
    cli("report", running.data, "--out", tmp_path / "report.html")
    cli("integrate", running.data, "--out", tmp_path / "cells.csv", "--jobs", 2)


@pytest.mark.parametrize("event", [console.CTRL_C, console.CLOSE])
def test_the_console_stops_it_cleanly(threaded, service, event):
    running = service(threaded(interval=0.5).address, sounder="range_m = 60").start()
    assert console.has_ended(console.send(running.process, console.LOGOFF), PATIENCE_S)
    running.wait_for_pings(3)
    assert console.has_ended(console.send(running.process, event), PATIENCE_S)
    if event == console.CTRL_C:
        assert running.process.wait(PATIENCE_S) == 0
    assert running.files(".raw") and not running.files(".part")


@pytest.mark.parametrize(
    ("arguments", "code"), [(("watch", "OwnShip/Latitude"), 0), (("doctor", "--seconds", "600"), 1)]
)
def test_at_ctrl_break_a_command_leaves_the_sounder_tidily(threaded, arguments, code):
    sounder = threaded(channels=1, interval=1000)
    command = [sys.executable, "-m", "ek80link", *arguments, "--host", sounder.address]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            until(lambda: sounder.watches, "a watch")
            console.send(process, console.CTRL_BREAK)
            errors = process.communicate(timeout=PATIENCE_S)[1].decode()
            assert not errors and process.returncode == code, errors
        finally:
            process.kill()
    # The sounder would take longer to give up on a silent client.
    until(lambda: not sounder.clients, "the goodbye", patience=1)


def test_the_demo_records(tmp_path):
    cli("demo", "--seconds", 5, "--dir", tmp_path)
    assert {".raw", ".all", ".nmea"} <= {each.suffix for each in tmp_path.iterdir()}


def test_any_path_can_be_printed_into_a_pipe(tmp_path):
    config = tmp_path / "ek80link.toml"
    config.write_text('[sounder]\nhost = "127.0.0.1"\n[recording]\ndirectory = "海-Łódź"\n', "utf-8")
    assert "海-Łódź" in cli("check", "-c", config, encoding="utf-8").stdout


def test_a_closed_pipe_is_no_error():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(
        [sys.executable, "-m", "ek80link", "--version"], stdout=writing, stderr=subprocess.PIPE
    )
    os.close(writing)
    assert (done.stderr, done.returncode) == (b"", 1)


def test_a_taken_port_is_named_as_the_cause(threaded, service):
    running = service(threaded().address)
    with socket.create_server(("127.0.0.1", int(running.url.rpartition(":")[2]))):
        running.start(wait=False)
        until(lambda: "cannot listen" in str(running.lines), "the alarm")
    assert "Unknown error" not in str(running.lines)


def test_state_from_another_process_has_its_true_age():
    script = (
        "import dataclasses, json; from ek80link.control.state import age;"
        "from ek80link.runtime.clock import SYSTEM_CLOCK;"
        "print(json.dumps(dataclasses.asdict(age.stamp(SYSTEM_CLOCK))))"
    )
    before = age.stamp(SYSTEM_CLOCK)
    then = age.Stamp(**json.loads(subprocess.check_output([sys.executable, "-c", script])))
    now = age.stamp(SYSTEM_CLOCK)
    assert then.boot == now.boot and before.uptime < then.uptime < now.uptime
    assert 0 < age.age(then, now) < age.age(before, now) < age.FRESH_S
    assert age.age(age.Stamp(now.unix - now.uptime - 5, 1e6, "an earlier boot", True), now) < now.uptime + 6


@pytest.mark.parametrize("read", [SYSTEM_CLOCK.monotonic, SYSTEM_CLOCK.unix, lambda: times.now() / 1e7])
def test_the_clocks_tell_milliseconds_apart(read, monkeypatch):
    # Wine's time of day is finer than that of Windows.
    coarse = time.time_ns() // 15_625_000 * 15_625_000
    monkeypatch.setattr(time, "time_ns", lambda: coarse)
    readings = sorted({read() for _ in range(20_000)})
    assert min(later - earlier for earlier, later in itertools.pairwise(readings)) < 0.001


async def test_no_timer_runs_before_its_time():
    loop, ran = asyncio.get_running_loop(), []
    due = SYSTEM_CLOCK.monotonic() + 0.1
    loop.call_at(due, lambda: ran.append(SYSTEM_CLOCK.monotonic()))
    # Only a loop that is awake for something else can be early.
    while not ran:
        await asyncio.sleep(0)
    assert ran[0] > due - 1e-6
