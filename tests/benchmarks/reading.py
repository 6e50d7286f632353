"""Reads one file in a process of its own, and prints the least CPU time that took and the peak memory.

Long pings are bound by copying memory, and short ones by making records and decoding sentences.
"""

import importlib
import json
import sys
import time
import warnings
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


def sv_with_ek80link(ek80link, path):
    """Each ping's Sv is used and let go, as in a conversion."""
    warnings.simplefilter("ignore", ek80link.CalibrationWarning)
    for record in ek80link.read(path):
        if isinstance(record, ek80link.Ping):
            ek80link.sv(record)[1:].max()


def sv_with_echopype(echopype, path):
    opened = echopype.open_raw(path, sonar_model="EK80")
    echopype.calibrate.compute_Sv(opened, waveform_mode="BB", encode_mode="complex")["Sv"].max().compute()


WORK = {
    "read": {"ek80link": with_ek80link, "echopype": with_echopype},
    "sv": {"ek80link": sv_with_ek80link, "echopype": sv_with_echopype},
}


def main(name, path, work):
    library, costs = importlib.import_module(name), []
    # Only the first turn pays for imports.
    for _ in range(3):
        began = time.process_time()
        WORK[work][name](library, path)
        costs.append(time.process_time() - began)
    print(json.dumps([min(costs), peak_resident("self")]))


if __name__ == "__main__":
    main(*sys.argv[1:])
