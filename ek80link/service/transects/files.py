"""Starts new files at each mark, and tells them their cruise and transect."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ek80link.formats.common.cruise import CHANGED, UNKNOWN
from ek80link.recording.recorder import Recorder
from ek80link.recording.stream import SLOW_CHANNEL_SECONDS
from ek80link.records import Cruise, times

#: No ping takes longer to arrive.
_PATIENCE = times.ticks(SLOW_CHANNEL_SECONDS)


class _Change(NamedTuple):
    time: int
    cruise: Cruise
    #: For the files that end, and for those that begin.
    last_notes: Sequence[str]
    first_notes: Sequence[str]


class Files:
    """A change waits for the first ping that was sent after it, since one under way belongs to the old files.

    Times are on the host's clock.
    """

    def __init__(self, recorder: Recorder, annotate: Callable[[str], None]) -> None:
        self._recorder, self._annotate = recorder, annotate
        #: What the files will state once nothing waits, and what they do now.
        self._wanted = self._stated = UNKNOWN
        self._waiting: deque[_Change] = deque()

    def change(
        self, now: int, last_notes: Sequence[str] = (), first_notes: Sequence[str] = (), **fields: str
    ) -> None:
        """`fields` are those of Cruise."""
        wanted = replace(self._wanted, time=0, **fields)
        if wanted != self._wanted or last_notes or first_notes:
            self._wanted = wanted
            self._waiting.append(_Change(now, wanted, last_notes, first_notes))

    def host_stepped(self, by: int) -> None:
        self._waiting = deque(each._replace(time=each.time + by) for each in self._waiting)

    def before_ping(self, sent: int) -> None:
        while self._waiting and self._waiting[0].time <= sent:
            self._apply(self._waiting.popleft())

    def without_ping(self, now: int, last_ping: int | None) -> None:
        """What has waited in vain goes ahead, as do all changes while the sounder is silent."""
        silent = last_ping is None or now - last_ping >= _PATIENCE
        self.before_ping(now if silent else now - _PATIENCE)

    def _apply(self, change: _Change) -> None:
        for note in change.last_notes:
            self._annotate(note)
        if change.cruise != self._stated:
            self._stated = change.cruise
            self._recorder.submit(change.cruise)
            # For the feeds, and the formats that have no place for it.
            self._recorder.rotate(CHANGED)
        for note in change.first_notes:
            self._annotate(note)
