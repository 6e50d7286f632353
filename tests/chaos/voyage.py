"""A seeded run of faults against the real service and the simulator."""

import json
import os
import random
import shutil
import struct
import subprocess
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

from tests.integration.harness import Service, Simulator, free_port, until

INTERVAL_S = 0.1
LOSS = 0.05
DISK_MB, DISK_MB_A_FAULT = 100, 10
RESERVE_MB = 20


@dataclass
class Log:
    """What really happened. Times are true Unix seconds."""

    service: Service
    #: The simulator's lines, each with the time `at` which it was seen.
    sent: list = field(default_factory=list)
    #: The journal's lines, each with the host clock's error `stepped` at the time.
    journal: list = field(default_factory=list)
    #: From each kill to the next launch, and each time that the sounder was away.
    outages: list = field(default_factory=list)
    #: From the sounder answering again to `subscribed`.
    reconnects: list = field(default_factory=list)
    done: list = field(default_factory=list)


class Voyage:
    def __init__(self, folder, seed):
        self.folder, self.random, self.seed = folder, random.Random(seed), seed
        self.stepped, self.ended = 0, threading.Event()

    def sail(self, **counts):
        """`counts` says how many of each fault, by the name of its method."""
        faults = [name for name, count in counts.items() for _ in range(count)]
        self.random.shuffle(faults)
        self._set_out(DISK_MB + DISK_MB_A_FAULT * len(faults))
        watcher = threading.Thread(target=self._watch)
        watcher.start()
        try:
            self._launch()
            self._settle()
            self.sounder.do("faults", loss=LOSS if faults else 0)
            for name in faults:
                getattr(self, name)()
            self._settle()
            self.service.wait_for_pings(30)
            until(lambda: not self.service.status()["recording"]["recovering"], "recovery")
            self.stopped = time.time()
            self.service.stop()
            self.log.outages.append((self.stopped, float("inf")))
        finally:
            self.service.kill()
            self.sounder.close()
            self.ended.set()
            watcher.join()
        return self.log

    def close(self):
        if self.mounted:
            subprocess.run(["umount", "-l", self.service.data], check=True)

    def kills(self):
        # Mostly while it records, and sometimes while it starts up or recovers.
        if self.random.random() < 0.75:
            self._settle()
        self._pause(0, 2.5)
        assert not self.service.logged("fault"), self.service.lines
        since = time.time()
        self.service.kill()
        self._pause(0, 0.5)
        self._launch()
        self._note("kill", since)

    def restarts(self):
        self._settle()
        self._pause(0.5, 2)
        since, subscriptions = time.time(), len(self.service.logged("subscribed"))
        self.sounder.do("silence", on=True)
        self._pause(0, 5)
        self.sounder.do("restart", new_port=self.random.random() < 0.7)
        self.sounder.do("silence", on=False)
        back = self._note("sounder restart", since)
        self.service.wait_for("subscribed", subscriptions + 1)
        self.log.reconnects.append(time.time() - back)

    def full_disks(self):
        if not self.mounted:
            return
        self._settle()
        filler = self.service.data / ".filler"
        with filler.open("wb", buffering=0) as file:
            while shutil.disk_usage(self.service.data).free > RESERVE_MB * 600_000:
                file.write(bytes(1 << 20))
        until(lambda: "disk_full" in self.service.status()["alarms"], "the alarm")
        self._pause(1, 2)
        self.kills()
        self._settle()
        self._pause(1, 2)
        filler.unlink()
        until(lambda: self.service.status()["recording"]["open_files"], "recording to resume")
        self.log.done.append("full disk")

    def sounder_steps(self):
        self.sounder.do("step_clock", seconds=self._step())
        self.log.done.append("sounder clock step")

    def host_steps(self):
        # Only while it runs: nothing can tell a step from downtime when they coincide.
        self._settle()
        self._pause(0.5, 1)
        seen = len(self.service.logged("clock_step"))
        self.stepped += self._step()
        with self.clock_file.open("r+b") as file:
            file.write(struct.pack("q", round(self.stepped * 1e9)))
        self.service.wait_for("clock_step", seen + 1)
        self.service.wait_for_pings(15)
        self.log.done.append("host clock step")

    def _step(self):
        return self.random.choice([-1, 1]) * self.random.choice([5, 30, 3600]) * self.random.uniform(1, 1.1)

    def _set_out(self, disk_mb):
        nmea, m3 = free_port(), free_port()
        self.truth, self.clock_file = self.folder / "truth", self.folder / "clock"
        self.clock_file.write_bytes(bytes(8))
        self.sounder = Simulator(
            *("--interval", INTERVAL_S, "--seed", self.seed, "--truth", self.truth, "--client-timeout", 5),
            *("--nmea-to", f"127.0.0.1:{nmea}", "--m3-to", f"127.0.0.1:{m3}"),
        )
        self.service = Service(
            self.folder,
            self.sounder.address,
            sounder="range_m = 150",
            recording=f'formats = ["raw", "evd", "hac", "xtf"]\nrotate_mb = 2\nreserve_mb = {RESERVE_MB}',
            more=f'[[sensors]]\nname = "gps"\nurl = "udp://127.0.0.1:{nmea}"\n'
            f'[[multibeam]]\nname = "m3"\nurl = "udp://127.0.0.1:{m3}"',
        )
        self.service.data.mkdir()
        mount = ["mount", "-t", "tmpfs", "-o", f"size={disk_mb}m", "tmpfs", self.service.data]
        self.mounted = (
            bool(shutil.which("mount")) and not subprocess.run(mount, capture_output=True).returncode
        )
        self.log = Log(self.service)

    def _launch(self):
        environment = os.environ | {"CLOCK_STEP": str(self.clock_file)}
        root = Path(__file__).parents[2]
        self.service.start(wait=False, module="tests.chaos.stepped", env=environment, cwd=root)

    def _settle(self):
        self.service.wait_for("listening")
        until(lambda: self.service.status()["sounder"]["connected"], "the link")

    def _pause(self, shortest, longest):
        """Not a wait for anything: when a fault strikes is part of the fault."""
        time.sleep(self.random.uniform(shortest, longest))

    def _note(self, fault, since):
        self.log.outages.append((since, time.time()))
        self.log.done.append(fault)
        return time.time()

    def _watch(self):
        files = {self.truth: self.log.sent, self.service.data / "journal.jsonl": self.log.journal}
        offsets = dict.fromkeys(files, 0)
        last = False
        while not last:
            last = self.ended.wait(0.02)
            for path in filter(Path.exists, files):
                with path.open("rb") as file:
                    file.seek(offsets[path])
                    whole = file.read().rpartition(b"\n")[0]
                offsets[path] += len(whole) + bool(whole)
                seen = {"at": time.time(), "stepped": self.stepped}
                files[path] += [json.loads(line) | seen for line in whole.splitlines()]
