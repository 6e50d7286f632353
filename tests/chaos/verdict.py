"""Holds the files, the journal and status against what the sounder did, and what was done to the service."""

import hashlib
import warnings
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import NamedTuple

from ek80link.records import Ping
from ek80link.records.times import from_iso, to_datetime, to_iso
from tests.integration.harness import cli

#: The sounder's clock and the host's agree to this, once their steps are taken off.
CLOCKS_S = 0.02
#: A ping's data leaves, and an order reaches the sounder, within this time.
UNDER_WAY_S = 0.5
CAUSES = {
    "outage": {"lost", "link down", "service down", "disk", "unknown"},
    "held_up": {"service down"},
    "not_pinging": {"stopped"},
}


@dataclass
class Verdict:
    figures: dict = field(default_factory=dict)
    faults: list = field(default_factory=list)


class Span(NamedTuple):
    """A journalled stretch, in true Unix seconds."""

    since: float
    until: float
    event: str
    channel: str | None

    def excuses(self, moment, channel):
        """A sounder that is said not to have pinged cannot have had a ping lost."""
        inside = self.since - CLOCKS_S <= moment <= self.until + CLOCKS_S
        return inside and self.event != "not_pinging" and self.channel in (None, channel)


def judge(log):
    verdict = judge_accounts(log, log.service.records(Ping))
    _files(log.service, verdict)
    return verdict


def judge_accounts(log, pings):
    """All but the soundness of the files, given the pings that they hold."""
    verdict = Verdict(dict(Counter(log.done)))
    spans = list(_spans(log, verdict))
    _pings(log, pings, spans, verdict)
    _silences(log, spans, verdict)
    _owed(log, verdict)
    outages = [span for span in spans if span.event == "outage"]
    excess = [span.until - span.since - _overlap(log.outages, span) for span in outages]
    verdict.figures |= {
        "looks at status during a fault": len(log.looks),
        "journalled outages": len(outages),
        "most that one exceeds the real one, s": round(max(excess, default=0), 2),
        "slowest reconnect, s": round(max(log.reconnects, default=0), 2),
    }
    return verdict


def _spans(log, verdict):
    for line in log.journal:
        if line["event"] in CAUSES:
            if line["cause"] not in CAUSES[line["event"]]:
                verdict.faults.append(f"a span has no known cause: {line}")
            ends = (to_datetime(from_iso(line[end])).timestamp() for end in ("since", "until"))
            yield Span(*(end - line["stepped"] for end in ends), line["event"], line.get("channel"))


def _overlap(real, span):
    """From the first real outage in a journalled one to the last: the service never got going in between."""
    inside = [
        (max(start, span.since), min(end, span.until))
        for start, end, channel in real
        if start < span.until and end > span.since and channel in (None, span.channel)
    ]
    return max(end for _, end in inside) - min(inside)[0] if inside else 0


def _files(service, verdict):
    import echopype

    verified = cli("verify", service.data, check=False)
    if verified.returncode:
        verdict.faults.append(f"verify failed: {verified.stdout[-2000:]}{verified.stderr[-2000:]}")
    for path in service.files(".raw"):
        try:
            with warnings.catch_warnings(action="ignore"):
                echopype.open_raw(path, sonar_model="EK80", include_bot=True, include_idx=True)
        except Exception as error:
            verdict.faults.append(f"echopype cannot open {path.name}: {error!r}")
    verdict.figures |= {"files": len(service.files("")), ".raw files": len(service.files(".raw"))}


def _md5(samples):
    return hashlib.md5(samples.tobytes()).hexdigest()


def _pings(log, pings, spans, verdict):
    """Every ping that the sounder made is recorded right or journalled, even one that left no trace."""

    def fault(what, key):
        verdict.faults.append(f"{what}: {key[1]} at {to_iso(key[0])}")

    # The simulator goes on sending to a killed service for a while. The newest client is the living one.
    by_age = sorted(log.sent, key=lambda line: line.get("client", 0))
    sent = {(line["ticks"], line.get("channel"), line["kind"]): line for line in by_age}
    recorded = Counter((each.time, each.channel) for each in pings)
    for each in pings:
        key = each.time, each.channel
        if recorded[key] > 1:
            fault("recorded twice", key)
        if _md5(each.power_counts) != sent[*key, "Power"]["md5"]:
            fault("power differs", key)
        if not each.angles_lost and _md5(each.angle_counts) != sent[*key, "Angle"]["md5"]:
            fault("angles differ", key)

    gaps = [line for line in log.journal if line["event"] == "gap"]
    on_disk = [line for line in gaps if "pings" in line]
    named = {(line["start_ticks"], line["channel"]) for line in gaps if "pings" not in line}
    named -= {(x["start_ticks"], x["channel"]) for x in log.journal if x["event"] == "gap_withdrawn"}
    first, last = _run(log)
    fates = Counter()
    for key in product(sorted(log.pings, key=log.pings.get), log.channels):
        (ticks, channel), moment = key, log.pings[key[0]]
        if key in recorded:
            fates["pings recorded"] += 1
            if key in named:
                fault("recorded, yet journalled as missing", key)
        elif not first < moment < last or any(span.excuses(moment, channel) for span in spans):
            fates["pings in outages"] += 1
        elif any(x["start_ticks"] <= ticks <= x["end_ticks"] and channel in x["channels"] for x in on_disk):
            fates["pings journalled as lost to the disk"] += 1
        elif sent.get((*key, "Power"), {}).get("through") == "whole":
            fault("arrived whole but is not recorded", key)
        elif key in named or (ticks, None) in named:
            fates["pings journalled as missing"] += 1
        else:
            fault("missing but not journalled", key)
    verdict.figures |= fates | {"pings with angles marked as lost": sum(each.angles_lost for each in pings)}


def _run(log):
    """From the first subscription to the last stop. Nothing is owed for the time before and after."""
    return next(x for x in log.journal if x["event"] == "subscribed")["at"], log.outages[-1][0] - UNDER_WAY_S


def _silences(log, spans, verdict):
    """While the sounder did not ping the journal has a span, and it claims no stop that was none."""
    moments = sorted(log.pings.values())
    whole = sorted(span[:2] for span in spans if span.channel is None)
    first, last = _run(log)
    for before, after in pairwise(moment for moment in moments if first < moment < last):
        covered = before + UNDER_WAY_S
        for since, until in whole:
            covered = max(covered, until) if since <= covered + CLOCKS_S else covered
        if covered < after - UNDER_WAY_S:
            verdict.faults.append(f"a silence has no span: from {covered:.2f} to {after:.2f}")
    for since, until, event, _ in spans:
        if event == "not_pinging" and any(since + 1 < moment < until - 1 for moment in moments):
            verdict.faults.append(f"it pinged while journalled as stopped: from {since:.2f} to {until:.2f}")
    for since, until in log.inhibits:
        if any(since + UNDER_WAY_S < moment < until for moment in moments):
            verdict.faults.append(f"it pinged against an inhibit: from {since:.2f} to {until:.2f}")


def _owed(log, verdict):
    unalarmed = Counter(fault for fault, due, healthy, up in log.looks if healthy or not due & up)
    verdict.faults += [f"status had no alarm for it: {fault}, {n} looks" for fault, n in unalarmed.items()]
    for fault, since, fields in log.due_lines:
        if not any(line["at"] > since and fields.items() <= line.items() for line in log.journal):
            verdict.faults.append(f"the journal lacks a line: {fault}, {fields}")
