"""`make chaos`. The disk's faults need the right to mount a tmpfs."""

import argparse
import sys
import tempfile
from pathlib import Path

from tests.chaos.faults import FULL_RUN
from tests.chaos.verdict import judge
from tests.chaos.voyage import Voyage

LIMITS = {"most that one exceeds the real one, s": 6, "slowest reconnect, s": 5}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--most", type=int, default=sys.maxsize, help="of each fault whose number is not given")
for fault, count in FULL_RUN.items():
    parser.add_argument(f"--{fault.__name__.replace('_', '-')}", type=int, help=f"default: {count}")
chosen = parser.parse_args()
counts = {
    fault: min(count, chosen.most) if (given := getattr(chosen, fault.__name__)) is None else given
    for fault, count in FULL_RUN.items()
}

with tempfile.TemporaryDirectory() as folder:
    voyage = Voyage(Path(folder), chosen.seed)
    try:
        verdict = judge(voyage.sail(counts))
    finally:
        voyage.close()
faults = verdict.faults + [
    f"{name}: over {most}" for name, most in LIMITS.items() if verdict.figures[name] > most
]
faults += [
    f"a tmpfs cannot be mounted: run as root, or with --{fault.__name__.replace('_', '-')} 0"
    for fault, count in counts.items()
    if count and hasattr(fault, "needs_mount") and not voyage.mounted
]
for name, figure in verdict.figures.items():
    print(f"{figure:>8}  {name}")
print(*faults[:50], f"{len(faults)} faults", sep="\n")
sys.exit(bool(faults))
