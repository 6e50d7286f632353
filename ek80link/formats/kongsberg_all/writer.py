"""Writes one sonar's datagrams, unchanged, as `.all` files that each open by themselves.

The `I` and `R` that open a file keep their old times. A file that starts with a new `I` repeats nothing. A
file ends only between pings, and for the M3 a ping is its `A`, `P`, `N`, `X` and `G`. An idle sonar's files
still rotate.
"""

from collections.abc import Mapping

from ek80link.formats.base import Sink, Writer
from ek80link.formats.kongsberg_all import envelope
from ek80link.formats.kongsberg_all.datagrams import M3_MODEL
from ek80link.formats.kongsberg_all.decoder import MAX_HEADS
from ek80link.formats.kongsberg_all.envelope import Header
from ek80link.records import MultibeamDatagram, Record
from ek80link.records.times import ticks

#: A ping's datagrams come in a burst, so after this long no more of them are on their way.
PING_OVER = ticks(2)

#: Ranges, depths, quality, seabed image and water column, in their present and older types.
_PING_KINDS = frozenset("NXOYklDFfSK")
#: The M3 sends these ahead of the ping that they belong to.
_M3_LEAD_KINDS = frozenset("AP")


class AllWriter(Writer):
    suffixes = (".all",)

    def __init__(self) -> None:
        super().__init__()
        self._sink: Sink | None = None
        self._installation = b""
        self._runtimes: dict[int, bytes] = {}
        self._previous_kind = ""
        #: The latest datagram of a ping and its record's time, and what has led the next ping in.
        self._ping: Header | None = None
        self._ping_time = 0
        self._lead: Header | None = None

    def opens(self, record: Record) -> bool:
        return isinstance(record, MultibeamDatagram)

    def can_split(self, record: Record) -> bool:
        if not isinstance(record, MultibeamDatagram):
            return False
        head, ping, lead = envelope.header(record.data), self._ping, self._lead
        if head.kind == "I":
            return True
        if head.kind == "i" or self._previous_kind == "I":
            return False
        over = ping is None or abs(record.time - self._ping_time) > PING_OVER
        same_ping = ping is not None and head.counter == ping.counter and not over
        led_in = lead is not None and (head.counter == lead.counter or head.stamp == lead.stamp)
        if head.kind in _PING_KINDS:
            return not (same_ping or led_in)
        if _leads(head) and ping is not None and not over:
            return not (same_ping or lead or ping.kind == "N")
        return over and not led_in and self._previous_kind not in _PING_KINDS

    def begin(self, sinks: Mapping[str, Sink], first: Record) -> None:
        self._sink = sinks[".all"]
        # A new line brings its own settings.
        if isinstance(first, MultibeamDatagram) and first.kind == "I":
            return
        if opening := self._installation + b"".join(self._runtimes.values()):
            self._sink.write(opening)

    def write(self, record: Record) -> None:
        if not isinstance(record, MultibeamDatagram):
            return
        framed = envelope.with_length(record.data)
        self._remember(record, framed)
        if self._sink is not None:
            self._sink.write(framed)

    def end(self) -> None:
        self._sink = None

    def _remember(self, record: MultibeamDatagram, framed: bytes) -> None:
        head = envelope.header(record.data)
        self._previous_kind = head.kind
        if head.kind in _PING_KINDS:
            self._ping, self._ping_time, self._lead = head, record.time, None
        elif _leads(head):
            self._lead = head
        elif head.kind in "IR" and not envelope.checksum_is_wrong(record.data, head.order):
            if head.kind == "I":
                self._installation = framed
            else:
                self._runtimes[head.serial] = framed
                if len(self._runtimes) > MAX_HEADS:
                    del self._runtimes[next(iter(self._runtimes))]


def _leads(head: Header) -> bool:
    return head.model == M3_MODEL and head.kind in _M3_LEAD_KINDS
