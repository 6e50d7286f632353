"""Control's state, saved off the event loop, and failing towards silence.

State that cannot be read is not empty state. Until the file can be looked for the store is not `loaded`, and
control takes only a stop or an inhibit. From then on memory is right, even while the disk is away. But the
file is read again before each write, since a disk that is mounted late or swapped may bring another one.
Whenever two states meet, the stops and inhibits of both hold.
"""

import asyncio
import contextlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Concatenate, ParamSpec

from ek80link.control.state import changes, model
from ek80link.control.state.file import StateFile, Stored
from ek80link.control.state.model import Inhibit, PingingOrder, State
from ek80link.records import times
from ek80link.runtime import events
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Journal
from ek80link.runtime.periods import next_multiple

#: A command waits this long for the disk.
SAVE_WAIT_S = 2.0
#: While nothing else changes, how often the file is read and its age renewed, and a failure is tried again.
RENEW_S, RETRY_S = 30.0, 2.0
#: For this long after the start, a file that is not there is looked for as often as a failure is tried.
MOUNTING_S = 120.0
#: Who is named for the inhibit that stands in for a file that may have held one.
UNREADABLE = "unreadable state file"
#: Who is named for an order that only an empty file remembers.
_UNSAVED = "an order that could not be saved"

P = ParamSpec("P")


class Store:
    """Owns the state, and is the one place where it changes. There is no file until there is news for one."""

    def __init__(self, path: Path, journal: Journal, clock: Clock) -> None:
        self.path = path
        #: False until it is known whether there is a file: its disk may be away, or its folder closed to us.
        self.loaded = False
        #: Why the disk does not hold the state.
        self.failure: str | None = None
        self._file, self._journal, self._clock = StateFile(path, clock), journal, clock
        self._state = State(version=1)
        #: What the folder held when it was last read or written, and the state that this stands for.
        self._stored, self._saved = Stored(), self._content()
        self._started = self._tended_at = clock.monotonic()
        self._write_due = False
        self._syncing: asyncio.Task[None] | None = None
        try:
            self._adopt(*self._read())
        except OSError as error:
            self.failure = error.strerror or str(error)

    @property
    def state(self) -> State:
        return self._state

    def change(self, how: Callable[Concatenate[State, P], State], *args: P.args, **kwargs: P.kwargs) -> None:
        """Put one of `changes` in force. It works on the state as it is now, so it cannot undo another."""
        self._state = how(self._state, *args, **kwargs)

    async def reload(self) -> None:
        """Look again for a file that could not be looked for."""
        await self._flush()

    async def save(self) -> bool:
        """Whether the disk now holds the state."""
        if self._unsaved():
            await self._flush()
        return not self._unsaved()

    @property
    def deadline(self) -> float:
        """When `tend` next has something to do."""
        if self.failure:
            return self._tended_at + RETRY_S
        if self._unsaved():
            return self._tended_at
        may_yet_mount = self._stored.data is None and self._tended_at < self._started + MOUNTING_S
        return next_multiple(RETRY_S if may_yet_mount else RENEW_S, self._tended_at)

    async def tend(self) -> None:
        """Save what has changed. Renewing keeps the age true."""
        if self._clock.monotonic() >= self.deadline:
            self._write_due |= bool(self.state.stopped or self.state.perishable())
            await self._flush()

    def timestamp(self) -> str:
        return times.to_iso(self._clock.utc())

    def _content(self) -> State:
        """Its age alone is not worth a write."""
        return replace(self._state, seen=None)

    def _unsaved(self) -> bool:
        return self.failure is not None or self._content() != self._saved

    async def _flush(self) -> None:
        if self._syncing is None or self._syncing.done():
            self._syncing = asyncio.create_task(self._sync())
        elif self.failure:
            self._tended_at = self._clock.monotonic()
            return
        done, _ = await asyncio.wait([self._syncing], timeout=SAVE_WAIT_S)
        if not done:
            self.failure = "the disk does not answer"

    async def _sync(self) -> None:
        """The one task that touches the disk."""
        try:
            self._adopt(*await asyncio.to_thread(self._read))
            while (content := self._content()) != self._saved or self._write_due:
                # It stays due unless the write succeeds, since a failed one may leave anything.
                self._write_due = True
                await asyncio.to_thread(self._write, self._state)
                self._saved, self._write_due = content, False
            self.failure = None
        except OSError as error:
            self.failure = error.strerror or str(error)
        self._tended_at = self._clock.monotonic()

    def _write(self, state: State) -> None:
        try:
            self._file.write(state)
        finally:
            # So that our own orders never come back as news, after they have been lifted.
            with contextlib.suppress(OSError):
                self._stored = self._file.read()

    def _adopt(self, stored: Stored, found: State | None) -> None:
        if found is None:
            return
        if self.loaded:
            self.change(changes.keep_silence, found)
        else:
            self._state = changes.catch_up(found, self._state)
        self.loaded, self._stored, self._saved = True, stored, replace(found, seen=None)

    def _read(self) -> tuple[Stored, State | None]:
        """What the folder holds and, if that is news, its state. Raises OSError."""
        stored = self._file.read()
        # A disk that starts to fail must not silence a survey whose state is known.
        if self.loaded and (stored == self._stored or isinstance(stored.data, OSError)):
            return stored, None
        state = State(version=1) if stored.data is None else self._parse(stored.data)
        # An empty file holds no end, and is newer than any end in the state file.
        if stored.inhibit and (state.inhibit is None or state.inhibit.end):
            state = changes.inhibit(state, Inhibit(_UNSAVED, self.timestamp()))
        if stored.stop and not state.stopped:
            state = changes.order_pinging(state, PingingOrder(_UNSAVED, self.timestamp(), on=False))
        return stored, changes.keep_stop(state) if stored.stop else state

    def _parse(self, data: bytes | OSError) -> State:
        try:
            if isinstance(data, OSError):
                raise data
            return model.decode(data)
        except (OSError, ValueError) as error:
            self._journal(events.control.StateUnreadable(path=str(self.path), error=str(error)[:200]))
        self._file.keep_unreadable()
        return changes.inhibit(State(version=1), Inhibit(UNREADABLE, self.timestamp()))
