"""What the text writers share: a row waits for the next fix or sync, to have its position interpolated.

Live, an XYZ line is written at the next sync, so its position is usually reckoned. Only a depth with no fix
in the 5 s before it waits, for up to 60 s, for a fix to interpolate to.
"""

from abc import abstractmethod
from collections import deque
from collections.abc import Mapping

from ek80link.formats.base import Sink, Writer
from ek80link.navigation.track import LONGEST_GAP, Track
from ek80link.records import Bottom, Configuration, Ping, Profile, Record

MAX_WAITING_ROWS = 2048


class RowWriter(Writer):
    """Writes lines for the records that `opens` accepts."""

    def __init__(self) -> None:
        super().__init__()
        self._track = Track()
        self._configuration: Configuration | None = None
        self._sink: Sink | None = None
        self._waiting: deque[Record] = deque()
        self._last_time: int | None = None
        #: The channels and times of recent passive pings, oldest first.
        self._passive: dict[tuple[str, int], None] = {}

    @abstractmethod
    def _rows(self, record: Record) -> str:
        """The record's lines, with their ends."""

    def can_split(self, record: Record) -> bool:
        return self.opens(record) and record.time != self._last_time

    def begin(self, sinks: Mapping[str, Sink], first: Record) -> None:
        self._sink = sinks[self.suffixes[0]]

    def write(self, record: Record) -> None:
        self._track.observe(record)
        if isinstance(record, Ping | Profile):
            self._note_mode(record)
        elif isinstance(record, Configuration):
            # What waits was measured with the transducers where they were.
            self._release(len(self._waiting))
            self._configuration = record
        elif self._sink is not None and self.opens(record):
            self._waiting.append(record)
            self._last_time = record.time
        self._release()

    def flush(self) -> None:
        """A row that can be reckoned does not wait for the next fix. The others have no line yet."""
        count = len(self._waiting)
        while count and self._track.position(self._waiting[count - 1].time) is None:
            count -= 1
        self._release(count)

    def end(self) -> None:
        try:
            self._release(len(self._waiting))
        finally:
            self._sink = None

    def _note_mode(self, echoes: Ping | Profile) -> None:
        if echoes.settings.passive if isinstance(echoes, Ping) else echoes.passive:
            self._passive[echoes.channel, echoes.time] = None
            if len(self._passive) > 2 * MAX_WAITING_ROWS:
                del self._passive[next(iter(self._passive))]

    def _is_passive(self, bottom: Bottom) -> bool:
        return (bottom.channel, bottom.time) in self._passive

    def _release(self, at_least: int = 0) -> None:
        rows: list[str] = []
        while self._waiting and (len(rows) < at_least or self._is_due(self._waiting[0])):
            rows.append(self._rows(self._waiting.popleft()))
        if self._sink is not None and any(rows):
            self._sink.write("".join(rows).encode(errors="backslashreplace"))

    def _is_due(self, record: Record) -> bool:
        if len(self._waiting) > MAX_WAITING_ROWS or abs(self._waiting[-1].time - record.time) > LONGEST_GAP:
            return True
        return self._track.is_settled(record.time)

    def _transducer_depth(self, bottom: Bottom) -> float | None:
        if self._configuration is None or bottom.transducer_depth is not None:
            return bottom.transducer_depth
        return self._configuration.transducer_depth(bottom.channel)
