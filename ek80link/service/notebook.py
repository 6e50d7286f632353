"""People's notes, which outlast a restart because the journal has them.

A note that is made while no ping file is open waits in memory for the next file. The journal shows which
notes were still waiting when an earlier run ended, and this run hands those to the recorder again.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ek80link.archive import names
from ek80link.formats import registry
from ek80link.recording.recorder import Recorder
from ek80link.records import Note
from ek80link.runtime.clock import Clock
from ek80link.runtime.events.recording import FileClosed, FileOpened, WriteFailed
from ek80link.runtime.events.service import NoteAdded, Started
from ek80link.service.earlier import EarlierJournals

MAX_NOTES = 1000
#: How much of the journal's end is read at the start.
READ_BYTES = 4 << 20
_EVENTS = [each.event for each in (NoteAdded, Started, FileOpened, FileClosed, WriteFailed)]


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
        self._journals = EarlierJournals(recorder, clock)
        self._submitted: set[Entry] = set()

    def add(self, text: str, who: str) -> None:
        self._recorder.journal(NoteAdded(text, who))
        self.author = who
        try:
            self._annotate(text)
        finally:
            self.author = None

    async def resume(self) -> None:
        """Read the earlier runs' notes, if a disk is there."""
        if self._journals.new_folders():
            await self._take_earlier()

    async def keep(self) -> None:
        """For a disk that comes late."""
        while await self._journals.next_folders():
            await self._take_earlier()

    async def _take_earlier(self) -> None:
        """All journals are read again, since a note in one may have gone into a file of the other."""
        self.earlier, waiting = await asyncio.to_thread(self._read)
        for entry in waiting:
            if entry not in self._submitted:
                self._recorder.submit(Note(entry.time, entry.text))
        self._submitted.update(waiting)

    def _read(self) -> tuple[list[Entry], list[Entry]]:
        """The latest notes, and those that no ping file has had."""
        entries, waiting = deque[Entry](maxlen=MAX_NOTES), deque[Entry](maxlen=MAX_NOTES)
        open_files: set[str] = set()
        for time, line in self._journals.read(self._journals.folders, _EVENTS, READ_BYTES):
            event, text, file = line["event"], line.get("text"), str(line.get("file"))
            if event == NoteAdded.event and isinstance(text, str):
                entries.append(Entry(time, text, str(line.get("who", ""))))
                if not open_files:
                    waiting.append(entries[-1])
            elif event == Started.event:
                open_files.clear()
            elif event in (FileClosed.event, WriteFailed.event):
                open_files.discard(file)
            elif event == FileOpened.event and _holds_pings(file):
                open_files.add(file)
                waiting.clear()
        return list(entries), list(waiting)


def _holds_pings(file: str) -> bool:
    name = names.parse(file)
    return name is not None and name.suffix[1:] in registry.ping_formats()
