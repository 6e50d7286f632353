"""A real `.all` file as the multibeam feed, each datagram unchanged."""

import math
from collections import Counter

from ek80link.formats import kongsberg_all
from ek80link.records import MultibeamDatagram
from ek80link.records.times import ticks
from ek80sim.options import File, Options
from ek80sim.replay.pace import Pace
from ek80sim.replay.steps import records, require

#: The most that UDP carries.
MAX_DATAGRAM_BYTES = 65_507
#: At any speed it stays under this many bytes a second, with short datagrams counted as this long.
_RATE, _LEAST_BYTES = 2e6, 1000
#: Datagrams of different types are stamped out of order by up to this much.
_DISORDER = ticks(60)


class M3Replay:
    def __init__(self, path: File, options: Options, drops: Counter[str]) -> None:
        require(path, kongsberg_all.FORMAT)
        self._path, self._loop, self._drops = path, options.loop, drops
        self._pace = Pace(options.speed)
        self._records = records(path, kongsberg_all.FORMAT, drops)
        self._next = self._read()
        self.deadline = math.inf

    def start(self, now: float) -> None:
        self._pace.at = now
        self.deadline = now if self._next else math.inf

    def due(self, now: float) -> list[bytes]:
        datagram, pace = self._next, self._pace
        assert datagram is not None
        if datagram.time and (pace.time is None or not 0 <= pace.time - datagram.time < _DISORDER):
            pace.played(datagram.time, now)
        self._next = self._read()
        if self._next is None and self._loop:
            self._records = records(self._path, kongsberg_all.FORMAT, self._drops)
            self._next = self._read()
            pace.time, pace.at = None, now + 1
        soonest = now + max(len(datagram.data), _LEAST_BYTES) / _RATE
        self.deadline = max(pace.due(self._next.time), soonest) if self._next else math.inf
        return [datagram.data]

    def close(self, now: float) -> list[bytes]:
        self._records.close()
        self.deadline = math.inf
        return []

    def _read(self) -> MultibeamDatagram | None:
        for record in self._records:
            if isinstance(record, MultibeamDatagram):
                if len(record.data) <= MAX_DATAGRAM_BYTES:
                    return record
                self._drops["multibeam datagram too long for UDP"] += 1
        return None
