"""The row for `ek80link integrate`. Each side is a whole process, timed from its start to its end.

Memory is the sum of every process's peak, so shared libraries count once for each.
"""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ek80link.archive.selection import File
from ek80link.records.times import ticks
from tests.benchmarks.files import LONG, REAL_FILES, SHORT, repeat_raw, write_raw
from tests.benchmarks.table import Line, megabytes
from tests.benchmarks.usage import peak_resident

MOST_RESIDENT = 150e6
ECHOPYPE = """
import os, sys, echopype
opened = echopype.open_raw(sys.argv[1], sonar_model="EK80")
sv = echopype.calibrate.compute_Sv(opened, waveform_mode="CW", encode_mode="power")
assert echopype.commongrid.compute_MVBS(sv, range_bin="20m", ping_time_bin="20s").compute().Sv.count()
os._exit(0)  # It would print a traceback while Python shuts down.
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    #: The sum of each process's own peak, so shared libraries count once for each.
    resident: int


def integrate(folder, short):
    """`ek80link integrate` beside echopype's `open_raw`, `compute_Sv` and `compute_MVBS`."""
    size, data = 20e6 if short else 100e6, folder / "data"
    data.mkdir()
    path = data / "D20240501-T120000.raw"
    for name, pings in REAL_FILES.items() if os.environ.get("EK80LINK_SAMPLES") else ():
        source = Path(os.environ["EK80LINK_SAMPLES"], "raw", name)
        first, last = File.whole(source).span
        repeat_raw(source, path, size, period=last - first + ticks(1))
        yield _beside_echopype(path, f"{megabytes(size)} of a real `.raw` repeated, {pings}")[0]
    for samples in (LONG, SHORT):
        write_raw(path, size, samples)
        line, small = _beside_echopype(path, f"a {megabytes(size)} `.raw`, {samples:,} samples a ping")
        yield line
    write_raw(path, 10 * size, SHORT)
    large = _ours(path)
    yield Line(
        f"The same at {megabytes(10 * size)}",
        f"{large.seconds:.2f} s, {megabytes(large.resident)} resident",
        f"at {megabytes(size)}, {megabytes(small.resident)}",
        "at most a tenth more",
        large.resident <= 1.1 * small.resident,
    )
    second = 0
    for number in range(10):
        second = write_raw(data / f"D20240501-T12000{number}.raw", size, SHORT, second)
    alone = _ours(data)
    for out in ("out.csv", "out.nc"):
        shared = _ours(data, jobs=2, out=out)
        yield Line(
            f"The same in ten files, with `--jobs 2`, to `{out}`",
            f"{shared.seconds:.2f} s, {megabytes(shared.resident)} resident in all processes",
            f"with one job, {alone.seconds:.2f} s and {megabytes(alone.resident)}",
            "faster, at most 150 MB",
            shared.seconds < alone.seconds and shared.resident <= MOST_RESIDENT,
        )


def _beside_echopype(path, what):
    # The least of several turns, since the first also fills the caches.
    ours, theirs = min(_ours(path) for _ in range(3)), min(cost("-c", ECHOPYPE, path) for _ in range(2))
    line = Line(
        f"`integrate` of {what}",
        f"{ours.seconds:.2f} s: {theirs.seconds / ours.seconds:.1f}× faster "
        f"({theirs.cpu_seconds / ours.cpu_seconds:.1f}× in CPU time), {megabytes(ours.resident)} resident",
        f"echopype, {theirs.seconds:.1f} s and {megabytes(theirs.resident)}",
        "10× faster, at most 150 MB",
        theirs.seconds >= 10 * ours.seconds and ours.resident <= MOST_RESIDENT,
    )
    return line, ours


def _ours(path, jobs=1, out="out.csv"):
    cells = "--every", "20s", "--layer", "20", "--jobs", str(jobs)
    return cost("-m", "ek80link", "integrate", path, "--out", path.with_name(out), *cells)


def cost(*arguments):
    before, began, peaks = os.times(), time.perf_counter(), {}
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            # A process may end between two looks.
            with suppress(OSError, TypeError):
                children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
                for pid in (process.pid, *children):
                    peaks[pid] = peak_resident(pid)
            time.sleep(0.01)
    assert process.returncode == 0, arguments
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return Cost(time.perf_counter() - began, cpu, sum(peaks.values()))
