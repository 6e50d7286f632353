"""PRD fragments into whole messages, each once. A lost fragment costs its own message and no other.

Lost data is never sent again, so a message is given up 0.25 s after its latest fragment.
"""

from collections import Counter, OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ek80link.protocol.data import HEADER, SEQUENCE_MASK, TAG
from ek80link.protocol.payloads import time_of

#: The largest message of the specification, 100 chirp targets, has 1.2 MB.
MAX_MESSAGE_BYTES = 2 << 20
MAX_FRAGMENTS = 4096
#: Incomplete messages, and their bytes in all. Past either, the oldest is given up.
MAX_OPEN = 256
MAX_OPEN_BYTES = 16 << 20
#: Finished messages that are remembered, to know their duplicates.
MAX_REMEMBERED = 4096
#: Seconds after its latest fragment at which a message is given up.
GIVE_UP = 0.25

_STAMP_BYTES = 8
#: Fragments that must speak for the other numbering, once this one has shown itself.
_TRUST = 8
#: Below this many datagrams, numpy's overhead outweighs a plain loop.
_WORTH_VECTORS = 8
#: Read as 64-bit words, the headers of consecutive fragments differ by this in both: the sequence number
#: is the upper half of the first word, and the fragment number starts the upper half of the second.
_STEP = np.uint64(1 << 32)

_Key = tuple[int, int]


@dataclass(slots=True)
class _Partial:
    total: int
    #: Of the fragment that came first.
    sequence: int
    current: int
    touched: float
    #: Bit n is set when fragment n has come.
    have: int = 0
    size: int = 0
    stamp: bytes = b""
    #: Runs of fragments, by the number of the first in each.
    runs: dict[int, Any] = field(default_factory=dict)


class Reassembler:
    def __init__(
        self,
        deliver: Callable[[int, bytes], None],
        lose: Callable[[int, int | None], None],
        drops: Counter[str],
        readings: dict[str, str],
    ) -> None:
        """After the subscription id, `deliver` takes the payload and `lose` the time, if known."""
        self._deliver, self._lose = deliver, lose
        self._drops, self._readings = drops, readings
        self._open: dict[_Key, _Partial] = {}
        self._open_bytes = 0
        self._finished: OrderedDict[_Key, bytes] = OrderedDict()
        #: How the sequence number rises from one fragment to the next: 1, or 0 on a server that repeats it.
        self._step = 1
        self._trust = 0

    @property
    def deadline(self) -> float | None:
        return min(each.touched for each in self._open.values()) + GIVE_UP if self._open else None

    def tick(self, now: float) -> None:
        for key in [key for key, each in self._open.items() if now >= each.touched + GIVE_UP]:
            self._give_up(key, "incomplete message")

    def receive(self, rows: NDArray[np.uint8], lengths: NDArray[np.uint32], now: float) -> None:
        """Take datagrams, one at the start of each row. The rows may be reused afterwards.

        Consecutive fragments of equal size are found and copied as one run, with no Python for each.
        """
        count = len(rows)
        edges: list[int] | range = range(count + 1)
        if count >= _WORTH_VECTORS:
            words, sizes = rows[:, :16].view("<u8"), rows[:, 16:18].view("<u2")[:, 0]
            steps = words[1:] - words[:-1] != _STEP
            breaks = steps[:, 0] | steps[:, 1] | (sizes[1:] != sizes[:-1]) | (lengths[1:] != lengths[:-1])
            edges = [0, *(breaks.nonzero()[0] + 1).tolist(), count]
        taken = 0
        for start, stop in pairwise(edges):
            if stop - start > 1 and stop < count and self._take_whole(rows, lengths, start, stop):
                taken = stop + 1
            elif (start := max(start, taken)) < stop:
                self._take(rows[start:stop], lengths.item(start), now)

    def _take_whole(
        self, rows: NDArray[np.uint8], lengths: NDArray[np.uint32], first: int, last: int
    ) -> bool:
        """The usual case, at half the cost: a run and the shorter fragment after it are one new message."""
        tag, sequence, subscription, current, total, size = HEADER.unpack_from(rows[first].data)
        *ending, rest = HEADER.unpack_from(rows[last].data)
        key = (subscription, sequence)
        if not (
            (tag, current, total, self._step) == (TAG, 1, last - first + 1, 1)
            and ending == [TAG, sequence + total - 1, subscription, total, total]
            and HEADER.size + size <= lengths.item(first)
            and HEADER.size + rest <= lengths.item(last)
            and total <= MAX_FRAGMENTS
            and (total - 1) * size + rest <= MAX_MESSAGE_BYTES
            and key not in self._open
            and key not in self._finished
        ):
            return False
        run = rows[first:last, HEADER.size : HEADER.size + size].copy()
        payload = b"".join((run.data, rows[last].data[HEADER.size : HEADER.size + rest]))
        self._remember(key, payload[:_STAMP_BYTES])
        self._complete(subscription, payload, size)
        return True

    def _complete(self, subscription: int, payload: bytes, fragment_size: int) -> None:
        self._trust = _TRUST
        self._readings["PRD numbering"] = "per datagram" if self._step else "per message"
        self._readings["PRD fragment size"] = f"{fragment_size} bytes"
        self._deliver(subscription, payload)

    def _take(self, run: NDArray[np.uint8], length: int, now: float) -> None:
        tag, sequence, subscription, current, total, size = HEADER.unpack_from(run[0].data)
        count = len(run)
        if tag != TAG or HEADER.size + size > length or not 1 <= current <= total:
            self._drops["malformed data"] += count
            return
        if total > MAX_FRAGMENTS:
            self._drops["oversized message"] += count
            return
        key = _key(subscription, sequence, current, self._step)
        partial = self._open.get(key)
        bits = ((1 << count) - 1) << current
        if count > 1 and (current + count > total + 1 or not self._step or (partial and partial.have & bits)):
            for index in range(count):
                self._take(run[index : index + 1], length, now)
            return
        payload = run[:, HEADER.size : HEADER.size + size]
        stamp = payload[0, :_STAMP_BYTES].tobytes() if current == 1 else b""
        if partial is None and self._open and self._renumbers(subscription, sequence, current):
            self._take(run, length, now)
            return
        if partial and (partial.total != total or partial.have & bits):
            if partial.total == total and _repeats(partial, current, stamp, payload):
                self._drops["repeated fragment"] += 1
                return
            self._give_up(key, "incomplete message")
            partial = None
        if partial is None:
            # A server that never changes the number still changes the time.
            if (seen := self._finished.get(key)) is not None and (not stamp or stamp == seen or not seen):
                self._drops["repeated fragment"] += count
                return
            if total == 1:
                self._remember(key, stamp)
                self._deliver(subscription, payload.tobytes())
                return
            partial = self._open[key] = _Partial(total, sequence, current, now)
        partial.touched = now
        partial.stamp = stamp or partial.stamp
        self._add(key, partial, current, bits, payload)

    def _add(self, key: _Key, partial: _Partial, current: int, bits: int, payload: NDArray[np.uint8]) -> None:
        partial.have |= bits
        partial.runs[current] = payload.copy()
        partial.size += payload.size
        self._open_bytes += payload.size
        if partial.size > MAX_MESSAGE_BYTES:
            self._give_up(key, "oversized message")
        elif partial.have == (2 << partial.total) - 2:
            runs = self._close(key).runs
            self._complete(key[0], b"".join([runs[number] for number in sorted(runs)]), runs[1].shape[1])
        while len(self._open) > MAX_OPEN or self._open_bytes > MAX_OPEN_BYTES:
            self._give_up(next(iter(self._open)), "too many incomplete messages")

    def _renumbers(self, subscription: int, sequence: int, current: int) -> bool:
        """Change to the other numbering if this fragment, like enough before it, fits a message only so."""
        other = 1 - self._step
        fits = any(
            key[0] == subscription and sequence - each.sequence == other * (current - each.current)
            for key, each in self._open.items()
        )
        self._trust -= fits
        if self._trust >= 0:
            return False
        self._step, self._trust = other, _TRUST
        keys = {_key(key[0], each.sequence, each.current, other): key for key, each in self._open.items()}
        for key in self._open.keys() - keys.values():
            self._give_up(key, "incomplete message")
        self._open = {new: self._open[old] for new, old in keys.items()}
        return True

    def _give_up(self, key: _Key, reason: str) -> None:
        self._drops[reason] += 1
        self._lose(key[0], time_of(self._close(key).stamp))

    def _close(self, key: _Key) -> _Partial:
        partial = self._open.pop(key)
        self._open_bytes -= partial.size
        self._remember(key, partial.stamp)
        return partial

    def _remember(self, key: _Key, stamp: bytes) -> None:
        self._finished[key] = stamp
        if len(self._finished) > MAX_REMEMBERED:
            self._finished.popitem(last=False)


def _repeats(partial: _Partial, current: int, stamp: bytes, payload: NDArray[np.uint8]) -> bool:
    """Whether a fragment whose place is taken is a duplicate, and not part of the next message."""
    held = partial.runs.get(current)
    return stamp == partial.stamp if stamp else held is None or np.array_equal(held[0], payload[0])


def _key(subscription: int, sequence: int, current: int, step: int) -> _Key:
    return subscription, (sequence - step * (current - 1)) & SEQUENCE_MASK
