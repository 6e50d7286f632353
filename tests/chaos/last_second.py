"""Kills the service again and again, and prints how old the oldest ping was that had not reached its file."""

import random
import tempfile
import time
from pathlib import Path

import ek80link
from ek80link.records import Ping
from ek80sim import Simulator
from tests.integration.harness import Service, json_lines

KILLS = 10
LINKS = {
    "no loss": (0.0, True),
    "5% loss": (0.05, True),
    "5% loss, and notifications are never sent again": (0.05, False),
}


def oldest_unwritten_s(folder, loss, retransmit, after_s):
    with Simulator(
        interval=0.1, depth=40, retransmit=retransmit, stopped=True, truth=folder / "truth"
    ) as sounder:
        service = Service(folder, sounder.address, sounder="range_m = 100").start()
        sounder.faults(loss=loss)
        sounder.set("OperationControl/PlayState", "Running")
        # A ping counts as sent when it is first seen here, within about 0.03 s.
        sent, deadline = {}, time.monotonic() + after_s
        while (now := time.monotonic()) < deadline:
            for line in json_lines(folder / "truth"):
                if (line["kind"], line["through"]) == ("Power", "whole"):
                    sent.setdefault((line["ticks"], line["channel"]), now)
            time.sleep(0.02)
        service.kill()
    for path in (*service.files(".raw"), *service.files(".raw.part")):
        for record in ek80link.read(path):
            if isinstance(record, Ping):
                sent.pop((record.time, record.channel), None)
    return now - min(sent.values(), default=now)


if __name__ == "__main__":
    chance = random.Random(1)
    for name, link in LINKS.items():
        ages = []
        for _ in range(KILLS):
            with tempfile.TemporaryDirectory() as folder:
                ages.append(oldest_unwritten_s(Path(folder), *link, chance.uniform(2, 3)))
        print(f"{name}: {max(ages):.2f} s at worst in {KILLS} kills", flush=True)
