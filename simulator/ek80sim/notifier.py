"""The stream of parameter changes to one port of one client."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ek80link.protocol import notifications
from ek80link.protocol.catalogue import PING_TIME
from ek80link.protocol.messages import BODY_BYTES
from ek80link.protocol.notifications import AttributeChange, Kind, Notification, ValueChange
from ek80link.protocol.session import ALIVE_INTERVAL
from ek80sim.dialect import Dialect
from ek80sim.parameters import Change, Slot

#: Datagrams kept for retransmission.
KEPT_UPDATES = 4096

#: The most that a change needs besides its value: a record header, a count, and the fields of an entry.
_OVERHEAD_BYTES = 32
#: A record states its length in 16 bits.
_LONGEST_UPDATE_BYTES = 32_000


class Update(NamedTuple):
    data: bytes
    #: The ping times that it announces.
    pings: tuple[int, ...] = ()


class Notifier:
    def __init__(self, dialect: Dialect, now: float, *, mute: bool = False) -> None:
        """One that is `mute` takes subscriptions and sends nothing, not even alive messages."""
        #: The cookies of each watched parameter, by name so that a channel can go and come back.
        self.cookies: dict[str, list[int]] = {}
        self.deadline = math.inf if mute else now + ALIVE_INTERVAL
        self._dialect, self._mute = dialect, mute
        self._sequence = dialect.first_update_number
        self._kept: dict[int, Update] = {}
        self._waiting: list[tuple[notifications.Change, bool]] = []

    def watch(self, slot: Slot, cookie: int) -> None:
        self.cookies.setdefault(slot.name, []).append(cookie)
        if self._dialect.notifies_on_subscribing:
            self._queue(Change(slot, *slot.shown), cookie)

    def unwatch(self, cookie: int) -> bool:
        for name, cookies in self.cookies.items():
            if cookie in cookies:
                cookies.remove(cookie)
                if not cookies:
                    del self.cookies[name]
                return True
        return False

    def note(self, changes: Iterable[Change]) -> None:
        for change in changes:
            for cookie in self.cookies.get(change.slot.name, ()):
                self._queue(change, cookie)

    def stored(self, sequence: int) -> Update | None:
        return self._kept.get(sequence)

    def flush(self, now: float) -> list[Update]:
        """The updates for what has changed; or, when nothing has for a while, an alive message."""
        if not self._waiting and now < self.deadline:
            return []
        self.deadline = now + ALIVE_INTERVAL
        if not self._waiting:
            return [Update(notifications.encode(Notification(Kind.ALIVE, self._sequence - 1)))]
        updates = []
        for batch in self._batches():
            pings = tuple(each.time for each, is_ping in batch if is_ping and isinstance(each, ValueChange))
            for part in notifications.updates([each for each, _ in batch], self._sequence):
                updates.append(
                    Update(notifications.encode(part), pings if part.current == part.total else ())
                )
                self._kept[part.sequence] = updates[-1]
                self._kept.pop(part.sequence - KEPT_UPDATES, None)
                self._sequence += 1
        self._waiting = []
        return updates

    def _queue(self, change: Change, cookie: int) -> None:
        if self._mute:
            return
        value = self._dialect.notified(change.value, change.slot.definition.type)
        if change.attribute:
            self._waiting.append((AttributeChange(cookie, change.attribute, value), False))
        else:
            is_ping = change.slot.name == PING_TIME and change.time > 0
            self._waiting.append((ValueChange(cookie, change.time, value), is_ping))

    def _batches(self) -> Iterator[list[tuple[notifications.Change, bool]]]:
        room = _LONGEST_UPDATE_BYTES if self._dialect.splits_updates else BODY_BYTES
        start = used = 0
        for at, (change, _) in enumerate(self._waiting):
            size = len(change.value) + _OVERHEAD_BYTES
            if used + size > room and at > start:
                yield self._waiting[start:at]
                start, used = at, 0
            used += size
        yield self._waiting[start:]
