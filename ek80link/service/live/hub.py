"""Keeps a little of the live stream, and hands it to viewers."""

import asyncio
import heapq
import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from itertools import count, islice
from typing import Any

from ek80link.navigation.track import Track
from ek80link.records import Bottom, Fix, Note, Ping, Profile, Record, Swath
from ek80link.runtime.clock import Clock
from ek80link.service.live.chart import Chart, Message
from ek80link.service.live.columns import Column, column_of, column_of_profile
from ek80link.service.live.notes import Notes
from ek80link.service.live.viewer import Viewer, encode
from ek80link.service.notebook import Notebook

VERSION = 1
#: A ping waits this long for its bottom, and its channel's next pings are passed over meanwhile.
#: That bounds the work at any ping rate.
HOLD_S = 0.15
UNWATCHED_HOLD_S = 0.45
THIN_COLUMN_S = 0.9
#: Between states: status, position and swaths.
BEAT_S = 1.0
THIN_BEATS = 5

MAX_CHANNELS = 16
#: For each channel.
HISTORY_COLUMNS = 1000
THIN_HISTORY_COLUMNS = 100
#: In one message of history.
BATCH_COLUMNS = 24
THIN_BATCH_COLUMNS = 4
#: An FM channel is drawn from the EK80's own file while that has given a ping this recently.
FROM_FILE_S = 60.0
#: Bottoms that wait for such pings.
LATE_BOTTOMS = 512


class Live:
    """Made and used on the event loop."""

    def __init__(
        self,
        status: Callable[[], object],
        track: Track,
        drops: Counter[str],
        clock: Clock,
        notebook: Notebook | None = None,
    ) -> None:
        self._clock = clock
        self.viewers: set[Viewer] = set()
        self._status = status
        self._drops = drops
        self._loop = asyncio.get_running_loop()
        self._chart = Chart(track, clock)
        self._seq = count(1)
        self._held: dict[str, Ping] = {}
        self._bottoms: dict[str, Bottom] = {}
        #: By channel, when its file last gave a ping.
        self._from_file: dict[str, float] = {}
        self._late_bottoms: deque[Bottom] = deque(maxlen=LATE_BOTTOMS)
        self._history: dict[str, deque[Column]] = {}
        self._thin_at: dict[str, float] = {}
        self._notes = Notes(notebook)
        self._next_beat: asyncio.TimerHandle | None = None
        self._handlers: dict[type[Record], Callable[[Any], None]] = {
            Ping: self._on_ping,
            Profile: self._on_profile,
            Bottom: self._on_bottom,
            Note: self._on_note,
            Fix: lambda _: self._chart.extend_trail(),
            Swath: self._chart.on_swath,
        }

    def observe(self, record: Record) -> None:
        if handler := self._handlers.get(type(record)):
            handler(record)

    def join(self, thin: bool, *, echoes: bool = True) -> Viewer:
        """Without `echoes` it gets no columns, no swaths and no history."""
        viewer = Viewer(thin, self._past(thin) if echoes else iter(()), self._drops, echoes=echoes)
        beat_s = BEAT_S * (THIN_BEATS if thin else 1)
        viewer.replace("hello", encode({"type": "hello", "version": VERSION, "thin": thin, "beat_s": beat_s}))
        viewer.replace("track", encode(self._chart.trail(thin)))
        self._send_states([viewer], thin)
        self.viewers.add(viewer)
        if self._next_beat is None:
            self._next_beat = self._loop.call_later(BEAT_S, self._beat, 1)
        return viewer

    def leave(self, viewer: Viewer) -> None:
        self.viewers.discard(viewer)
        if not self.viewers and self._next_beat is not None:
            self._next_beat.cancel()
            self._next_beat = None

    def _on_ping(self, ping: Ping) -> None:
        from_file = self._clock.monotonic() - self._from_file.get(ping.channel, -math.inf) < FROM_FILE_S
        if from_file and ping.settings.pulse_form != "CW":
            return
        if not self._held:
            self._loop.call_later(HOLD_S if self.viewers else UNWATCHED_HOLD_S, self._release)
        self._held.setdefault(ping.channel, ping)

    def _on_profile(self, profile: Profile) -> None:
        """These come in bursts, with their Sv worked out, so none is passed over."""
        channel, now = profile.channel, self._clock.monotonic()
        self._from_file[channel] = now
        # Its power, still held from the network, would be drawn after the Sv that replaces it.
        if (held := self._held.get(channel)) and held.settings.pulse_form != "CW":
            del self._held[channel]
        bottoms = (each for each in reversed(self._late_bottoms) if each.time == profile.time)
        bottom = next((each for each in bottoms if each.channel == channel), None)
        column = column_of_profile(profile, bottom, seq=next(self._seq), thin=self._thin_due(channel, now))
        self._send([column] if column else [], now)

    def _on_bottom(self, bottom: Bottom) -> None:
        if bottom.channel in self._from_file:
            self._late_bottoms.append(bottom)
        ping = self._held.get(bottom.channel)
        if ping is not None and ping.time == bottom.time:
            self._bottoms[bottom.channel] = bottom

    def _on_note(self, note: Note) -> None:
        message = self._notes.add(note, next(self._seq))
        for viewer in self.viewers:
            viewer.append(message)

    def _release(self) -> None:
        held, bottoms, self._held, self._bottoms = self._held, self._bottoms, {}, {}
        columns, now = [], self._clock.monotonic()
        for channel, ping in held.items():
            thin = self._thin_due(channel, now)
            if column := column_of(ping, bottoms.get(channel), seq=next(self._seq), thin=thin):
                columns.append(column)
        self._send(columns, now)

    def _thin_due(self, channel: str, now: float) -> bool:
        return now - self._thin_at.get(channel, -math.inf) >= THIN_COLUMN_S

    def _send(self, columns: list[Column], now: float) -> None:
        for column in columns:
            self._remember(column, now)
        for thin, viewers in self._audiences():
            if shown := [column for column in columns if column.thin or not thin]:
                text = _columns_message("columns", shown, thin)
                for viewer in viewers:
                    if viewer.echoes:
                        viewer.append(text)

    def _remember(self, column: Column, now: float) -> None:
        if column.channel not in self._history:
            if len(self._history) == MAX_CHANNELS:
                longest_silent = min(self._history, key=lambda channel: self._history[channel][-1].seq)
                del self._history[longest_silent], self._thin_at[longest_silent]
            self._history[column.channel] = deque(maxlen=HISTORY_COLUMNS)
        self._history[column.channel].append(column)
        if column.thin:
            self._thin_at[column.channel] = now

    def _past(self, thin: bool) -> Iterator[str]:
        """What is remembered at this moment, newest first. It is encoded as it is taken."""
        channels = [
            [column for column in reversed(columns) if column.thin][:THIN_HISTORY_COLUMNS]
            if thin
            else list(reversed(columns))
            for columns in self._history.values()
        ]
        return _history_messages(self._notes.past(thin), channels, thin)

    def _beat(self, number: int) -> None:
        self._next_beat = self._loop.call_later(BEAT_S, self._beat, number + 1)
        for thin, viewers in self._audiences():
            if not thin or number % THIN_BEATS == 0:
                self._send_states(viewers, thin)

    def _send_states(self, viewers: list[Viewer], thin: bool) -> None:
        status: Message = {"type": "status", "status": self._status()}
        for message in filter(None, (status, self._chart.position(), self._chart.swaths(thin))):
            text = encode(message)
            for viewer in viewers:
                if viewer.echoes or message["type"] != "swaths":
                    viewer.replace(str(message["type"]), text)

    def _audiences(self) -> Iterator[tuple[bool, list[Viewer]]]:
        """A message is encoded once for each mode that has viewers."""
        for thin in {viewer.thin for viewer in self.viewers}:
            yield thin, [viewer for viewer in self.viewers if viewer.thin == thin]


def _history_messages(notes: Iterator[str], channels: list[list[Column]], thin: bool) -> Iterator[str]:
    yield from notes
    columns = heapq.merge(*channels, key=lambda column: -column.seq)
    while batch := list(islice(columns, THIN_BATCH_COLUMNS if thin else BATCH_COLUMNS)):
        yield _columns_message("history", batch, thin)


def _columns_message(kind: str, columns: Iterable[Column], thin: bool) -> str:
    return encode({"type": kind, "columns": [(each.coarse() if thin else each).plain() for each in columns]})
