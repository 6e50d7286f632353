"""Which settings were in force for which ping.

Settings and `TransceiverMgr/PingTime` come in one ordered stream, apart from the samples. Once a ping's
time has come down that stream, so has every change that went before it.

A change that is stamped after the transmission belongs to the next ping. After lost notifications, no
announcement proves anything until the settings have been read again.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice, pairwise
from typing import NamedTuple

from ek80link.records.times import ticks

#: Never changed once made, so that "the same settings" is "the same object".
Values = Mapping[str, object]

MAX_PINGS = 512
#: How far back a ping whose own announcement was lost is looked for.
RECENT_PINGS = 32
MAX_PENDING = 4096
#: Stamps further apart than this are on different clocks, and only their order counts.
SAME_CLOCK = ticks(60)


class Change(NamedTuple):
    stamp: int
    name: str
    value: object


@dataclass(slots=True)
class _Entry:
    values: Values
    #: What changed since the ping before.
    changes: list[Change] = field(default_factory=list)


class SettingsHistory:
    """Owns the values in force at each recent ping, and the changes that no ping has had yet."""

    def __init__(self) -> None:
        #: The newest value of each setting, whether or not a ping has used it.
        self.latest: dict[str, object] = {}
        #: Rises whenever an earlier answer of `at` may have become wrong.
        self.revision = 0
        self._state: Values = {}
        self._pending: list[Change] = []
        self._pings: dict[int, _Entry] = {}
        self._last = self._before_last = 0
        #: Settings whose notifications may have been lost, each with the last ping announced before that.
        self._doubted: dict[str, int] = {}
        self._unannounced = 0
        #: The values that the latest `confirm` replaced, until the next ping is announced.
        self._before_reading: Values = {}
        #: By each ping that was recorded unannounced: the values that readings have replaced since then.
        self._replaced: dict[int, dict[str, object]] = {}

    def doubt(self, name: str) -> None:
        """Notifications were lost. The setting's next value says whether a change went with them."""
        self._doubted.setdefault(name, self._last)

    def change(self, name: str, value: object, stamp: int) -> None:
        """A setting's value. The stamp is 0 when the sounder gives none."""
        first, sure_until = name not in self.latest, self._doubted.pop(name, None)
        if not first and self.latest[name] == value:
            return
        self.latest[name] = value
        change = Change(stamp, name, value)
        if first:
            self._amend(change, list(self._pings))
        elif sure_until is not None and (times := self._since(sure_until, stamp)):
            self._pings[times[0]].changes.append(change)
            self._amend(change, times)
        elif stamp in self._pings or 0 < self._before_last < stamp <= self._last:
            times = list(self._pings)
            self._amend(change, times[times.index(stamp) :] if stamp in self._pings else times[-1:])
        else:
            self._pending.append(change)
            if len(self._pending) > MAX_PENDING:
                self._pending = list({each.name: each for each in self._pending}.values())
        self.revision += 1

    def read(self, name: str, value: object) -> None:
        """A value that was asked for. It has no place among the announcements that may yet come."""
        if name in self.latest:
            for replaced in self._replaced.values():
                replaced.setdefault(name, self.latest[name])
        self.change(name, value, 0)

    def ping(self, time: int) -> None:
        """The sounder has announced a ping."""
        if time == self._last:
            return
        self._unannounced, self._before_reading = 0, {}
        self._pings.pop(time, None)
        # A change stamped after the transmission was made while the sounder listened: it waits its turn.
        waiting = [c for c in self._pending if time > self._last and 0 < c.stamp - time < SAME_CLOCK]
        due = [change for change in self._pending if change not in waiting]
        if due:
            self._state = _with(self._state, due)
            self.revision += 1
        self._pending = waiting
        replaced = self._replaced.pop(time, None)
        self._pings[time] = _Entry({**self._state, **replaced} if replaced else self._state, due)
        self._before_last, self._last = self._last, time
        if len(self._pings) > MAX_PINGS:
            del self._pings[next(iter(self._pings))]

    def confirm(self) -> None:
        """The sounder, asked directly, agrees with `latest`: unstamped changes are in force."""
        due = [change for change in self._pending if not change.stamp]
        self._before_reading = {change.name: self._state.get(change.name) for change in due}
        if due:
            self._state = _with(self._state, due)
            self._pending = [change for change in self._pending if change.stamp]

    def recorded(self, time: int) -> None:
        """With no announcements, changes are put in force here, or a step of the clock would undo them."""
        self._unannounced += 1
        if time not in self._pings:
            self._replaced.setdefault(time, {})
            if len(self._replaced) > MAX_PINGS:
                del self._replaced[next(iter(self._replaced))]
        if self._unannounced > RECENT_PINGS and (due := [c for c in self._pending if 0 < c.stamp <= time]):
            self._state = _with(self._state, due)
            self._pending = [change for change in self._pending if change not in due]

    def knows(self, time: int) -> bool:
        """Whether `at` rests on this ping's announcement, or on its neighbours'."""
        return time in self._pings or self._neighbours(time) is not None

    def settled(self, time: int) -> bool:
        """Whether every change that bears on this ping has arrived."""
        if self._doubted and time != next(iter(self._doubted.values())):
            return False
        # Further back than the last two pings, it may as well be a new ping after a step of the clock.
        return time in self._pings or 0 < self._before_last < time < self._last

    def at(self, time: int) -> Values:
        """The settings of a ping, as well as they are known."""
        if entry := self._pings.get(time):
            return entry.values
        before, changes = self._state, self._pending
        if pair := self._neighbours(time):
            before, changes = self._pings[pair[0]].values, self._pings[pair[1]].changes
        due = [change for change in changes if 0 < change.stamp <= time]
        return _with(before, due) if due else before

    def undated(self, time: int) -> list[Change]:
        """Unstamped changes that were lost along with this ping's announcement, before or after it."""
        pair = None if time in self._pings else self._neighbours(time)
        return [change for change in self._pings[pair[1]].changes if not change.stamp] if pair else []

    def before_reading(self, time: int) -> Values:
        """What a ping that has waited for `confirm` had, if the change came between it and the reading."""
        return {} if self.knows(time) else self._before_reading

    def _neighbours(self, time: int) -> tuple[int, int] | None:
        newest_first = islice(reversed(self._pings), RECENT_PINGS)
        return next(
            ((before, after) for after, before in pairwise(newest_first) if before < time < after), None
        )

    def _amend(self, change: Change, times: list[int]) -> None:
        amended: dict[int, tuple[Values, Values]] = {}

        def amend(values: Values) -> Values:
            if id(values) not in amended:
                amended[id(values)] = values, _with(values, [change])
            return amended[id(values)][1]

        for time in times:
            self._pings[time].values = amend(self._pings[time].values)
        self._state = amend(self._state)
        self._pending = [other for other in self._pending if other.name != change.name]

    def _since(self, sure_until: int, stamp: int) -> list[int]:
        """The pings that a lost change bears on. With no stamp, it went when the notifications did."""
        times = list(self._pings)
        if sure_until in self._pings:
            times = times[times.index(sure_until) + 1 :]
        return [time for time in times if not 0 < stamp - time < SAME_CLOCK]


def _with(values: Values, changes: list[Change]) -> Values:
    return {**values, **{change.name: change.value for change in changes}}
