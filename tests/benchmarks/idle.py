"""The service beside a sounder that is not pinging, as it is for days in port.

`idle` counts every thread's voluntary context switches as wakings, beside an empty event loop that wakes ten
times a second. It measures twice, because for the first two minutes control also looks for a late disk.
"""

import subprocess
import sys
import time
from contextlib import ExitStack

from ek80link.control.state.store import MOUNTING_S
from tests.benchmarks.table import Line
from tests.benchmarks.usage import cpu_seconds, wakings
from tests.integration.harness import Service, Simulator

#: For the work of starting up to end.
SETTLE_S = 5
_ONLY_WAKING = """
import asyncio
async def wake():
    while True:
        await asyncio.sleep(0.1)
asyncio.run(wake())
"""


def idle(folder, short):
    """CPU and wakings while the sounder is stopped, beside an event loop that only wakes."""
    seconds = 20 if short else 60
    with ExitStack() as stack:
        simulator = Simulator("--stopped", "--channels", 6)
        stack.callback(simulator.close)
        baseline = stack.enter_context(subprocess.Popen([sys.executable, "-c", _ONLY_WAKING]))
        stack.callback(baseline.kill)
        service = Service(folder, simulator.address, recording='formats = ["raw", "evd"]')
        stack.callback(service.kill)
        service.start()
        time.sleep(SETTLE_S)
        yield _measure("just after the start", service, baseline, seconds)
        if not short:
            time.sleep(MOUNTING_S - seconds)
            yield _measure(f"from {MOUNTING_S:.0f} s on", service, baseline, seconds)
        service.stop()


def _measure(when, service, baseline, seconds):
    pid = service.process.pid
    before = cpu_seconds(pid), wakings(pid), cpu_seconds(baseline.pid)
    time.sleep(seconds)
    after = cpu_seconds(pid), wakings(pid), cpu_seconds(baseline.pid)
    share, rate, least = ((late - early) / seconds for early, late in zip(before, after, strict=True))
    connected = service.status()["sounder"]["connected"] and len(service.logged("subscribed")) == 1
    trouble = "" if connected else "; the link did not last"
    return Line(
        f"Six channels, with the sounder stopped, {when}",
        f"{share:.2%} of a core: {share / least:.1f}×; {rate:.1f} wakings a second{trouble}",
        f"an empty event loop that wakes 10 times a second, {least:.2%}",
        "at most 0.3% and 10",
        share <= 0.003 and rate <= 10 and connected,
    )
