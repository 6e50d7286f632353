"""The state file: replaced atomically, off the event loop, and failing towards silence."""

import asyncio
import contextlib
import math
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Concatenate, ParamSpec

from ek80link.control.state import changes, model
from ek80link.control.state.model import Order, PingingOrder, State
from ek80link.records import times
from ek80link.runtime import events
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Journal
from ek80link.runtime.files import replace_file, sync_folder

MAX_STATE_BYTES = 1 << 20
#: A command waits this long for the disk.
SAVE_WAIT_S = 2.0
#: While nothing else changes, how often the file's age is renewed and a failed save is tried again.
RENEW_S, RETRY_S = 30.0, 2.0
#: Who is named for the inhibit that stands in for a file that may have held one.
UNREADABLE = "unreadable state file"
#: Who is named for an order that only an empty file remembers.
_ON_A_FULL_DISK = "an order given while the disk was full"

P = ParamSpec("P")


class Store:
    """Owns the state, and is the one place where it changes. There is no file until there is news for one."""

    def __init__(self, path: Path, journal: Journal, clock: Clock) -> None:
        self.path = path
        #: False while the folder cannot be searched, so that nobody knows whether there is a file.
        self.loaded = False
        #: Why the disk does not hold the state.
        self.failure: str | None = None
        self._journal, self._clock = journal, clock
        self._state = State(version=1)
        self._saved: State | None = self._content()
        self._saved_at = clock.monotonic()
        self._writing: asyncio.Task[None] | None = None
        self._adopt(self._read())

    @property
    def state(self) -> State:
        return self._state

    def change(self, how: Callable[Concatenate[State, P], State], *args: P.args, **kwargs: P.kwargs) -> None:
        """Put one of `changes` in force. It works on the state as it is now, so it cannot undo another."""
        self._state = how(self._state, *args, **kwargs)

    def overrule_file(self) -> None:
        """For a stop, which must hold whatever a file that cannot be looked for may say."""
        self.loaded = True

    async def reload(self) -> None:
        """Look again for a file whose folder could not be searched."""
        found = await asyncio.to_thread(self._read)
        if not self.loaded:
            self._adopt(found)

    async def save(self) -> bool:
        """Whether the disk now holds the state."""
        return not self._unsaved() or await self._flush()

    @property
    def deadline(self) -> float:
        """When `tend` next has something to do."""
        if not self.loaded:
            return self._clock.monotonic() + RETRY_S
        if self._unsaved():
            return self._saved_at + (RETRY_S if self.failure else 0.0)
        return self._saved_at + RENEW_S if self.state.stopped or self.state.perishable() else math.inf

    async def tend(self) -> None:
        """Save what has changed. Renewing keeps the age true, and puts a stop on a disk that was swapped."""
        if self._clock.monotonic() >= self.deadline:
            await self._flush()

    def timestamp(self) -> str:
        return times.to_iso(self._clock.utc())

    def _content(self) -> State:
        """Its age alone is not worth a write."""
        return replace(self._state, seen=None)

    def _unsaved(self) -> bool:
        return self.loaded and self._content() != self._saved

    async def _flush(self) -> bool:
        self._saved = None
        if self._writing is None or self._writing.done():
            self._writing = asyncio.create_task(self._write_latest())
        elif self.failure:
            self._saved_at = self._clock.monotonic()
            return False
        done, _ = await asyncio.wait([self._writing], timeout=SAVE_WAIT_S)
        if not done:
            self.failure = "the disk does not answer"
        return not self._unsaved()

    async def _write_latest(self) -> None:
        written = None
        while (content := self._content()) != written:
            written = content
            try:
                await asyncio.to_thread(self._write, self._state)
                self.failure = None
            except OSError as error:
                self.failure = error.strerror or str(error)
        self._saved = None if self.failure else written
        self._saved_at = self._clock.monotonic()

    def _beside(self, suffix: str) -> Path:
        return self.path.with_name(f"{self.path.name}.{suffix}")

    def _write(self, state: State) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            replace_file(self.path, model.encode(state))
        except OSError:
            # An empty file needs no room, so even a full disk can remember a stop.
            if state.stopped:
                self._beside("inhibit" if state.inhibit else "stop").touch()
                sync_folder(self.path.parent)
            raise
        for marker in ("inhibit", "stop"):
            self._beside(marker).unlink(missing_ok=True)

    def _adopt(self, found: State | OSError) -> None:
        if isinstance(found, OSError):
            self.failure = found.strerror or str(found)
            return
        self._state, self.loaded, self.failure = found, True, None
        self._saved = self._content()

    def _read(self) -> State | OSError:
        try:
            present, inhibit, stop = map(_exists, (self.path, self._beside("inhibit"), self._beside("stop")))
        except OSError as error:
            return error
        state = self._parse() if present else State(version=1)
        if inhibit and state.inhibit is None:
            state = changes.inhibit(state, Order(_ON_A_FULL_DISK, self.timestamp()))
        if stop and not state.stopped:
            state = changes.order_pinging(state, PingingOrder(_ON_A_FULL_DISK, self.timestamp(), on=False))
        return state

    def _parse(self) -> State:
        try:
            with self.path.open("rb") as file:
                return model.decode(file.read(MAX_STATE_BYTES))
        except (OSError, ValueError) as error:
            self._journal(events.control.StateUnreadable(path=str(self.path), error=str(error)[:200]))
        # Linked and not moved, so that a crash cannot leave the next start with no file and no inhibit.
        with contextlib.suppress(OSError):
            self._beside("unreadable").unlink(missing_ok=True)
            os.link(self.path, self._beside("unreadable"))
        return changes.inhibit(State(version=1), Order(UNREADABLE, self.timestamp()))


def _exists(path: Path) -> bool:
    try:
        path.lstat()
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True
