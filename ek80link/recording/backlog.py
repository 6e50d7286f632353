"""What comes before the first ping waits here, because only a ping shows how the sounder's clock stands."""

from collections import deque
from dataclasses import replace

from ek80link.records import ClockShift, Configuration, Note, Ping, Record, Swath

#: Of the sensor records, only those of the last few seconds are of use to the first file.
BACKLOG_S = 5.0
MAX_RECORDS = 2000


class Backlog:
    """Owns the notes and sensor records that are still on the host's clock. It is used until it has ended."""

    def __init__(self) -> None:
        self.ended = False
        self._notes: deque[Record] = deque(maxlen=MAX_RECORDS)
        self._sensors: deque[tuple[float, Record]] = deque(maxlen=MAX_RECORDS)

    def add(self, record: Record, now: float) -> list[Record]:
        """Gives what the ping formats can now have."""
        if isinstance(record, ClockShift):
            return self._end(record.ticks, now)
        # A multibeam makes files without the sounder, and cannot wait for it.
        if isinstance(record, Ping | Configuration | Swath):
            return [*self._end(0, now), record]
        if isinstance(record, Note):
            self._notes.append(record)
        else:
            self._sensors.append((now, record))
        return []

    def _end(self, shift: int, now: float) -> list[Record]:
        held = [*self._notes, *(record for at, record in self._sensors if now - at < BACKLOG_S)]
        self.ended = True
        self._notes.clear()
        self._sensors.clear()
        return [replace(record, time=record.time + shift) for record in held] if shift else held
