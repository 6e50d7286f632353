"""People's notes, which outlast a restart because the journal has them.

A note that is made while no ping file is open waits in memory for the next file. The journal shows which
notes were still waiting when an earlier run ended, and this run hands those to the recorder again.
"""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from ek80link.archive import journal as journal_file
from ek80link.archive import names
from ek80link.recording.recorder import Recorder
from ek80link.records import Note, times
from ek80link.runtime.clock import Clock
from ek80link.runtime.events.recording import FileClosed, FileOpened
from ek80link.runtime.events.service import NoteAdded, Started

MAX_NOTES = 1000
#: How much of the journal's end is read at the start, and how often its disk is looked for until then.
READ_BYTES, LOOK_EVERY_S = 4 << 20, 2.0
#: Of the files that feeds and subscriptions have to themselves.
_FEED_SUFFIXES = (".nmea", ".all", ".jsonl")
_EVENTS = [each.event for each in (NoteAdded, Started, FileOpened, FileClosed)]


class Entry(NamedTuple):
    time: int
    text: str
    who: str


class Notebook:
    """Owns the notes of earlier runs. It is used on the event loop."""

    def __init__(self, recorder: Recorder, annotate: Callable[[str], None], clock: Clock) -> None:
        #: Oldest first.
        self.earlier: list[Entry] = []
        #: Whose note is passing through the stream at this moment. A Note record has no place for that.
        self.author: str | None = None
        self._recorder, self._annotate = recorder, annotate
        self._started, self._has_read = clock.utc(), False

    def add(self, text: str, who: str) -> None:
        self._recorder.journal(NoteAdded(text, who))
        self.author = who
        try:
            self._annotate(text)
        finally:
            self.author = None

    async def resume(self) -> None:
        """Read the earlier runs' notes, once, if their disk is there."""
        if self._has_read or not (folders := self._recorder.folders):
            return
        self._has_read = True
        self.earlier, waiting = await asyncio.to_thread(self._read, folders)
        for entry in waiting:
            self._recorder.submit(Note(entry.time, entry.text))

    async def keep(self) -> None:
        """For a disk that comes late."""
        while True:
            await self.resume()
            await (asyncio.Event().wait() if self._has_read else asyncio.sleep(LOOK_EVERY_S))

    def _read(self, folders: list[Path]) -> tuple[list[Entry], list[Entry]]:
        """The latest notes, and those that no ping file has had."""
        entries, waiting = deque[Entry](maxlen=MAX_NOTES), deque[Entry](maxlen=MAX_NOTES)
        open_files: set[str] = set()
        for time, line in sorted(self._lines(folders), key=lambda each: each[0]):
            event, text, file = line["event"], line.get("text"), str(line.get("file"))
            if event == NoteAdded.event and isinstance(text, str):
                entries.append(Entry(time, text, str(line.get("who", ""))))
                if not open_files:
                    waiting.append(entries[-1])
            elif event == Started.event:
                open_files.clear()
            elif event == FileClosed.event:
                open_files.discard(file)
            elif event == FileOpened.event and self._holds_pings(file):
                open_files.add(file)
                waiting.clear()
        return list(entries), list(waiting)

    def _lines(self, folders: list[Path]) -> Iterator[tuple[int, journal_file.Line]]:
        for folder in folders:
            with contextlib.suppress(OSError):
                for line in journal_file.read(folder, last_bytes=READ_BYTES, only=_EVENTS):
                    with contextlib.suppress(KeyError, TypeError, ValueError, AttributeError):
                        if (time := times.from_iso(line["time"])) < self._started:
                            yield time, line

    def _holds_pings(self, file: str) -> bool:
        if (name := names.parse(file)) is None:
            return False
        has_no_source = name.base.rpartition("-D")[0] == self._recorder.config.prefix
        return has_no_source or name.suffix not in _FEED_SUFFIXES
