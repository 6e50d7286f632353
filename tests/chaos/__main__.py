"""`make chaos`. Filling a disk needs the right to mount a tmpfs."""

import argparse
import sys
import tempfile
from pathlib import Path

from tests.chaos.verdict import judge
from tests.chaos.voyage import Voyage

FAULTS = {"kills": 100, "restarts": 20, "full_disks": 2, "sounder_steps": 6, "host_steps": 4}
LIMITS = {"most that one exceeds the real one, s": 6, "slowest reconnect, s": 5}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=1)
for name, count in FAULTS.items():
    parser.add_argument(f"--{name.replace('_', '-')}", type=int, default=count)
counts = vars(parser.parse_args())

with tempfile.TemporaryDirectory() as folder:
    voyage = Voyage(Path(folder), counts.pop("seed"))
    try:
        verdict = judge(voyage.sail(**counts))
    finally:
        voyage.close()
faults = verdict.faults + [
    f"{name}: over {most}" for name, most in LIMITS.items() if verdict.figures[name] > most
]
if counts["full_disks"] and not voyage.mounted:
    faults.append(
        "no disk was filled, because a tmpfs cannot be mounted: run as root, or with --full-disks 0"
    )
for name, figure in verdict.figures.items():
    print(f"{figure:>8}  {name}")
print(*faults[:50], f"{len(faults)} faults", sep="\n")
sys.exit(bool(faults))
