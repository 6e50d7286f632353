"""Parameter notifications, once each and in order. A missing one is asked for, and in the end reported.

A missing notification shows from a later one or from the alive message. It is asked for 16 times, and then
watchers get a gap and freshly read values.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from ek80link.protocol import notifications
from ek80link.protocol.commands import TRIES, RoundTrip
from ek80link.protocol.errors import Malformed
from ek80link.protocol.messages import MAX_PARTS
from ek80link.protocol.notifications import Change, Kind, Notification

#: Datagrams that may be missing or waiting behind a missing one.
WINDOW = 512
#: The name of the reading.
RETRANSMIT = "notification retransmit"
#: A first number up to this may belong to a count that began at 1, so the earlier ones are asked for.
_NEAR_START = 32
#: Seconds allowed for a datagram that was merely overtaken.
_OVERTAKEN = 0.005
_MOST_ASKED_AT_ONCE = 64
#: Alive messages in a row that must lag before the server is believed to have renumbered.
_LAGGING = 3


@dataclass(frozen=True, slots=True)
class Missed:
    """Changes were lost for good at this point of the stream."""

    reason: str


@dataclass(frozen=True, slots=True)
class Joined:
    """The stream was picked up in mid-count, so earlier changes may have gone unseen."""


class Ordering:
    def __init__(
        self,
        send: Callable[[Notification], None],
        deliver: Callable[[Change | Missed | Joined], None],
        round_trip: RoundTrip,
        drops: Counter[str],
        readings: dict[str, str],
    ) -> None:
        self._send, self._deliver, self._round_trip = send, deliver, round_trip
        self._drops, self._readings = drops, readings
        self.deadline: float | None = None
        self._started = False
        #: The next number to deliver, and the first that the server is not known to have used.
        self._next = self._end = 0
        #: The lowest number seen. The server may never have used those before it.
        self._base = 0
        self._early: dict[int, Notification] = {}
        #: How often each missing number has been asked for.
        self._missing: dict[int, int] = {}
        self._parts: list[bytes] = []
        self._parts_seen = 0
        self._lagging = 0
        self._latest: int | None = None
        self._probed: int | None = None

    @property
    def whole(self) -> bool:
        """Whether everything known to have been sent has been delivered."""
        return self._next == self._end

    def receive(self, notification: Notification, now: float) -> None:
        if notification.kind is Kind.RETRANSMIT:
            self._drops["unexpected notification"] += 1
            return
        is_update = notification.kind is Kind.UPDATE
        # An alive message names the last number used, so the stream stands just after it.
        position = notification.sequence + (not is_update)
        self._align(position, is_update)
        for sequence in range(self._end, notification.sequence + 1):
            self._missing[sequence] = 0
        self._end = max(self._end, notification.sequence + 1)
        if is_update:
            self._accept(notification)
        self._release()
        if self._missing and self.deadline is None:
            self.deadline = now + _OVERTAKEN

    def tick(self, now: float) -> None:
        if self.deadline is None or now < self.deadline:
            return
        self.deadline = now + self._round_trip.usual
        while self._missing.get(self._next, 0) >= TRIES:
            if self._next >= self._base:
                self._readings.setdefault(RETRANSMIT, "not answered")
            self._skip()
        for sequence in [each for each, asked in self._missing.items() if asked < TRIES][
            :_MOST_ASKED_AT_ONCE
        ]:
            self._missing[sequence] += 1
            self._send(Notification(Kind.RETRANSMIT, sequence))

    def probe(self) -> bool:
        """Ask for the latest datagram again, to learn whether the server answers. False if there is none."""
        if self._latest is None:
            return False
        self._probed = self._latest
        self._send(Notification(Kind.RETRANSMIT, self._probed))
        return True

    def _align(self, position: int, is_update: bool) -> None:
        if not self._started:
            self._started, self._base = True, position
            self._readings["first notification number"] = str(position)
            self._next = self._end = min(position, 1) if position <= _NEAR_START else position
            if position > _NEAR_START:
                self._deliver(Joined())
        self._lagging = self._lagging + 1 if not is_update and position < self._next else 0
        if abs(position - self._next) > WINDOW or self._lagging >= _LAGGING:
            while self._missing:
                self._skip()
            self._next = self._end = self._base = position
            self._lagging = 0
            self._lose("the numbering of notifications jumped")

    def _accept(self, update: Notification) -> None:
        asked = self._missing.pop(update.sequence, None)
        if asked or update.sequence == self._probed:
            self._readings[RETRANSMIT] = "answered"
        if asked is None:
            self._drops["repeated notification"] += 1
            return
        self._latest, self._base = update.sequence, min(self._base, update.sequence)
        self._early[update.sequence] = update

    def _skip(self) -> None:
        """Give up the missing datagram at the head, and any given up with it."""
        asked, start = self._missing[self._next], max(self._next, self._base)
        while self._missing.get(self._next, -1) >= asked:
            del self._missing[self._next]
            self._next += 1
        if self._next > start:
            self._drops["lost notification"] += self._next - start
            self._lose("a notification was lost and not sent again")
        else:
            self._deliver(Joined())
        self._release()

    def _release(self) -> None:
        while update := self._early.pop(self._next, None):
            self._next += 1
            self._unpack(update)
        if not self._missing:
            self.deadline = None

    def _unpack(self, update: Notification) -> None:
        """The parts of a split update may be slices of one body, or each complete in itself."""
        if update.total > 1:
            self._readings["split notifications"] = "seen"
        if update.current <= 1:
            if self._parts:
                self._unreadable()
        elif update.current != self._parts_seen + 1:
            self._unreadable()
            return
        self._parts_seen = max(update.current, 1)
        self._parts.append(update.body)
        try:
            changes = notifications.decode_changes(b"".join(self._parts))
        except Malformed:
            if update.current >= min(update.total, MAX_PARTS):
                self._unreadable()
            return
        self._parts.clear()
        for change in changes:
            self._deliver(change)

    def _unreadable(self) -> None:
        self._drops["malformed notification"] += 1
        self._lose("a notification could not be read")

    def _lose(self, reason: str) -> None:
        self._parts.clear()
        self._parts_seen = 0
        self._deliver(Missed(reason))
