"""Holds a run against every rule. It reads the truth file and the recording folder, and nothing else."""

from typing import NamedTuple

from ek80link.tools import verify
from tests.soak import accounts, conduct, growth, reported


class Finding(NamedTuple):
    t: float
    rule: str
    #: The kind of fault that was under way.
    during: str
    text: str

    def __str__(self):
        return f"{self.t:12.1f} s, {self.during}: {self.text}"


def judge(evidence):
    return _findings((*accounts.RULES, *conduct.RULES, *growth.RULES), evidence)


def judge_report(evidence, report):
    return _findings(reported.RULES, evidence, report)


def _findings(rules, evidence, *more):
    return sorted(
        Finding(t, rule.__name__, getattr(evidence.fault_at(t), "kind", "no fault"), text)
        for rule in rules
        for t, text in rule(evidence, *more)
    )


def damaged_files(folder):
    checks = verify.plan([folder / "data"])
    for check in checks:
        check.run()
    failed = (check for check in checks if check.outcome == "failed")
    return [Finding(0, "verify", "at the end", f"{check.path}: {check.findings}") for check in failed]


def figures(evidence):
    starts = evidence.truth["start_up"]
    return {
        "virtual days": round(evidence.truth["status"][-1].t / 86_400, 2),
        "faults": len(evidence.faults),
        "kinds of fault": len({fault.kind for fault in evidence.faults}),
        "channel pings recorded": evidence.recorded.total(),
        "channel pings missing": len(evidence.missing()),
        "journal lines": len(evidence.journal),
        "growth of memory, blocks": growth.memory_growth(evidence),
        "calls of the first and last start": [each.calls for each in starts[:1] + starts[-1:]],
        "bytes read by them": [each.bytes for each in starts[:1] + starts[-1:]],
    }
