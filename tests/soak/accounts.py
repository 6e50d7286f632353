"""The rule that every stretch without pings has a span and a cause in the journal, and that it is true."""

from collections import defaultdict
from itertools import pairwise

from ek80link.records.times import to_iso

#: A span may be out at either end by one ping interval and this.
SLACK_S = 8
#: A fault can take a ping that was made this long before it.
UNDER_WAY_S = 1


def every_missing_ping_is_journalled(evidence):
    withdrawn = {(line.start_ticks, line.channel) for line in evidence.lines("gap_withdrawn")}
    named, ranges = defaultdict(list), []
    for line in evidence.lines("gap"):
        if line.kind != "ping":
            ranges.append(line)
        elif (line.start_ticks, line.channel) not in withdrawn:
            named[line.start_ticks].append(line)
    spans, end = evidence.lines("outage", "held_up"), evidence.truth["status"][-1].t
    first = next(line.t for line in evidence.lines("subscribed"))
    for ping, channel in evidence.missing():
        if not first < ping.t < end:
            continue
        lines = named[ping.ticks] + [line for line in spans if line.since <= ping.t <= line.until]
        lines += [
            line for line in ranges if line.start_ticks <= ping.ticks <= line.end_ticks and ping.t < line.t
        ]
        if not any(getattr(line, "channel", None) in (None, channel) for line in lines):
            yield ping.t, f"a ping on {channel} is in no file and no journal"


def pings_are_lost_only_to_faults(evidence):
    """This is also what shows that the service mends each fault."""
    first, end = evidence.lines("subscribed")[0].t, evidence.truth["status"][-1].t
    for ping, channel in evidence.missing():
        fault = evidence.fault_at(ping.t + UNDER_WAY_S)
        excused = fault and fault.expected.causes and ping.t < fault.t + fault.interval + SLACK_S
        if first < ping.t < end and not excused and (ping.ticks, channel) not in evidence.taken:
            yield ping.t, f"a ping on {channel} was lost with nothing wrong"


def recorded_pings_are_right(evidence):
    made = {(ping.ticks, channel): ping for ping in evidence.pings for channel in ping.power}
    owned_up = {
        (line.ping_time, name, value)
        for line in evidence.lines("settings_uncertain", "settings_late")
        for name, value in (line.actual if line.event == "settings_late" else line.possible).items()
    }
    for key, count in evidence.recorded.items():
        if key not in made:
            yield 0, f"the sounder never made the ping {key}"
        elif count > 1:
            yield made[key].t, f"a ping on {key[1]} is recorded {count} times"
        elif evidence.power[key] != (power := made[key].power[key[1]]):
            admission = to_iso(key[0]), f"TransceiverMgr/{key[1]}/TransmitPower", power
            if admission not in owned_up:
                yield made[key].t, f"a ping on {key[1]} has the wrong transmit power, and nothing says so"


def corrections_are_true(evidence):
    made = {to_iso(ping.ticks): ping for ping in evidence.pings}
    for line in evidence.lines("settings_late"):
        for channel, power in made[line.ping_time].power.items():
            if line.actual.get(f"TransceiverMgr/{channel}/TransmitPower", power) != power:
                yield line.t, f"the journal gives a ping on {channel} a transmit power that it did not have"


def every_silence_is_journalled(evidence):
    spans = sorted((line.since, line.until) for line in evidence.lines("not_pinging", "outage"))
    for before, after in pairwise(evidence.pings):
        interval_s = max(before.interval, after.interval)
        if after.t - before.t > 3 * interval_s + SLACK_S:
            told = before.t + interval_s
            for since, until in spans:
                if since <= told + SLACK_S:
                    told = max(told, until)
            if told < after.t - interval_s - SLACK_S:
                yield told, f"no span tells of the silence from here to {after.t:.0f} s"


def spans_are_true(evidence):
    """Or one endless outage would account for everything."""
    for line in evidence.lines("outage", "not_pinging"):
        margin_s = max(map(evidence.interval_at, (line.since, line.until))) + SLACK_S
        inside = evidence.pings_between(line.since + margin_s, line.until - margin_s)
        if line.event == "not_pinging" and inside:
            yield inside[0].t, "the journal says that the sounder was not pinging, and it was"
        elif line.event == "outage" and line.cause != "disk":
            for ping in inside:
                if all(evidence.recorded[ping.ticks, each] for each in ping.power):
                    yield ping.t, f"an outage ({line.reason}) covers a ping that is recorded"
                    break


def causes_are_true(evidence):
    for line in evidence.lines("outage", "gap"):
        fault = evidence.fault_at(line.t)
        if not fault or line.cause not in fault.expected.causes:
            yield line.t, f"the journal's {line.event} has the cause {line.cause!r} ({line.reason})"
    for line in evidence.lines("not_pinging"):
        faults = filter(None, map(evidence.fault_at, (line.since, line.until)))
        if line.who != "duty cycle" and line.who not in (fault.expected.who for fault in faults):
            yield line.until, f"the journal blames {line.who} for a stop"
    for fault in evidence.faults:
        stops = [
            line
            for line in evidence.lines("not_pinging")
            if fault.since < line.until and line.since < fault.t
        ]
        # The duty cycle may have got there first.
        if fault.expected.who and not {fault.expected.who, "duty cycle"} & {line.who for line in stops}:
            yield fault.since, f"the journal does not name {fault.expected.who} for the stop"


def settings_are_journalled(evidence):
    lines = iter(evidence.lines("started", "settings", "setting_changed"))
    known, line = {}, next(lines, None)
    for real in evidence.truth["settings"]:
        while line and line.t <= real.t:
            if line.event == "started":
                known = {}
            else:
                known |= line.parameters if line.event == "settings" else {line.name: line.new}
            line = next(lines, None)
        for name, value in real.values.items():
            if name not in known or abs(known[name] - value) > 1e-4:
                yield real.t, f"{name} is {value}, and by the journal {known.get(name)}"


RULES = (
    every_missing_ping_is_journalled,
    pings_are_lost_only_to_faults,
    recorded_pings_are_right,
    corrections_are_true,
    every_silence_is_journalled,
    spans_are_true,
    causes_are_true,
    settings_are_journalled,
)
