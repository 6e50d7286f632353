"""A sonar's datagrams as records, live or from a file.

Every datagram is a `MultibeamDatagram`, followed by what it says.

- `N` and `X` give one `Swath` for each ping and head, with the mounting from the latest `I`.
- `A` gives an `Attitude` for each entry, or live only for the newest. Invalid and unused values are left out.
- `P` gives a `Fix` and a `Speed`, if it is from the active position system.
"""

from collections import Counter, deque
from dataclasses import replace

from ek80link.errors import FormatError
from ek80link.formats.kongsberg_all import envelope, geometry, navigation
from ek80link.formats.kongsberg_all.codec import decode_framed
from ek80link.formats.kongsberg_all.datagrams import (
    M3_MODEL,
    Datagram,
    Depths,
    Installation,
    Motion,
    Position,
    RangeAngle,
)
from ek80link.formats.kongsberg_all.soundings import Parts, swath
from ek80link.records import MultibeamDatagram, Record
from ek80link.records.times import seconds, ticks

WRONG_CHECKSUM = "wrong checksum"
TOO_SHORT = "datagram shorter than its contents"

MAX_HEADS = 8
MAX_PINGS_AWAITING_MOTION = 256
#: The EM series sends each second's motion once that second is over.
MOTION_WAIT = ticks(3)

_MEANINGFUL = frozenset("INXAP")
_ACTIVE = 0x80


class Decoder:
    """Keeps what later datagrams need: the mounting, recent motion, and half-received pings."""

    def __init__(self, source: str = "") -> None:
        self._source = source
        #: Datagrams that were passed on but could not be trusted to mean anything.
        self.drops: Counter[str] = Counter()
        #: What was wrong with the last datagram, if anything.
        self.fault: str | None = None
        self._heads = (geometry.Head(), geometry.Head())
        self._second_serial = 0
        self._position_system: int | None = None
        self._motion = navigation.MotionHistory()
        self._motion_comes_late = False
        self._sends_ranges = False
        self._open: dict[int, Parts] = {}
        self._last_pings: dict[int, tuple[int, int]] = {}
        self._complete: deque[Parts] = deque()

    def records(self, data: bytes, arrival: int | None = None) -> list[Record]:
        """The MultibeamDatagram, then what it says. With `arrival`, records take that time.

        A ping gives one Swath, once its N and X are both here or the next ping shows that one is lost.
        Raises FormatError if the bytes are not framed as a datagram.
        """
        envelope.require_framed(data)
        head = envelope.header(data)
        time = head.stamp.time if arrival is None else arrival
        found: list[Record] = [MultibeamDatagram(time, self._source, head.kind, data)]
        self.fault = WRONG_CHECKSUM if envelope.checksum_is_wrong(data, head.order) else None
        # A checksum of zero is one that its writer left out, which casts no doubt on the contents.
        if head.kind in _MEANINGFUL and not (self.fault and any(data[-2:])):
            try:
                datagram = decode_framed(data, head, footer_is_right=not self.fault)
                found += self._meaning(datagram, time, live=arrival is not None)
            except FormatError:
                self.fault = TOO_SHORT
        if self.fault:
            self.drops[self.fault] += 1
        if head.kind in "Ii":
            found += self.flush()
        return found

    def flush(self) -> list[Record]:
        """The swaths still held, for when no more datagrams will come."""
        self._complete.extend(self._open.values())
        self._open.clear()
        return self._release(None)

    def _meaning(self, datagram: Datagram, time: int, *, live: bool) -> list[Record]:
        if isinstance(datagram, RangeAngle | Depths):
            self._collect(datagram, time)
            return self._release(datagram.time)
        if isinstance(datagram, Motion):
            return self._moved(datagram, time, live=live) + self._release(datagram.time)
        if isinstance(datagram, Position) and self._is_active(datagram):
            return navigation.fixes(datagram, self._source, time)
        if isinstance(datagram, Installation):
            self._install(datagram)
        return []

    def _install(self, installation: Installation) -> None:
        self._heads = geometry.heads(installation)
        self._second_serial = installation.second_serial
        self._position_system = geometry.position_system(installation.parameters)
        self._motion_comes_late = installation.model != M3_MODEL

    def _is_active(self, position: Position) -> bool:
        """A second antenna's positions would make the track zigzag."""
        system = position.descriptor & 3
        if position.descriptor & _ACTIVE:
            self._position_system = system
        return not system or self._position_system in (None, system)

    def _moved(self, motion: Motion, time: int, *, live: bool) -> list[Record]:
        attitudes = navigation.attitudes(motion, self._source)
        for attitude in attitudes:
            self._motion.add(attitude)
        if not attitudes:
            return []
        self._motion_comes_late = len(motion.entries) > 1
        # Only the newest entry was true at the time of arrival.
        return [replace(attitudes[-1], time=time)] if live else list(attitudes)

    def _collect(self, datagram: RangeAngle | Depths, time: int) -> None:
        serial, ping = datagram.serial, (datagram.counter, datagram.time)
        self._sends_ranges |= isinstance(datagram, RangeAngle)
        if self._last_pings.get(serial) == ping:
            return
        parts = self._open.get(serial)
        if parts is not None and not _belongs(datagram, parts):
            self._close(serial)
            parts = None
        if parts is None:
            if len(self._open) >= MAX_HEADS:
                self._close(next(iter(self._open)))
            second = bool(serial) and serial == self._second_serial
            parts = Parts(time, datagram.time, datagram.counter, self._heads[second], 2 if second else 1)
            self._open[serial] = parts
        if isinstance(datagram, RangeAngle):
            parts.ranges = datagram
        else:
            parts.depths = datagram
        if parts.depths and (parts.ranges or not (self._sends_ranges or parts.needs_ranges)):
            self._close(serial)

    def _close(self, serial: int) -> None:
        parts = self._open.pop(serial)
        self._complete.append(parts)
        if len(self._last_pings) > MAX_HEADS:
            self._last_pings.clear()
        self._last_pings[serial] = (parts.counter, parts.sonar_time)

    def _release(self, now: int | None) -> list[Record]:
        found: list[Record] = []
        while self._complete and (now is None or not self._awaits_motion(self._complete[0], now)):
            found.append(swath(self._complete.popleft(), self._source, self._motion))
        return found

    def _awaits_motion(self, parts: Parts, now: int) -> bool:
        if not self._motion_comes_late or parts.ranges is None or not parts.needs_ranges:
            return False
        if abs(now - parts.sonar_time) > MOTION_WAIT or len(self._complete) > MAX_PINGS_AWAITING_MOTION:
            return False
        listening = float(parts.ranges.beams["travel_time_s"].max(initial=0))
        return seconds(self._motion.newest - parts.sonar_time) < listening


def _belongs(datagram: RangeAngle | Depths, parts: Parts) -> bool:
    """The counter says so, unless it is stuck and a second datagram of one type has a new time."""
    repeated = parts.ranges if isinstance(datagram, RangeAngle) else parts.depths
    return datagram.counter == parts.counter and (repeated is None or repeated.time == datagram.time)
