"""What the live page costs: `python -m tests.benchmarks.page`. Linux only.

Over 30 s this counts the connection's bytes both ways, with 66 bytes of headers a packet and no TLS.
"""

import asyncio
import socket
import struct
import tempfile
import time
import tracemalloc
from collections import Counter
from pathlib import Path

import aiohttp

from ek80link.navigation.track import Track
from ek80link.records import Bottom
from ek80link.runtime.clock import SYSTEM_CLOCK
from ek80link.service.live.hub import HISTORY_COLUMNS, Live
from tests import support
from tests.integration.harness import Service, Simulator, free_port

SECONDS = 30
SAMPLES = 4000
#: Ethernet, IPv4 and TCP with time stamps.
HEADER_BYTES = 66
#: Of Linux's tcp_info: bytes received, then segments out and in.
TCP_COUNTS = struct.Struct("128xQII")
#: Each with its query, and the window that it offers for compression, as a browser does.
MODES = [
    ("full", "", 15),
    ("thin", "thin=1", 15),
    ("thin without compression", "thin=1", 0),
    ("thin in a hidden tab", "thin=1&echoes=0", 15),
]


async def observer_cost():
    pings = [support.ping(support.T0, support.settings(khz), SAMPLES) for khz in (18, 38, 70, 120, 200, 333)]
    records = [*pings, *(Bottom(each.time, each.channel, 50.0) for each in pings)]
    hub, rounds = Live(dict, Track(), Counter(), SYSTEM_CLOCK), 50_000
    began = time.process_time()
    for record in records * rounds:
        hub.observe(record)
    print(f"observing: {(time.process_time() - began) / rounds / len(records) * 1e6:.2f} µs a record")

    def fill():
        for _ in range(HISTORY_COLUMNS):
            for record in records:
                hub.observe(record)
            hub._release()

    began = time.process_time()
    fill()
    each_us = (time.process_time() - began) / HISTORY_COLUMNS / len(pings) * 1e6
    print(f"one column of {SAMPLES} samples: {each_us:.0f} µs")
    hub = Live(dict, Track(), Counter(), SYSTEM_CLOCK)
    tracemalloc.start()
    fill()
    print(f"full history of six channels: {tracemalloc.get_traced_memory()[0] / 1e6:.1f} MB")
    tracemalloc.stop()


def ethernet_sized(address):
    sock = socket.socket(*address[:3])
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1460)
    return sock


async def wire_rate(url, mode, query, compress):
    connector = aiohttp.TCPConnector(socket_factory=ethernet_sized)
    async with aiohttp.ClientSession(connector=connector) as session:
        ws = await session.ws_connect(f"{url}/api/live?{query}", compress=compress)
        for part in ("with history", "after it"):
            before, began = wire_bytes(ws), time.monotonic()
            while time.monotonic() - began < SECONDS:
                await ws.receive()
            rate = (wire_bytes(ws) - before) / (time.monotonic() - began)
            print(f"{mode}, {part}: {rate / 1e3:.2f} kB/s on the wire, both ways")


def wire_bytes(ws):
    info = ws.get_extra_info("socket").getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, TCP_COUNTS.size)
    received, segments_out, segments_in = TCP_COUNTS.unpack(info)
    return received + HEADER_BYTES * (segments_out + segments_in)


async def main():
    await observer_cost()
    m3 = f"127.0.0.1:{free_port()}"
    sounder = Simulator("--interval", 0.1, "--channels", 6, "--m3-to", m3)
    with tempfile.TemporaryDirectory() as folder:
        more = f'[[multibeam]]\nname = "m3"\nurl = "udp://{m3}"'
        recorder = Service(Path(folder), sounder.address, sounder="range_m = 70", more=more)
        try:
            recorder.start().wait_for_pings(200)
            await asyncio.gather(*(wire_rate(recorder.url, *mode) for mode in MODES))
        finally:
            recorder.kill()
            sounder.close()


if __name__ == "__main__":
    asyncio.run(main())
