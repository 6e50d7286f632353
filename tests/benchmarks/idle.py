"""The service beside a sounder that is not pinging, as it is for days in port.

`idle` counts every thread's voluntary context switches as wakings, beside an empty event loop that wakes ten
times a second.
"""

import subprocess
import sys
import time
from contextlib import ExitStack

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
        pid = service.start().process.pid
        time.sleep(SETTLE_S)
        before = cpu_seconds(pid), wakings(pid), cpu_seconds(baseline.pid)
        time.sleep(seconds)
        after = cpu_seconds(pid), wakings(pid), cpu_seconds(baseline.pid)
        connected = service.status()["sounder"]["connected"] and len(service.logged("subscribed")) == 1
        service.stop()
    share, rate, least = ((late - early) / seconds for early, late in zip(before, after, strict=True))
    trouble = "" if connected else "; the link did not last"
    yield Line(
        "Six channels, with the sounder stopped",
        f"{share:.2%} of a core: {share / least:.1f}×; {rate:.1f} wakings a second{trouble}",
        f"an empty event loop that wakes 10 times a second, {least:.2%}",
        "at most 0.3% and 10",
        share <= 0.003 and rate <= 10 and connected,
    )
