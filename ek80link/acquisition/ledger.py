"""Which pings went missing. Sample data has no ping number, so any trace of a ping opens an entry."""

from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from ek80link.records import Gap

#: How long after its listening time a ping may still turn up: when later pings have come, and when none has.
PATIENCE_S = 1.0
LAST_PING_PATIENCE_S = 5.0
MAX_OPEN = 4096
MAX_REMEMBERED = 4096
#: A channel heard in this share of the recent pings is taken to be in every one.
HABIT_SHARE = 0.75
HABIT_PINGS = 16


@dataclass(slots=True)
class _Entry:
    opened: float
    #: False while subscriptions were still being made: the outage covers that.
    owed: bool
    heard: set[str] = field(default_factory=set)
    #: A checksum of each channel's power, to tell a repeat from a new ping under an old stamp.
    whole: dict[str, int] = field(default_factory=dict)


class Ledger:
    def __init__(self, channels: Iterable[str]) -> None:
        self._channels = frozenset(channels)
        #: The channels that take part in every ping. Others ping in turn, or not at all.
        self.regular = self._channels
        #: How long the sounder listens after each transmission, as far as the samples show.
        self.listening_s = 0.0
        self.subscribed = False
        self._open: dict[int, _Entry] = {}
        self._judged: dict[int, _Entry] = {}
        self._recent: deque[frozenset[str]] = deque(maxlen=HABIT_PINGS)
        self._newest_heard = 0.0

    def trace(self, time: int, channel: str | None, now: float) -> None:
        """Something of this ping came: its announcement, or any part of a channel."""
        entry = self._open.get(time)
        if entry is None:
            if time in self._judged:
                return
            entry = self._open[time] = _Entry(now, self.subscribed)
        if channel is not None:
            entry.heard.add(channel)
            self._newest_heard = max(self._newest_heard, entry.opened)

    def whole(self, time: int, channel: str, checksum: int, now: float) -> bool:
        """A channel's power came whole. False if the same had come before."""
        self.trace(time, channel, now)
        entry = self._open.get(time) or self._judged[time]
        new = entry.whole.get(channel) != checksum
        entry.whole[channel] = checksum
        return new

    def awaited(self) -> bool:
        """Whether the newest ping that is owed has yet to come in full."""
        entry = next((each for each in reversed(self._open.values()) if each.owed), None)
        return entry is not None and not (entry.whole and entry.heard | self.regular <= entry.whole.keys())

    def judge(self, now: float, *, everything: bool = False) -> list[Gap]:
        """Close the entries that have had their time."""
        due: list[int] = []
        for time, entry in self._open.items():
            patience = PATIENCE_S if self._newest_heard > entry.opened else LAST_PING_PATIENCE_S
            if not entry.heard:
                patience += self.listening_s
            crowded = len(self._open) - len(due) > MAX_OPEN
            if now - entry.opened < patience and not everything and not crowded:
                break
            due.append(time)
        return [gap for time in due for gap in self._close(time)]

    def _close(self, time: int) -> list[Gap]:
        entry = self._open.pop(time)
        self._judged[time] = entry
        if len(self._judged) > MAX_REMEMBERED:
            del self._judged[next(iter(self._judged))]
        if not entry.owed:
            return []
        if entry.heard:
            self._recent.append(frozenset(entry.heard))
        # Until there is a history, the pings after this one show the channels' habits.
        later = (each.heard for each in self._open.values() if each.heard and each.owed)
        self._learn(self._recent if len(self._recent) == HABIT_PINGS else [*self._recent, *later])
        gaps = [
            Gap(time, "its power samples were lost", name)
            for name in sorted(entry.heard - entry.whole.keys())
        ]
        gaps += [Gap(time, "no data arrived", name) for name in sorted(self.regular - entry.heard)]
        return gaps if gaps or entry.heard else [Gap(time, "no data arrived")]

    def _learn(self, pings: Collection[Collection[str]]) -> None:
        self.regular = frozenset(
            name
            for name in self._channels
            if sum(name in heard for heard in pings) >= HABIT_SHARE * len(pings)
        )
