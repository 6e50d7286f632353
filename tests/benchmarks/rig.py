"""A real `ek80link run` fed by the sender, what it costs, and a check of its files against what was sent.

CPU is that of all its threads, and memory is its peak resident size. Another process sends six channels of
30,000 samples, with Sv to 60 m, a bottom and notifications: 780 kB a ping, in 1,400-byte fragments at gigabit
speed. Afterwards each ping must be in the files once, as it was sent, and they must verify. Loopback has no
network card, and charges the kernel's receiving work to the sender (about 3 µs a datagram).
"""

import os
import shutil
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

import ek80link
from ek80link import acoustics
from ek80link.records import Bottom, Ping, Profile
from tests.benchmarks.bursts import marked
from tests.benchmarks.sender import CHANNELS, RANGE_M, Remote, Sender, Sent
from tests.benchmarks.usage import cpu_seconds, peak_resident
from tests.integration.harness import Service, cli, free_port, until

STOCK_BUFFER = Path(__file__).with_name("stock_buffer")
#: The feeds never pause, so some of their data always waits for the next sync.
FEEDS_BYTES = 200_000


class Run(NamedTuple):
    sent: Sent
    #: Of all the service's threads, until the last ping was on disk.
    cpu_seconds: float
    #: What was still to be written when the last ping had left.
    backlog_bytes: int

    @property
    def rate(self):
        return self.sent.payload_bytes / self.sent.seconds


class Rig:
    """Six channels of power, angles, bottom and Sv. Leaving it removes the recording."""

    def __init__(
        self, folder, formats, *, samples=30_000, feeds=False, stock=False, recording="", sounder=""
    ):
        self._formats, self._stock, self._times = formats, stock, []
        to = {name: f"127.0.0.1:{free_port()}" for name in ("nmea_to", "m3_to") if feeds}
        tables = '[[sensors]]\nname = "gps"\nurl = "udp://{nmea_to}"\n[[multibeam]]\nname = "m3"\nurl = "udp://{m3_to}"'
        with ExitStack() as stack:
            self._sender = stack.enter_context(Remote(Sender, samples=samples, **to))
            self.service = Service(
                folder / "service",
                self._sender.call("address"),
                sounder=f"range_m = {RANGE_M}\n{sounder}",
                recording=f"formats = {list(formats)}\n{recording}",
                more=tables.format(**to) if feeds else "",
            )
            stack.callback(shutil.rmtree, folder / "service")
            stack.callback(self.service.kill)
            self.service.start(env={**os.environ, "PYTHONPATH": str(STOCK_BUFFER)} if stock else None)
            self._samples, self.ping_bytes = self._sender.call("prepare")
            self._settle()
            self._stack = stack.pop_all()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._stack.close()

    @property
    def resident(self):
        return peak_resident(self.service.process.pid)

    def send(self, count, interval):
        before = cpu_seconds(self.service.process.pid)
        sent = self._sender.call("send", count, interval, self._stock)
        self._times += sent.times
        backlog = self.service.status()["recording"]["queued_bytes"]
        self._settle()
        return Run(sent, cpu_seconds(self.service.process.pid) - before, backlog)

    def send_at(self, rate, seconds):
        return self.send(round(seconds * rate / self.ping_bytes), self.ping_bytes / rate)

    def check(self):
        """Stop the service. Gives the number of channel pings that its files lack or have wrong, and why."""
        losses = Counter()
        for counts in self.service.status()["losses"].values():
            losses.update(counts)
        self.service.stop()
        cli("verify", self.service.data)
        serials = {stamp: serial for serial, stamp in enumerate(self._times)}
        right, bottoms, seen = set(), set(), Counter()
        profiles = self._read(".evd", Profile)
        for record in self._read(".raw", Ping | Bottom):
            key = record.time, record.channel
            if isinstance(record, Bottom):
                if record.depth:
                    bottoms.add(key)
                continue
            seen[key] += 1
            in_evd = "evd" not in self._formats or _same_profiles(record, profiles)
            if in_evd and record.time in serials and self._as_sent(record, serials[record.time]):
                right.add(key)
        whole = sum(seen[key] == 1 for key in right & bottoms)
        return CHANNELS * len(serials) - whole, losses

    def _as_sent(self, ping, serial):
        samples = self._samples[serial % len(self._samples)]
        power, angles = (marked(samples[ping.channel, kind], serial) for kind in ("Power", "Angle"))
        return (
            np.array_equal(ping.power_counts, power)
            and ping.angle_counts is not None
            and ping.angle_counts.tobytes() == angles.tobytes()
        )

    def _read(self, suffix, kind):
        return (
            each
            for path in self.service.files(suffix)
            for each in ek80link.read(path)
            if isinstance(each, kind)
        )

    def _settle(self):
        # A ping may be held for 0.6 s, and is synced within 0.3 s more.
        time.sleep(1)
        until(lambda: self.service.status()["recording"]["queued_bytes"] < FEEDS_BYTES, "the queue to empty")


def _same_profiles(ping, profiles):
    """Whether the next two are this ping's Sv and angles. An .evd leaves out the sample at range 0."""
    sv, angles = next(profiles, None), next(profiles, None)
    if angles is None or ping.angle_counts is None:
        return False
    return all(
        found.channel == ping.channel
        and abs(found.time - ping.time) <= 1000
        and len(found.values) == len(expected) - 1
        and np.allclose(found.values, expected[1:], atol=0.01, equal_nan=True)
        for found, expected in ((sv, acoustics.sv(ping)), (angles, acoustics.angles(ping)))
    )
