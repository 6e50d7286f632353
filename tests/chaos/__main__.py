"""`make chaos`. The disk's faults need the right to mount a tmpfs.

Compared with what the sounder did:

- every file must verify, and every `.raw` open in echopype;
- no ping may be there twice, and no sample differ, but for angles marked as lost;
- every ping must be recorded or journalled for its channel, and every stop and changed setting journalled;
- status must show the alarm of a fault that it is watched through, and nothing may ping under an inhibit;
- no reconnect may take over 5 s, and no journalled outage exceed the real one by over 6 s. That includes the
  service's start-up, so an overloaded machine fails it.

`ARGS="--most 1"` deals each kind of fault once.
"""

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
