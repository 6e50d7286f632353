"""Holds what was recorded against what was sent."""

import hashlib
import warnings
from collections import Counter
from dataclasses import dataclass, field

from ek80link.records import Ping
from ek80link.records.times import from_iso, to_datetime, to_iso
from tests.integration.harness import cli

#: The simulator's lines are stamped when they are seen, a little after they are sent.
SEEN_WITHIN_S = 0.3


@dataclass
class Verdict:
    figures: dict = field(default_factory=dict)
    faults: list = field(default_factory=list)


def judge(log):
    verdict = Verdict(dict(Counter(log.done)))
    _files(log.service, verdict)
    outages = [
        [to_datetime(from_iso(line[end])).timestamp() - line["stepped"] for end in ("since", "until")]
        for line in log.journal
        if line["event"] == "outage"
    ]
    _pings(log, outages, verdict)
    excess = [until - since - _overlap(log.outages, since, until) for since, until in outages]
    verdict.figures |= {
        "journalled outages": len(outages),
        "most that one exceeds the real one, s": round(max(excess, default=0), 2),
        "slowest reconnect, s": round(max(log.reconnects, default=0), 2),
    }
    return verdict


def _overlap(real, since, until):
    """From the first real outage in a journalled one to the last: the service never got going in between."""
    inside = [(max(start, since), min(end, until)) for start, end in real if start < until and end > since]
    return inside[-1][1] - inside[0][0] if inside else 0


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


def _pings(log, outages, verdict):
    def fault(what, key):
        verdict.faults.append(f"{what}: {key[1]} at {to_iso(key[0])}")

    # The simulator goes on sending to a killed service for a while. The newest client is the living one.
    by_age = sorted(log.sent, key=lambda line: line.get("client", 0))
    sent = {(line["ticks"], line.get("channel"), line["kind"]): line for line in by_age}
    pings = log.service.records(Ping)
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
    named = {(line["start_ticks"], line["channel"]) for line in gaps if line["kind"] == "ping"}
    spans = [line for line in gaps if "pings" in line]
    first = next(line for line in log.journal if line["event"] == "subscribed")["at"]
    excused = [*outages, (0, first), log.outages[-1]]
    fates = Counter()
    for (ticks, channel, kind), line in sent.items():
        key = ticks, channel
        if kind != "Power":
            continue
        if key in recorded:
            fates["pings recorded"] += 1
            if key in named:
                fault("recorded, yet journalled as missing", key)
        elif any(since <= line["at"] <= until + SEEN_WITHIN_S for since, until in excused):
            fates["pings in outages"] += 1
        elif any(span["start_ticks"] <= ticks <= span["end_ticks"] for span in spans):
            fates["pings journalled as lost to the full disk"] += 1
        elif line["through"] == "whole":
            fault("arrived whole but is not recorded", key)
        elif key in named:
            fates["pings journalled as missing"] += 1
        else:
            traces = ((*key, "Angle"), (*key, "Sv"), (ticks, None, "PingTime"))
            if any(sent.get(trace, {}).get("through") == "whole" for trace in traces):
                fault("missing but not journalled", key)
            fates["pings lost with no trace"] += 1
    verdict.figures |= fates | {"pings with angles marked as lost": sum(each.angles_lost for each in pings)}
