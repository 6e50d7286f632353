"""What earlier runs journalled, in folders whose disks may be mounted late, and one by one."""

import asyncio
import contextlib
import heapq
from collections.abc import Collection, Iterator
from pathlib import Path

from ek80link.archive import journal
from ek80link.recording.recorder import Recorder
from ek80link.records import times
from ek80link.runtime.clock import Clock
from ek80link.runtime.periods import sleep_to_multiple

#: How often a folder that has not been there yet is looked for.
LOOK_EVERY_S = 2.0


class EarlierJournals:
    """Remembers which folders its one reader has had. It is made before this run's first event."""

    def __init__(self, recorder: Recorder, clock: Clock) -> None:
        self.folders: list[Path] = []
        self._recorder, self._clock, self._started = recorder, clock, clock.utc()

    @property
    def has_all(self) -> bool:
        return len(self.folders) == (2 if self._recorder.config.fallback_directory else 1)

    def new_folders(self) -> list[Path]:
        """Those that are there for the first time."""
        new = [each for each in self._recorder.folders if each not in self.folders]
        self.folders = [*self.folders, *new]
        return new

    async def next_folders(self) -> list[Path]:
        """Wait until there are such, which is for ever once every folder has come."""
        while not (new := self.new_folders()):
            await (asyncio.Event().wait() if self.has_all else sleep_to_multiple(LOOK_EVERY_S))
        return new

    def read(
        self, folders: list[Path], only: Collection[str], last_bytes: int
    ) -> Iterator[tuple[int, journal.Line]]:
        """Lines with their times. It blocks. Each journal's order holds, even if the clock stepped back."""
        journals = (self._lines(folder, only, last_bytes) for folder in folders)
        return heapq.merge(*journals, key=lambda each: each[0])

    def _lines(
        self, folder: Path, only: Collection[str], last_bytes: int
    ) -> Iterator[tuple[int, journal.Line]]:
        with contextlib.suppress(OSError):
            for line in journal.read(folder, last_bytes=last_bytes, only=only):
                with contextlib.suppress(KeyError, TypeError, ValueError, AttributeError):
                    # A host can boot with its clock behind that of its last run.
                    if not self._started <= (time := times.from_iso(line.pop("time"))) <= self._clock.utc():
                        yield time, line
