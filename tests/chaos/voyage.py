"""The real service, the simulator and a disk of their own, and the log of what is done to them."""

import contextlib
import json
import os
import random
import shutil
import subprocess
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

from ek80link.records.times import to_datetime
from tests.chaos.gyro import Gyro
from tests.extra_controls import ThreadedSounder
from tests.integration.harness import Service, free_port, json_lines, until

INTERVAL_S = 0.1
LOSS = 0.05
DISK_MB, DISK_MB_A_FAULT = 100, 20
RESERVE_MB = 20


@dataclass
class Log:
    """What really happened. Times are true Unix seconds."""

    service: Service
    channels: list
    #: When the sounder made each ping, by its stamp, whether or not anybody had subscribed.
    pings: dict = field(default_factory=dict)
    #: The simulator's line for each message that it sent.
    sent: list = field(default_factory=list)
    #: The journal's lines, each with the time `at` which it was seen, and the host clock's error `stepped`.
    journal: list = field(default_factory=list)
    #: Each time that pings could not reach the disk: since, until, and the channel if it was only one.
    outages: list = field(default_factory=list)
    #: From the sounder answering again to `subscribed`.
    reconnects: list = field(default_factory=list)
    #: Looks at status during a fault: the fault, the alarms of which one is due, `healthy`, and those up.
    looks: list = field(default_factory=list)
    #: What the journal must have: the fault, when it began, and the fields of a line.
    due_lines: list = field(default_factory=list)
    #: Since and until.
    inhibits: list = field(default_factory=list)
    done: list = field(default_factory=list)


class Voyage:
    def __init__(self, folder, seed):
        self.folder, self.random, self.seed = folder, random.Random(seed), seed
        #: The host clock's error, and every error that the sounder's has had.
        self.stepped, self.sounder_shifts = 0, [0]
        self.mounted, self.ended = False, threading.Event()

    def sail(self, counts):
        """`counts` says how many of each fault."""
        faults = [fault for fault, count in counts.items() for _ in range(count)]
        self.random.shuffle(faults)
        self._set_out(DISK_MB + DISK_MB_A_FAULT * len(faults))
        watcher = threading.Thread(target=self._watch)
        watcher.start()
        try:
            self.launch()
            self.settle()
            for fault in faults:
                if self.mounted or not getattr(fault, "needs_mount", False):
                    self.sounder.faults(loss=LOSS)
                    self.fault, self.began = fault.__name__.replace("_", " "), time.time()
                    fault(self)
                    self.log.done.append(self.fault)
            self.settle()
            self.service.wait_for_pings(30)
            until(lambda: not self.service.status()["recording"]["recovering"], "recovery")
            self.stopped = time.time()
            self.service.stop()
            self.log.outages.append((self.stopped, float("inf"), None))
        finally:
            self.service.kill()
            self.gyro.close()
            self.sounder.close()
            self.ended.set()
            watcher.join()
        self.log.sent += json_lines(self.truth)
        return self.log

    def close(self):
        for point in (self.service.data, self.folder / "away"):
            if point.is_mount():
                subprocess.run(["umount", "-l", point], check=True)

    def launch(self):
        environment = os.environ | {"CLOCK_STEP": str(self.clock_file), "FSTAB": str(self.fstab)}
        root = Path(__file__).parents[2]
        self.service.start(wait=False, module="tests.chaos.stepped", env=environment, cwd=root)

    def relaunch(self):
        with self.outage():
            self.service.stop()
            self.launch()
        self.settle()

    def settle(self):
        self.service.wait_for("listening")
        until(lambda: self.service.status()["sounder"]["connected"], "the link")

    def pause(self, shortest, longest):
        """Not a wait for anything: when a fault strikes is part of the fault."""
        time.sleep(self.random.uniform(shortest, longest))

    @contextlib.contextmanager
    def outage(self, channel=None):
        since = time.time()
        yield
        self.log.outages.append((since, time.time(), channel))

    def calm(self, *alarms):
        """End the random loss and these alarms, so that only the fault to come can raise one of them."""
        self.sounder.faults()
        self.settle()
        if set(alarms) & set(self.service.status()["alarms"]):
            self.relaunch()
        self.service.wait_for_pings(20)
        assert not set(alarms) & set(self.service.status()["alarms"]), self.service.status()["alarms"]
        self._due_alarms = set(alarms)

    def look(self, after_s, for_s):
        """One of the alarms that were calmed is due after that long, and from then on."""
        time.sleep(after_s)
        for _ in range(round(for_s / 0.25)):
            status = self.service.status()
            self.log.looks.append((self.fault, self._due_alarms, status["healthy"], set(status["alarms"])))
            time.sleep(0.25)

    def expect(self, event, **fields):
        self.log.due_lines.append((self.fault, self.began, {"event": event, **fields}))

    def _set_out(self, disk_mb):
        nmea, m3 = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
        self.truth, self.clock_file, self.fstab = (self.folder / name for name in ("truth", "clock", "fstab"))
        self.clock_file.write_bytes(bytes(8))
        self.gyro = Gyro()
        self.sounder = ThreadedSounder(
            interval=INTERVAL_S, seed=self.seed, truth=self.truth, client_timeout=5, nmea_to=nmea, m3_to=m3
        )
        self.service = Service(
            self.folder,
            self.sounder.address,
            sounder="range_m = 150",
            recording=f'formats = ["raw", "evd", "hac", "xtf"]\nrotate_mb = 2\nreserve_mb = {RESERVE_MB}',
            more=f'[[sensors]]\nname = "gps"\nurl = "udp://{nmea}"\n'
            f'[[sensors]]\nname = "gyro"\nurl = "{self.gyro.url}"\n'
            f'[[multibeam]]\nname = "m3"\nurl = "udp://{m3}"',
        )
        self.service.data.mkdir()
        mount = ["mount", "-t", "tmpfs", "-o", f"size={disk_mb}m", "tmpfs", self.service.data]
        self.mounted = (
            bool(shutil.which("mount")) and not subprocess.run(mount, capture_output=True).returncode
        )
        self.fstab.write_text(f"tmpfs {self.service.data} tmpfs nofail 0 0\n" * self.mounted)
        self.log = Log(self.service, self.sounder.channels)

    def _watch(self):
        lines, last = [], False
        while not last:
            last = self.ended.wait(0.1)
            self._take_pings()
            with contextlib.suppress(FileNotFoundError):
                self._take_journal(lines, (self.service.data / "journal.jsonl").read_bytes())

    def _take_journal(self, known, text):
        lines = text.split(b"\n")[:-1]
        # On a full disk, lines that were written in part are taken back.
        while known != lines[: len(known)]:
            del known[-1], self.log.journal[-1]
        for line in lines[len(known) :]:
            self.log.journal.append(json.loads(line) | {"at": time.time(), "stepped": self.stepped})
            known.append(line)

    def _take_pings(self):
        for stamp in set(self.sounder.pings) - self.log.pings.keys():
            # Steps are seconds long, so the shift in force is the one that makes the ping recent.
            moments = [to_datetime(stamp).timestamp() - shift for shift in self.sounder_shifts[-8:]]
            self.log.pings[stamp] = min(moments, key=lambda moment: abs(time.time() - moment))
