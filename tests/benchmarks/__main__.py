"""`make bench`: the figures for docs/internals/performance.md. Linux only; it sends to loopback alone."""

import argparse
import os
import platform
import re
import sys
import tempfile
from pathlib import Path

from tests.benchmarks import arrays, files, idle, integrating, live, mirror, own_files, quality, trickle
from tests.benchmarks.table import HEAD

ROWS = {
    row.__name__: row
    for row in (
        *(
            trickle.cpu,
            live.burst,
            live.raw,
            live.both,
            live.ship,
            live.memory,
            live.stock,
            own_files.own,
            quality.quality,
        ),
        *(idle.idle, mirror.mirror),
        *(files.read, files.fm, files.evd, files.start, integrating.integrate, arrays.arrays),
    )
}


def machine():
    model = re.search(r"(?i)^model(?: name)?\s*: (\D.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    limit = int(Path("/proc/sys/net/core/rmem_max").read_text())
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"Linux {platform.release().partition('-')[0]}, Python {platform.python_version()}, "
        f"`net.core.rmem_max` {limit >> 10:,} KiB, load {os.getloadavg()[0]:.1f} at the start."
    )


def main():
    parser = argparse.ArgumentParser(
        prog="python -m tests.benchmarks",
        description="Measure speed and memory beside their baselines.",
        epilog="rows:\n" + "\n".join(f"  {name:10}{row.__doc__}" for name, row in ROWS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help="all of them if none is named")
    parser.add_argument("--short", action="store_true", help="shorter runs and smaller files")
    parser.add_argument(
        "--folder", type=Path, default="/var/tmp", help="on the disk to be measured (default: %(default)s)"
    )
    chosen = parser.parse_args()
    if unknown := [name for name in chosen.rows if name not in ROWS]:
        parser.error(f"there is no row {unknown[0]}: choose from {', '.join(ROWS)}")
    if sys.platform != "linux":
        parser.error("the benchmarks need Linux")
    if not chosen.folder.is_dir() or not os.access(chosen.folder, os.W_OK):
        parser.error(f"{chosen.folder} is not a folder that can be written in")
    print(f"{machine()}\n\n{HEAD}", flush=True)
    for name in chosen.rows or ROWS:
        with tempfile.TemporaryDirectory(prefix="ek80link-bench-", dir=chosen.folder) as folder:
            for line in ROWS[name](Path(folder), chosen.short):
                print(line, flush=True)


if __name__ == "__main__":
    main()
