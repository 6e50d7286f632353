"""The CPU that a datagram costs when real pings trickle in, a few datagrams at a time.

`ek80sim --rate 40 --speed 200 --loop` replays five real channels from `EK80LINK_SAMPLES`, 16 datagrams at a
time. The service and a bare loop get the same subscriptions in turns of 10 s, and the median of three counts.
The loop makes one blocking `recv_into` and one buffered `write` for each datagram, so it too pays for waking.
It does no login, notifications, decoding, MD5 or fsync. This row checks only that the files verify and have
no gap.
"""

import asyncio
import os
import socket
import statistics
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from ek80link.acquisition.subscriptions import SV_RANGE_M
from ek80link.client.sockets import Sockets
from ek80link.client.sounder import establish
from ek80link.net.address import parse_address
from ek80link.net.batch import BUFFER_BYTES
from ek80link.net.buffers import enlarge
from ek80link.protocol import data
from ek80link.protocol.session import Login
from ek80link.protocol.subscriptions import BottomDetection, SampleData
from tests.benchmarks import baselines
from tests.benchmarks.sender import Remote
from tests.benchmarks.table import Line
from tests.benchmarks.usage import cpu_seconds
from tests.integration.harness import Service, Simulator, cli

FILE = "raw/ek80_wbt5_power_D20190822-T161221.raw"
PACE = ("--rate", 40, "--speed", 200, "--loop")
#: Beyond the end of that file's pings.
RANGE_M = 1000
_WARMING_S = 2


class Cost(NamedTuple):
    cpu_seconds: float
    seconds: float
    channel_pings: int


class BareLoop:
    """One blocking `recv_into` and one buffered `write` for each datagram, and nothing else."""

    def __init__(self):
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        enlarge(self._socket, BUFFER_BYTES)

    def idle(self, wanted):
        wanted(None)

    def address(self):
        return self._socket.getsockname()

    def run(self, path):
        """Until an empty datagram. Gives its CPU seconds."""
        receive, buffer = self._socket.recv_into, memoryview(bytearray(65536))
        with path.open("wb") as file:
            began = time.process_time()
            while size := receive(buffer):
                file.write(buffer[:size])
            return time.process_time() - began


def cpu(folder, short):
    """CPU per datagram of a real file's pings, beside a bare loop that gets the same trickle."""
    work = "CPU per datagram, socket to `.raw`, real pings trickled in"
    source = Path(os.environ.get("EK80LINK_SAMPLES", "")) / FILE
    if not source.is_file():
        yield Line(work, "not measured: it needs EK80LINK_SAMPLES")
        return
    turns, seconds = (1, 5) if short else (3, 10)
    ours, bare, troubles = [], [], []
    with closing(Simulator("--replay", source, *PACE)) as sounder:
        for turn in range(turns):
            cost, datagrams = asyncio.run(_bare(sounder.address, folder / "bare", seconds))
            bare.append(cost)
            cost, trouble = _service(sounder.address, folder / f"service{turn}", seconds)
            ours.append(cost)
            troubles.append(trouble)
    (cost, rate), (least, its_rate) = _per_datagram(ours, datagrams), _per_datagram(bare, datagrams)
    trouble = max(troubles)
    drained = baselines.per_datagram(baselines.bare, folder / "bare")
    yield Line(
        work,
        f"{cost * 1e6:.1f} µs at {rate:,.0f} a second: {cost / drained:.1f}×{trouble}",
        f"`recv_into` and `write` on a full buffer, so that they never sleep, {drained * 1e6:.1f} µs",
        "at most 3×; aim 2×",
        cost <= 3 * drained and not trouble,
    )
    baseline = f"that loop on the same trickle, {least * 1e6:.1f} µs at {its_rate:,.0f} a second"
    yield Line("The same", f"{cost / least:.1f}×", baseline)


def _per_datagram(costs, datagrams):
    """The median CPU seconds for one, and how many came in a second. A channel's ping has `datagrams`."""
    return (
        statistics.median(each.cpu_seconds / each.channel_pings for each in costs) / datagrams,
        statistics.median(each.channel_pings / each.seconds for each in costs) * datagrams,
    )


def _service(address, folder, seconds):
    service = Service(folder, address, sounder=f"range_m = {RANGE_M}", recording='formats = ["raw"]')

    def reading():
        pings = sum(channel["pings"] for channel in service.status()["channels"])
        return cpu_seconds(service.process.pid), time.monotonic(), pings

    with ExitStack() as stack:
        stack.callback(service.kill)
        service.start()
        time.sleep(_WARMING_S)
        before = reading()
        time.sleep(seconds)
        cost = Cost(*(after - earlier for after, earlier in zip(reading(), before, strict=True)))
        service.stop()
    cli("verify", service.data)
    gaps = len(service.journal("gap"))
    return cost, f"; {gaps:,} pings were lost" if gaps else ""


async def _bare(address, path, seconds):
    """Its cost, and the datagrams in a channel's ping. This process logs in for it, which is not counted."""
    with Remote(BareLoop) as loop, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as stopper:
        peer, sockets = loop.call("address"), Sockets()
        async with establish(Login(*parse_address(address, 0), "Simrad", "", 5, 10), sockets) as sounder:
            sockets.data_port = peer[1]
            running = asyncio.create_task(asyncio.to_thread(loop.call, "run", path))
            try:
                powers = [await _subscribe(sounder, channel) for channel in await sounder.channels()]
                await asyncio.sleep(seconds)
            finally:
                stopper.sendto(b"", peer)
            cpu = await running
    datagrams, pings = _counted(path.read_bytes(), powers)
    path.unlink()
    return Cost(cpu, seconds, pings), datagrams / pings


async def _subscribe(sounder, channel):
    """To all that the service would. Gives the id for the power."""
    await sounder.subscribe(BottomDetection(channel=channel, lower_limit=RANGE_M))
    for kind, reach in ("Sv", SV_RANGE_M), ("Angle", RANGE_M), ("Power", RANGE_M):
        made = await sounder.subscribe(SampleData(channel=channel, kind=kind, range=reach), ranges=False)
    return made.id


def _counted(written, powers):
    """The datagrams that lie end to end, and the messages of power among them."""
    offset = datagrams = pings = 0
    while offset < len(written):
        _, _, subscription, current, _, size = data.HEADER.unpack_from(written, offset)
        offset += data.HEADER.size + size
        datagrams += 1
        pings += current == 1 and subscription in powers
    return datagrams, pings
