"""The bounded queue between whoever submits records and the thread that writes them."""

import dataclasses
import threading
from collections import deque
from enum import Enum, auto
from functools import cache

import numpy as np

from ek80link.recording.losses import Losses, Spans
from ek80link.records import Configuration, Cruise, Gap, Note, Ping, Record

#: 40 s at a real sounder's top rate. When it is full, new records are dropped and journalled.
MAX_QUEUED_BYTES = 128 << 20
#: Notes and gaps may go this far beyond it.
NOTE_BYTES = 4 << 20
#: Records are written in batches of this weight, which stay in the processor's cache.
BATCH_BYTES = 1 << 20
#: Between syncs the writing thread is woken only for this many: each waking costs as much as 100 kB.
WAKING_BATCHES = 4
#: What a record weighs beside its samples.
RECORD_BYTES = 400

QUEUE_FULL = "queue full"


class Route(Enum):
    PINGS = auto()
    FEED = auto()
    #: The record is a Note whose text is the reason.
    ROTATE = auto()


Batch = list[tuple[Route, Record]]


class Intake:
    def __init__(self, losses: Losses) -> None:
        self.queued_bytes = 0
        #: Set when WAKING_BATCHES wait, and until no whole one does.
        self.ready = threading.Event()
        self._full: deque[tuple[Batch, int]] = deque()
        self._batch: Batch = []
        self._batch_bytes = 0
        self._lock = threading.Lock()
        self._losses = losses
        self._dropped = Spans()

    def put(self, route: Route, record: Record) -> bool:
        """Whether there was room."""
        size = _weight(record)
        with self._lock:
            excess = self.queued_bytes + size - MAX_QUEUED_BYTES
            if excess > 0 and not _privileged(record, excess):
                self._losses.add(record, QUEUE_FULL)
                if isinstance(record, Ping):
                    self._dropped.add(record, QUEUE_FULL)
                return False
            if self._dropped.spans and isinstance(record, Ping):
                self._note_dropped()
            self._batch.append((route, record))
            self._batch_bytes += size
            self.queued_bytes += size
            if self._batch_bytes >= BATCH_BYTES:
                self._cut()
                if len(self._full) >= WAKING_BATCHES:
                    self.ready.set()
        return True

    def take(self) -> tuple[Batch, bool]:
        """The oldest batch, and whether that emptied the queue."""
        with self._lock:
            if not self._full:
                self._note_dropped()
                self._cut()
            batch, size = self._full.popleft()
            self.queued_bytes -= size
            if not self._full:
                self.ready.clear()
            return batch, not self.queued_bytes

    def _note_dropped(self) -> None:
        self._batch += [(Route.PINGS, span.gap) for span in self._dropped.take()]

    def _cut(self) -> None:
        self._full.append((self._batch, self._batch_bytes))
        self._batch, self._batch_bytes = [], 0


def _privileged(record: Record, excess: int) -> bool:
    return isinstance(record, Configuration | Cruise) or (
        isinstance(record, Note | Gap) and excess <= NOTE_BYTES
    )


def _weight(record: Record) -> int:
    if type(record) is Ping and record.complex_samples is None:
        return RECORD_BYTES + record.power_counts.nbytes * (1 if record.angle_counts is None else 2)
    size = RECORD_BYTES
    kind: type = type(record)
    for name in _bulky_fields(kind):
        value = getattr(record, name)
        if isinstance(value, np.ndarray):
            size += value.nbytes
        elif isinstance(value, Record):
            size += _weight(value)
        elif isinstance(value, bytes | str):
            size += len(value)
    return size


@cache
def _bulky_fields(kind: type) -> tuple[str, ...]:
    small = (int, float, bool, float | None)
    return tuple(field.name for field in dataclasses.fields(kind) if field.type not in small)
