"""Reads one file in a process of its own, and prints the least CPU time that took and the peak memory."""

import importlib
import json
import sys
import time
from pathlib import Path

from tests.benchmarks.usage import peak_resident


def with_ek80link(ek80link, path):
    ping = ek80link.Ping
    for record in ek80link.read(path):
        if isinstance(record, ping):
            record.power_counts.max()
            record.angle_counts.max()


def with_echopype(echopype, path):
    echopype.open_raw(path, sonar_model="EK80", include_bot=Path(path).with_suffix(".bot").exists())


def main(name, path):
    library, costs = importlib.import_module(name), []
    # Only the first turn pays for imports.
    for _ in range(3):
        began = time.process_time()
        {"ek80link": with_ek80link, "echopype": with_echopype}[name](library, path)
        costs.append(time.process_time() - began)
    print(json.dumps([min(costs), peak_resident("self")]))


if __name__ == "__main__":
    main(*sys.argv[1:])
