"""A finished run's folder, read for the judge: the truth, the files and the journal, all on true time."""

import json
from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass
from types import SimpleNamespace

import ek80link
from ek80link.archive import names
from ek80link.records import Ping
from ek80link.records.times import from_iso, seconds
from tests.soak import truth
from tests.soak.expected import EXPECTED, aftermath_s


@dataclass
class Evidence:
    #: The truth file's lines by `what`. A fault also has its `expected`, and `over`, its aftermath's end.
    truth: dict
    #: Each line has `t`, and one with a span has `since` and `until`, in true seconds.
    journal: list
    #: By ticks and channel: how often a ping is in the `.raw` files, and its transmit power there.
    recorded: Counter
    power: dict
    #: The pings of the open files that were taken away.
    taken: set

    def __post_init__(self):
        self.pings, self.faults = self.truth["ping"], self.truth["fault"]
        self._ping_times = [ping.t for ping in self.pings]
        self._fault_times = [fault.since for fault in self.faults]

    def lines(self, *events):
        return [line for line in self.journal if line.event in events]

    def pings_between(self, since, until):
        return self.pings[bisect_right(self._ping_times, since) : bisect_right(self._ping_times, until)]

    def interval_at(self, t):
        """The longest of the pings around that time."""
        place = bisect_right(self._ping_times, t)
        return max(ping.interval for ping in self.pings[max(0, place - 2) : place + 1])

    def fault_at(self, t):
        """The one that is under way or in its aftermath."""
        place = bisect_right(self._fault_times, t + 0.001)
        return self.faults[place - 1] if place and t <= self.faults[place - 1].over else None

    def alarms_between(self, since, until):
        """What status showed in that time, each with the time from which it did."""
        shown = self.truth["status"]
        first, last = (bisect_right(shown, t, key=lambda each: each.t) for t in (since, until))
        return [(max(each.t, since), each.alarms) for each in shown[max(0, first - 1) : last]]

    def missing(self):
        """Each ping and channel that the sounder made and the folder lacks."""
        return [
            (p, channel) for p in self.pings for channel in p.power if not self.recorded[p.ticks, channel]
        ]


def gather(folder):
    lines = truth.read(folder)
    for fault in lines["fault"]:
        fault.expected = EXPECTED[fault.kind]
        fault.over = fault.t + 5 + aftermath_s(fault.kind, fault.interval)
    recorded, power = Counter(), {}
    for ping in _pings(folder / "data"):
        recorded[ping.time, ping.channel] += 1
        power[ping.time, ping.channel] = ping.settings.transmit_power
    taken = {(ping.time, ping.channel) for ping in _pings(folder / "taken")}
    return Evidence(lines, list(_journal(folder / "data" / names.JOURNAL, lines)), recorded, power, taken)


def _pings(folder):
    return (each for path in folder.glob("*.raw") for each in ek80link.read(path) if isinstance(each, Ping))


def _journal(path, lines):
    epoch, steps, error_s, offset = lines["leg"][0].epoch, list(lines["host_step"]), 0.0, 0
    for text in path.read_bytes().splitlines(keepends=True):
        while steps and steps[0].journal_bytes <= offset:
            error_s = steps.pop(0).error
        offset += len(text)
        line = json.loads(text)
        for key in line.keys() & {"time", "since", "until"}:
            line["t" if key == "time" else key] = seconds(from_iso(line[key]) - epoch) - error_s
        yield SimpleNamespace(**line)
