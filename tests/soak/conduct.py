"""The rules on what status shows and on when the sounder transmits."""

from collections import Counter
from itertools import groupby, pairwise

from ek80link.records.times import to_datetime

#: Status may stay healthy for this many ping intervals and seconds after the first ping that is lost.
GRACE_PINGS, GRACE_S = 3, 12
#: The most that one fault may add to the folder and to the journal.
MOST_FILES, MOST_LINES_OF_A_KIND = 12, 40


def unhealthy_while_pings_are_lost(evidence):
    for channel in evidence.pings[0].power:
        for run in _runs_of_losses(evidence, channel):
            since = run[0].t + GRACE_PINGS * run[0].interval + GRACE_S
            for t, alarms in evidence.alarms_between(since, run[-1].t) if since < run[-1].t else ():
                if alarms == []:
                    yield (
                        t,
                        f"healthy, though no ping on {channel} has reached the disk since {run[0].t:.0f} s",
                    )


def _runs_of_losses(evidence, channel):
    """A stop ends a run, since no ping is due then."""
    run = []
    for ping in evidence.pings:
        lost = not evidence.recorded[ping.ticks, channel] and (ping.ticks, channel) not in evidence.taken
        if run and (not lost or ping.t - run[-1].t > 1.5 * ping.interval):
            yield run
            run = []
        if lost:
            run.append(ping)
    if run:
        yield run


def no_alarm_while_all_is_well(evidence):
    shown = evidence.truth["status"]
    raised = [(line.t, line.t, [line.name]) for line in evidence.lines("alarm")]
    raised += [(each.t, after.t, each.alarms or ()) for each, after in pairwise(shown)]
    for since, until, names in raised:
        fault = evidence.fault_at(since)
        for name in names:
            if not fault or not name.startswith(fault.expected.alarms):
                yield since, f"the alarm {name} is up for no reason"
            elif until > fault.over:
                yield fault.over, f"the alarm {name} outlasts its cause, until {until:.0f} s"


def each_fault_shows(evidence):
    events = {id(fault): Counter(line.event for line in lines) for fault, lines in _by_fault(evidence)}
    for fault in evidence.faults:
        expected, counts = fault.expected, events.get(id(fault), Counter())
        shown = (name for _, alarms in evidence.alarms_between(fault.since, fault.t) for name in alarms or ())
        if expected.alarming and not any(name.startswith(expected.alarms) for name in shown):
            yield fault.t, "it raised no alarm"
        if expected.event and not counts[expected.event]:
            yield fault.t, f"it left no {expected.event} in the journal"
        # Each lost ping may have its line.
        for event, count in counts.items():
            if event != "gap" and count > (MOST_FILES if event == "file_opened" else MOST_LINES_OF_A_KIND):
                yield fault.t, f"it left {count} lines of {event} in the journal"


def _by_fault(evidence):
    in_order = sorted(evidence.journal, key=lambda line: line.t)
    return groupby(in_order, lambda line: evidence.fault_at(line.t))


def silent_under_an_inhibit(evidence):
    for inhibit in evidence.truth["inhibit"]:
        for ping in evidence.pings_between(inhibit.since, inhibit.t):
            if not any(each.since <= ping.t <= each.t for each in evidence.truth["unguarded"]):
                yield ping.t, "the sounder transmitted against an inhibit"


def the_duty_cycle_is_kept(evidence):
    (leg,), steps = evidence.truth["leg"], list(evidence.truth["host_step"])
    start, error_s = to_datetime(leg.epoch).timestamp(), 0.0
    for ping in evidence.pings:
        while steps and steps[0].t <= ping.t:
            error_s = steps.pop(0).error
        into_s = (start + error_s + ping.t) % (60 * leg.every_minutes)
        if 60 * leg.on_minutes + 1 < into_s < 60 * leg.every_minutes - 1 and not evidence.fault_at(ping.t):
            yield ping.t, "the sounder transmitted in a pause of the duty cycle"


def nothing_goes_wrong_inside(evidence):
    return ((each.t, each.text) for each in evidence.truth["mishap"])


RULES = (
    unhealthy_while_pings_are_lost,
    no_alarm_while_all_is_well,
    each_fault_shows,
    silent_under_an_inhibit,
    the_duty_cycle_is_kept,
    nothing_goes_wrong_inside,
)
