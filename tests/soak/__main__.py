"""`make soak`: months of seeded faults on virtual time. The legs run side by side, in two processes.

One leg lasts two days. The other lasts 100, which is affordable only because between faults it pings every
four minutes, and its keep-alives, polls and fixes come every 15 minutes. Every fault meets the shipped
timings.

The judge reads only the files, the journal, status and what really happened. It requires that:

- status is unhealthy from three intervals and 12 s into any run of lost pings, and healthy when all is well;
- every missing ping, stop and changed setting is journalled, with a true span and cause;
- nothing preventable is transmitted under an inhibit;
- memory and the work of a start stay flat;
- the report of the folder has every ping count and gap right.
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from tests.soak.evidence import gather
from tests.soak.faults import FAULTS
from tests.soak.judge import damaged_files, figures, judge, judge_report
from tests.soak.legs import LEGS
from tests.soak.reported import Reported
from tests.soak.voyage import sail

MOST_SHOWN = 60


def run(folder, leg, seed):
    sail(folder, leg, seed)
    evidence = gather(folder)
    reported = Reported(folder, evidence)
    findings = judge(evidence) + damaged_files(folder) + judge_report(evidence, reported)
    more = {"gaps in the report": len(reported.report.gaps), "CPU seconds": round(time.process_time())}
    return figures(evidence) | more, findings


def report(name, numbers, findings):
    print(f"The {name} leg")
    for what, number in numbers.items():
        print(f"{number!s:>20}  {what}")
    alike = [list(same) for _, same in groupby(findings, lambda each: (each.rule, each.during))]
    for first, *more in alike[:MOST_SHOWN]:
        print(first, f"(and {len(more)} more)" if more else "")
    print(f"{len(findings)} findings", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--leg", choices=LEGS, help="only this one")
    parser.add_argument("--days", type=float, help="in place of each leg's own")
    parser.add_argument("--faults", nargs="+", choices=FAULTS, default=(), metavar="KIND", help="only these")
    parser.add_argument("--keep", type=Path, help="a new folder for each leg's recordings and truth.jsonl")
    given = parser.parse_args()
    if given.keep and given.keep.exists():
        parser.error(f"{given.keep} exists already")
    legs = {
        name: replace(leg, days=given.days or leg.days, script=tuple(given.faults))
        for name, leg in LEGS.items()
        if given.leg in (None, name)
    }
    with (
        tempfile.TemporaryDirectory() as scratch,
        ProcessPoolExecutor(len(legs), multiprocessing.get_context("fork")) as pool,
    ):
        folder = given.keep or Path(scratch)
        runs = {name: pool.submit(run, folder / name, leg, given.seed) for name, leg in legs.items()}
        for name, each in runs.items():
            report(name, *each.result())
        return any(each.result()[1] for each in runs.values())


if __name__ == "__main__":
    sys.exit(main())
