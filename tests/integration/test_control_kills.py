"""SIGKILL in the middle of each routine, then `ek80link run` again."""

import json
import subprocess
import sys
import time

import pytest

from ek80link.protocol.catalogue import PLAY_STATE
from ek80link.service.app import STATE_FILE
from tests.integration.harness import until

pytestmark = pytest.mark.slow

SAVE = "SounderStorageManager/SaveRawData"
RANGE = "SounderStorageManager/SampleRange"
POWER = "TransceiverMgr/38kHz/TransmitPower"
TABLES = f"""
[control.noise]
pings = 1000
[control.soft_start]
steps = [{{ percent = 10, seconds = 0.2 }}, {{ percent = 50, seconds = 600 }}]
[control.presets.quiet]
"{POWER}" = 100
"{RANGE}" = 123
"""


def each(sim, leaf):
    return [sim.get(f"TransceiverMgr/{channel}/{leaf}") for channel in sim.channels]


def settings(sim):
    return each(sim, "ChannelMode"), each(sim, "TransmitPower"), *map(sim.get, (SAVE, RANGE, PLAY_STATE))


def kill_during(running, underway, *arguments):
    running.start()
    command = [sys.executable, "-m", "ek80link", *arguments, "-c", running.config]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        try:
            until(underway, f"the middle of {arguments[0]}")
        finally:
            running.kill()


def assert_restored(running, sim, earlier):
    assert settings(sim) != earlier
    running.start()
    until(lambda: settings(sim) == earlier, "the earlier settings")
    until(lambda: not running.status()["control"]["to_restore"])
    assert not [alarm for alarm in running.status()["alarms"] if "control" in str(alarm)]
    running.stop()


def duty_cycle(*, on):
    """A daily cycle that is an hour into its on time, or hours from it."""
    offset = (time.time() / 60 - (60 if on else 600)) % 1440
    return f"[control.duty_cycle]\nevery_minutes = 1440\non_minutes = 120\noffset_minutes = {offset}"


def test_noise(ek80_simulator, service):
    sim, running = ek80_simulator, service(ek80_simulator.address, more=TABLES)
    sim.set("TransceiverMgr/120kHz/ChannelMode", 1)
    earlier = settings(sim)
    kill_during(running, lambda: each(sim, "ChannelMode") == [1, 1, 1], "noise")
    assert_restored(running, sim, earlier)


def test_soft_start(ek80_simulator, service):
    sim, running = ek80_simulator, service(ek80_simulator.address, more=TABLES)
    earlier, full = settings(sim), sim.get(POWER)
    kill_during(running, lambda: sim.get(POWER) == full / 2, "soft-start")
    # The step is served again in full, so it must be short for the test to see the end.
    running.config.write_text(running.config.read_text().replace("seconds = 600", "seconds = 0.2"))
    assert_restored(running, sim, earlier)


def test_a_half_applied_preset(ek80_simulator, service):
    sim, running = ek80_simulator, service(ek80_simulator.address, more=TABLES)
    earlier = settings(sim)
    sim.drop(lambda datagram: b"SetParameter" in datagram.data and b"SampleRange" in datagram.data)
    kill_during(running, lambda: sim.get(POWER) == 100, "preset", "quiet")
    assert sim.get(RANGE) != 123
    sim.drop(None)
    assert_restored(running, sim, earlier)


def test_the_ek80s_recording(ek80_simulator, service):
    sim, running = ek80_simulator, service(ek80_simulator.address)
    earlier = settings(sim)
    kill_during(running, lambda: sim.get(SAVE) == 1, "ek80-recording", "on", "--seconds", "600")
    assert_restored(running, sim, earlier)


def test_the_adaptive_recording_range(ek80_simulator, service):
    sim = ek80_simulator
    running = service(sim.address, more="[control.auto]\nset_recording_range = true")
    earlier = settings(sim)
    kill_during(running, lambda: sim.get(RANGE) < 250, "interval", "auto")
    sim.set_depth(2000)
    assert_restored(running, sim, earlier)


@pytest.mark.parametrize("minutes", [0, 11])
def test_duty_cycle(ek80_simulator, service, minutes):
    sim, off = ek80_simulator, duty_cycle(on=False)
    earlier, running = settings(sim), service(sim.address, more=off).start()
    until(lambda: sim.get(PLAY_STATE) == "Stopped", "the pause")
    running.kill()
    running.config.write_text(running.config.read_text().replace(off, duty_cycle(on=True)))
    if not minutes:
        assert_restored(running, sim, earlier)
        return
    state = json.loads((running.data / STATE_FILE).read_text())
    state["seen"]["unix"] -= minutes * 60
    (running.data / STATE_FILE).write_text(json.dumps(state))
    running.start()
    until(lambda: "control_state_stale" in str(running.status()["alarms"]), "the alarm")
    assert sim.get(PLAY_STATE) == "Stopped"
    assert running.cli("stale").stdout == "pinging\n"
    running.cli("stale", "accept")
    until(lambda: sim.get(PLAY_STATE) == "Running", "the start")
    running.stop()


def test_an_inhibit_outlives_a_kill_and_a_restart_of_the_sounder(ek80_simulator, service):
    sim, running = ek80_simulator, service(ek80_simulator.address)
    state = running.data / STATE_FILE
    kill_during(running, lambda: state.exists() and sim.get(PLAY_STATE) == "Stopped", "inhibit", "on")
    running.start()
    sim.restart()
    until(lambda: "inhibit_breached" in str(running.status()["alarms"]), "the alarm")
    until(lambda: sim.get(PLAY_STATE) == "Stopped", "the stop")
    running.stop()
