"""Which pings went missing. Sample data has no ping number, so any trace of a ping opens an entry.

A channel is missing if it left a trace but no whole power, or if it takes part in at least three quarters of
recent pings and left none. The verdict comes 1 s after the next ping's data, or 5 s after the time that
recent pings took to arrive.
"""

import math
from collections import Counter, deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from ek80link.acquisition.pings.adcp_turns import AdcpTurns
from ek80link.records import Gap

#: How long after its usual time a ping may still turn up: when later pings have come, and when none has.
PATIENCE_S = 1.0
LAST_PING_PATIENCE_S = 5.0
#: An echo from 20 km. It stands for the usual time until a ping has shown that.
MAX_LISTENING_S = 27.0
MAX_OPEN = 4096
#: Closed entries, kept to know a repeat. Each takes about a kilobyte.
MAX_REMEMBERED = 256
#: A channel heard in this share of the recent pings is taken to be in every one.
HABIT_SHARE = 0.75
HABIT_PINGS = 16


class Verdict(NamedTuple):
    """What became of a ping that was owed."""

    time: int
    #: When it left its first trace.
    opened: float
    #: The channels that came whole, and those together with the ones that got a Gap.
    recorded: frozenset[str]
    accounted: frozenset[str]


@dataclass(slots=True, eq=False)
class _Entry:
    opened: float
    #: False while subscriptions were still being made: the outage covers that.
    owed: bool
    announced: bool = False
    #: If nothing is heard of it, it was an ADCP's ping and no loss.
    of_adcp: bool = False
    heard: set[str] = field(default_factory=set)
    #: A checksum of each channel's power, to tell a repeat from a new ping under an old stamp.
    whole: dict[str, int] = field(default_factory=dict)
    #: When something of a later ping first came.
    overtaken: float | None = None
    #: Seconds from its first trace to its last whole channel.
    took: float = 0.0
    #: The channels that were reported missing; None for the ping as a whole.
    told: frozenset[str | None] = frozenset()
    judged: bool = False


class MissingPings:
    """Owns an entry for each ping that has shown itself, and gives a Gap for each channel that never came."""

    def __init__(
        self, channels: Iterable[str], earlier: "MissingPings | None" = None, adcp: AdcpTurns | None = None
    ) -> None:
        """A sounder may greet a new connection with its last ping, which `earlier` has had."""
        self._channels, self._adcp = frozenset(channels), adcp
        #: The channels that take part in every ping. Others ping in turn, or not at all.
        self.regular = self._channels
        #: How long the sounder listens after each transmission, as far as the samples show.
        self._sampled_s = 0.0
        #: Whether a ping that shows itself now is owed to us: the subscriptions are made, and not ending.
        self.expecting = False
        self._open: dict[int, _Entry] = {}
        self._judged: dict[int, _Entry] = earlier._judged if earlier else {}
        self._recent: deque[_Entry] = deque(maxlen=HABIT_PINGS)
        self._newest_whole: deque[_Entry] = deque(maxlen=HABIT_PINGS)
        #: Whether an announcement has ever had the stamp of some data.
        self._matched = False
        self._found: list[tuple[int, str]] = []
        self._verdicts: list[Verdict] = []
        #: When the newest ping that will get a verdict left its first trace.
        self.traced_at = -math.inf

    @property
    def listening_s(self) -> float:
        """How long a ping takes to come in full."""
        return max(self._sampled_s, max((each.took for each in self._newest_whole), default=0.0))

    @property
    def unannounced(self) -> bool:
        return not self._matched and len(self._recent) == HABIT_PINGS

    def expect(self, on: bool) -> None:
        self.expecting = on

    def sampled(self, seconds: float) -> None:
        self._sampled_s = seconds

    def trace(self, time: int, channel: str | None, now: float) -> None:
        """Something of this ping came: its announcement, or any part of a channel."""
        entry = self._open.get(time) or self._judged.get(time)
        if entry is None:
            entry = self._open[time] = _Entry(now, self.expecting)
        if channel is None:
            entry.announced = True
            if self._adcp:
                self._adcp.announced(time)
                entry.of_adcp = self.is_adcp_ping(time)
        elif channel not in entry.heard:
            if time not in self._open:
                # A channel that is far slower than the others gets a verdict of its own.
                self._open[time], entry.overtaken = self._judged.pop(time), now
            elif not entry.heard:
                self._overtake(entry, now)
            if self._adcp:
                self._adcp.heard(time)
            entry.heard.add(channel)
        if entry.announced and entry.heard:
            self._matched = True
        if self._counts(entry):
            self.traced_at = max(self.traced_at, entry.opened)

    def whole(self, time: int, channel: str, checksum: int, now: float) -> bool:
        """A channel's power came whole. False if the same had come before."""
        self.trace(time, channel, now)
        entry = self._open.get(time) or self._judged[time]
        before = entry.whole.get(channel)
        if before is None:
            entry.took = min(now - entry.opened, MAX_LISTENING_S)
            if entry not in self._newest_whole:
                self._newest_whole.append(entry)
            if channel in entry.told or None in entry.told:
                self._found.append((time, channel))
        entry.whole[channel] = checksum
        return before != checksum

    def is_adcp_ping(self, time: int) -> bool:
        """Whether an announced ping is taken for an ADCP's, as long as nothing is heard of it."""
        return self._adcp is not None and self._adcp.is_adcp_ping(time)

    def take_found(self) -> list[tuple[int, str]]:
        """The times and channels of pings that came after they were reported missing."""
        found, self._found = self._found, []
        return found

    def take_verdicts(self) -> list[Verdict]:
        verdicts, self._verdicts = self._verdicts, []
        return verdicts

    def between(self, earlier: int, later: int) -> list[int]:
        """The times of the known pings between these two, in order."""
        known = (*self._open.items(), *self._judged.items())
        return sorted(time for time, entry in known if earlier < time < later and self._counts(entry))

    @property
    def pending(self) -> bool:
        """Whether a verdict is still to come."""
        return any(map(self._counts, self._open.values()))

    def age(self, time: int, now: float) -> float:
        """Seconds since the first trace of a ping that is still open."""
        entry = self._open.get(time)
        return now - entry.opened if entry else 0.0

    def awaited(self) -> bool:
        """Whether the newest ping that is owed has yet to come in full."""
        entry = next((each for each in reversed(self._open.values()) if each.owed), None)
        return entry is not None and not self._complete(entry)

    def oldest_awaited(self, now: float) -> float:
        return next((e.opened for e in self._open.values() if e.owed and not self._complete(e)), now)

    @property
    def deadline(self) -> float:
        """When `judge` has the next entry to close."""
        oldest = next(iter(self._open.values()), None)
        return self._deadline(oldest) if oldest else math.inf

    def judge(self, now: float, *, everything: bool = False) -> list[Gap]:
        """Close the entries that have had their time."""
        due: list[int] = []
        for time, entry in self._open.items():
            crowded = len(self._open) - len(due) > MAX_OPEN
            if now < self._deadline(entry) and not everything and not crowded:
                break
            due.append(time)
        return [gap for time in due for gap in self._close(time)]

    def _deadline(self, entry: _Entry) -> float:
        expected = entry.opened + (self.listening_s if self._newest_whole else MAX_LISTENING_S)
        if entry.overtaken is None:
            return expected + LAST_PING_PATIENCE_S
        return min(expected + LAST_PING_PATIENCE_S, max(entry.overtaken, expected) + PATIENCE_S)

    def _counts(self, entry: _Entry) -> bool:
        # Announcements that never match the data's stamps would make every ping a missing one.
        announcement_counts = not entry.of_adcp and (self._matched or not self._newest_whole)
        return entry.owed and (bool(entry.heard) or announcement_counts)

    def _complete(self, entry: _Entry) -> bool:
        return bool(entry.whole) and entry.heard | self.regular <= entry.whole.keys()

    def _overtake(self, later: _Entry, now: float) -> None:
        entries = reversed(self._open.values())
        for entry in entries:
            if entry is later:
                break
        for entry in entries:
            if entry.overtaken is not None:
                break
            entry.overtaken = now

    def _close(self, time: int) -> list[Gap]:
        entry = self._judged[time] = self._open.pop(time)
        if len(self._judged) > MAX_REMEMBERED:
            del self._judged[next(iter(self._judged))]
        entry.of_adcp = not entry.heard and self.is_adcp_ping(time)
        if not self._counts(entry):
            return []
        reasons: dict[str | None, str] = dict.fromkeys(
            sorted(self._learn(entry) - entry.heard),
            "no data arrived, and from here on the channel is taken not to be in every ping",
        )
        reasons |= dict.fromkeys(sorted(entry.heard - entry.whole.keys()), "its power samples were lost")
        reasons |= dict.fromkeys(sorted(self.regular - entry.heard), "no data arrived")
        if not reasons and not entry.heard:
            reasons[None] = "no data arrived"
        gaps = [Gap(time, reason, name) for name, reason in reasons.items() if name not in entry.told]
        if gaps:
            entry.told = entry.told.union(reasons)
        if not entry.judged:
            entry.judged, recorded = True, frozenset(entry.whole)
            self._verdicts.append(
                Verdict(time, entry.opened, recorded, recorded.union(filter(None, reasons)))
            )
        return gaps

    def _learn(self, entry: _Entry) -> frozenset[str]:
        """Gives the channels that have just broken their habit."""
        known = len(self._recent) == HABIT_PINGS
        if entry.heard and entry not in self._recent:
            self._recent.append(entry)
        # Until there is a history, the pings after this one show the channels' habits.
        later = (each for each in self._open.values() if each.heard and each.owed and each.overtaken)
        pings: Collection[_Entry] = self._recent if known else [*self._recent, *later]
        before, heard = self.regular, Counter(chain.from_iterable(each.heard for each in pings))
        self.regular = frozenset(name for name in self._channels if heard[name] >= HABIT_SHARE * len(pings))
        return before - self.regular if known else frozenset()
