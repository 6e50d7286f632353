"""t9ek80, a client that has been used with real sounders, unchanged against the simulator."""

import json
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from ek80sim import Simulator
from ek80sim.scene.world import LANES

pytest.importorskip("t9ek80")

DEPTH = 80
PINGS = 4
#: Each subscription, and how t9ek80 is told to unpack it. It insists on the exact length.
REQUESTS = {
    "bottom": (
        "BottomDetection,ChannelID=?,UpperDetectorLimit=0.5,LowerDetectorLimit=100.0",
        "<res>dddi</res>",
    ),
    "targets": (
        "TSDetection,ChannelID=?,MinTSValue=-50,LayerType=Surface,Range=100,RangeStart=1,MaxPhasedeviation=8",
        "<res>h</res><resi>dddddd</resi><ress>48</ress>",
    ),
    "echogram": (
        "Echogram,ChannelID=?,PixelCount=500,Range=100,RangeStart=0,TVGType=Sv",
        "<res>dd500h</res>",
    ),
    "integration": (
        "Integration,ChannelID=?,State=Start,Update=UpdatePing,Layertype=Surface,Range=70,Rangestart=5,Margin=0.5",
        "<res>dQ</res>",
    ),
}
CONFIGURATION = """<Configuration>
<EK80><EK80_IP>127.0.0.1</EK80_IP><EK80_PORT>{port}</EK80_PORT></EK80>
<Request><type>{name}</type><req>{request}</req>{layout}</Request>
</Configuration>"""
RUNNER = """
import json, sys, threading
from t9ek80 import t9ek80

threading.Thread.isAlive = threading.Thread.is_alive  # gone since Python 3.9

class Client(t9ek80.t9ek80):
    def report(self, payload, header, time, kind, decimate):
        sys.stdout.write("\\nreport " + json.dumps(payload) + "\\n")
        sys.stdout.flush()

Client(sys.argv).main()
"""


def collect(process, count):
    found = []
    for line in process.stdout:
        if line.startswith("report "):
            found.append(json.loads(line[7:]))
            if len(found) == count:
                return found
    raise AssertionError("t9ek80 stopped")


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """What four t9ek80 processes, connected at once, made of the same pings."""
    folder, processes = tmp_path_factory.mktemp("t9ek80"), {}
    with Simulator(depth=DEPTH, channels=1, interval=0.25, stopped=True) as simulator:
        try:
            for name, (request, layout) in REQUESTS.items():
                path = folder / f"{name}.xml"
                path.write_text(
                    CONFIGURATION.format(port=simulator.port, name=name, request=request, layout=layout)
                )
                processes[name] = subprocess.Popen(
                    [sys.executable, "-c", RUNNER, path],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            # t9ek80 gives up on nothing, so the processes are ended if they take too long.
            watchdog = threading.Timer(90, lambda: [each.kill() for each in processes.values()])
            watchdog.start()
            while len(simulator.subscriptions) < len(REQUESTS) and all(
                p.poll() is None for p in processes.values()
            ):
                time.sleep(0.05)
            simulator.set("OperationControl/PlayState", "Running")
            # It reports every second message, and cannot join fragments.
            found = {name: collect(process, PINGS) for name, process in processes.items()}
            watchdog.cancel()
        finally:
            for process in processes.values():
                process.kill()
                process.communicate()
    return found


@pytest.mark.slow
def test_it_gets_the_seabed(reports):
    for _, depth, reflectivity, _, flag in reports["bottom"]:
        assert (depth, reflectivity, flag) == (pytest.approx(DEPTH, abs=0.05), pytest.approx(-12, abs=0.5), 0)


def test_it_gets_the_fish(reports):
    traces = [trace for ping in reports["targets"] for trace in ping]
    assert len(traces) >= 3 * PINGS
    for depth, ts, *_ in traces:
        lane, real_ts = min(LANES, key=lambda each: abs(each[0] - depth))
        assert (depth, ts) == (pytest.approx(lane, abs=1.7), pytest.approx(real_ts, abs=0.25))


def test_its_echogram_shows_the_seabed_and_integrates_to_its_integral(reports):
    integrals = {ticks: sa for ticks, sa, _ in reports["integration"]}
    pictures = [each for each in reports["echogram"] if each[0] in integrals]
    assert len(pictures) >= PINGS
    for ticks, extent, start, *counts in pictures:
        sv = np.array(counts) * 10 * np.log10(2) / 256
        assert (extent, start) == (100, 0)
        assert 5 + np.argmax(sv[25:] > -30) * 0.2 == pytest.approx(DEPTH, abs=0.21)
        sa = 4 * np.pi * 1852**2 * 0.2 * np.sum(10 ** (sv[25:375] / 10))
        assert integrals[ticks] == pytest.approx(sa, rel=0.01)
