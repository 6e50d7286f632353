"""Keeps the register and the recording folders in step."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ek80link.recording.recorder import Recorder
from ek80link.runtime.events.cruise import TransectMarked
from ek80link.service.transects.register import Register
from ek80link.service.transects.store import SIZE, Store, encode


class Saver:
    """A line counts as journalled once it has been read back. The recorder's alarms tell of bad disks."""

    def __init__(self, recorder: Recorder, register: Register, no_ping: Callable[[], set[str]]) -> None:
        """`no_ping` gives the ids of the transects whose start no ping has followed."""
        self._recorder, self._register, self._no_ping = recorder, register, no_ping
        self._stores: dict[Path, Store] = {}
        self._in_use: Store | None = None
        #: Ids and revisions: those that any journal has had, and those that the small files have.
        self._journalled: set[tuple[str, int]] = set()
        self._kept: set[tuple[str, int]] = set()
        #: The journals that have been read at least once.
        self._read: set[Path] = set()

    @property
    def unsaved(self) -> list[TransectMarked]:
        """Those that a restart would lose."""
        return [line for line in self._unjournalled() if _key(line) not in self._kept]

    async def find_folders(self) -> set[str]:
        """Take the small file of each folder that is new. Gives the ids whose start no ping had followed."""
        stores, no_ping = {}, set()
        for folder in self._recorder.folders:
            with suppress(OSError):
                if not (store := self._stores.get(folder)):
                    store = Store(folder)
                    lines, ids = await asyncio.to_thread(store.read_kept)
                    self._register.take(lines)
                    no_ping |= {e.id for e in lines if e.id in ids and self._register.lines[e.id] == e}
                stores[folder] = store
        self._stores, self._read = stores, self._read & stores.keys()
        return no_ping

    async def read_journals(self, *, whole: bool) -> None:
        """Also repeats, in the journal of a folder that has come into use, the lines that its files need."""
        in_use = next(iter(self._stores.values()), None)
        # What seems to be under way may have been ended long ago, in the other folder's journal.
        whole = whole or (len(self._stores) > 1 and bool(self._register.unended))
        for store in self._stores.values():
            is_unread = store.folder not in self._read or (whole and not store.has_read_all)
            if is_unread or in_use is not self._in_use or self._unjournalled():
                with suppress(OSError):
                    await asyncio.to_thread(store.read_journal, whole=whole)
                    self._read.add(store.folder)
                    self._register.take(store.journalled.values())
                    self._journalled |= set(map(_key, store.journalled.values()))
        if in_use and in_use is not self._in_use:
            for line in filter(in_use.lacks, self._needed(in_use)):
                self._recorder.journal(line)
        self._in_use = in_use

    async def write(self) -> None:
        kept: set[tuple[str, int]] = set()
        for store in self._stores.values():
            lines = self._needed(store)
            data = encode(lines, self._no_ping())
            if data != store.written:
                with suppress(OSError):
                    await asyncio.to_thread(self._keep, store, data)
            if data == store.written and len(data) <= SIZE:
                kept |= set(map(_key, lines))
        self._kept = kept

    def _keep(self, store: Store, data: bytes) -> None:
        # A disk can go some seconds before the recorder looks.
        if self._recorder.still_has(store.folder):
            store.keep(data)

    def _needed(self, store: Store) -> list[TransectMarked]:
        """What is under way, is in no journal, awaits a ping, or is out of date in this folder's journal."""
        lines, no_ping = self._register.lines.values(), self._no_ping()
        others = (e for e in lines if e.id in no_ping or (e.id in store.journalled and store.lacks(e)))
        return list(dict.fromkeys([*self._register.unended, *self._unjournalled(), *others]))

    def _unjournalled(self) -> list[TransectMarked]:
        return [line for line in self._register.lines.values() if _key(line) not in self._journalled]


def _key(line: TransectMarked) -> tuple[str, int]:
    return line.id, line.revision
