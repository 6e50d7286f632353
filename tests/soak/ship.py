"""All that is on board, and the ways to start, stop and kill the service."""

import asyncio
import contextlib
import gc
import random
import sys
import threading
from pathlib import Path

from ek80link.archive import names
from ek80link.protocol.catalogue import INTERVAL
from tests.soak import gps
from tests.soak.disk import Disk
from tests.soak.pace import Pace
from tests.soak.sounder import WitnessedSounder
from tests.soak.truth import Truth
from tests.virtual.service import Service

SALINITY, KEEL = "OwnShip/EnvironmentData/Salinity", "OwnShip/DropKeelOffset"


class Ship:
    def __init__(self, folder, leg, seed):
        self.folder, self.leg, self.random = folder, leg, random.Random(seed)
        self.clock = asyncio.get_running_loop().clock
        self.now = self.clock.monotonic
        self.truth = Truth(folder, self.now)
        self.sounder = WitnessedSounder(self.truth, leg, seed)
        self.pace = Pace(self.sounder)
        self.gps = gps.Gps(self.sounder, self.pace)
        self.disk = Disk(folder / "data")
        self.host_error_s = 0.0
        # A quiet connection is dialled afresh after a time that `pace` cannot lengthen.
        self.scheme = "udp" if leg.slowed else "tcp"
        self.service = Service(
            folder,
            self.sounder,
            sounder="range_m = 20",
            recording=f"rotate_minutes = {360 if leg.slowed else 60}",
            more=f'[[sensors]]\nname = "gps"\nurl = "{self.scheme}://127.0.0.1:{gps.PORT}"\n'
            f"[control.duty_cycle]\nevery_minutes = {leg.every_minutes}\non_minutes = {leg.on_minutes}\n"
            "autostart = true\n",
        )
        self._up, self._alarms = False, None

    async def launch(self, *, wait=False):
        await self.service.start(wait=wait)
        self._up = True
        self.look()

    async def shut_down(self):
        self._going_down()
        await self.service.end()
        self._read_log()

    async def kill(self):
        """The service is let go, but the sounder hears nothing of that and the folder keeps nothing of it."""
        self._going_down()
        self.clock.advance(0)
        for transport in self.sounder.transports.values():
            transport.send = lambda _: None
        with self.disk.frozen(), contextlib.suppress(asyncio.CancelledError):
            await self.service.cancel()

    async def watch(self):
        while True:
            self.look()
            await asyncio.sleep(self.pace.step_s)

    def look(self):
        """As the technician does."""
        _await_recovery()
        if self._up:
            self._read_log()
            self._note_status(self.service.alarms())

    async def pause(self, shortest_s, longest_s):
        await asyncio.sleep(self.random.uniform(shortest_s, longest_s))

    async def pause_pings(self, fewest, most):
        await self.pause(fewest * self.sounder.interval_s, most * self.sounder.interval_s)

    async def await_pings(self, count):
        """Through a pause of the duty cycle, if need be."""
        sounder = self.sounder
        target = sounder.ping_count + count
        deadline = self.now() + 60 * self.leg.every_minutes + count * sounder.interval_s
        while sounder.ping_count < target:
            assert self.now() < deadline, f"at {self.now():.0f} s the duty cycle has not started the sounder"
            await asyncio.sleep(sounder.interval_s)

    def note_settings(self):
        powers = (f"TransceiverMgr/{each}/TransmitPower" for each in self.sounder.channels)
        values = {name: self.sounder.get(name) for name in (INTERVAL, SALINITY, KEEL, *powers)}
        self.truth.note("settings", values=values)

    def measure_memory(self):
        self.sounder.forget()
        gc.collect()
        self.truth.note("memory", blocks=sys.getallocatedblocks())

    async def measure_start_up(self):
        """Launch, and count the work of the event loop and the bytes that any thread reads."""
        calls, read, in_thread = 0, _bytes_read(), False

        def count(frame, event, argument):
            nonlocal calls, in_thread
            # On virtual time a thread's work is done on the spot.
            if frame.f_code.co_name == "run_in_executor" and event in ("call", "return"):
                in_thread = event == "call"
            calls += not in_thread

        sys.setprofile(count)
        try:
            await self.launch(wait=True)
        finally:
            sys.setprofile(None)
        sizes = {"manifest": self.disk.size(names.MANIFEST), "journal": self.disk.size(names.JOURNAL)}
        self.truth.note("start_up", calls=calls, bytes=_bytes_read() - read, **sizes)

    def _going_down(self):
        self.look()
        self._up = False
        self._note_status(None)

    def _note_status(self, alarms):
        if alarms != self._alarms:
            self._alarms = alarms
            self.truth.note("status", alarms=alarms)

    def _read_log(self):
        for line in self.service.lines:
            if line["level"] == "error" or line["event"] in ("fault", "library", "recorder_failed"):
                self.truth.note("mishap", text=str(line))
        self.service.lines.clear()


def _await_recovery():
    """Its thread runs on real time, in which virtual hours could pass."""
    for thread in threading.enumerate():
        if thread.name == "recovery":
            thread.join()


def _bytes_read():
    counts = Path("/proc/self/io")
    return int(counts.read_text().split()[1]) if counts.exists() else 0
