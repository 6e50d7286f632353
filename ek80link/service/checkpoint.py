"""Remembers how far the service had heard, so that the next start can journal the time in between.

The file's first line is that time. Each further line is something that the journal has not had: a stretch
without pings, or the count of pings.
"""

import asyncio
import contextlib
import json
import math
import os
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

from ek80link.acquisition.acquisition import Acquisition
from ek80link.acquisition.status import Stretch
from ek80link.recording.recorder import SYNC_SECONDS, Recorder
from ek80link.records import times
from ek80link.runtime.clock import Clock
from ek80link.runtime.events.service import PingsReceived
from ek80link.runtime.periods import next_multiple
from ek80link.service.summary import Summary
from ek80link.system import files

NAME = ".ek80link-heard"
#: The file is always rewritten in place at its full size, which works on a full disk. The first line lies
#: in one sector, so it cannot tear.
_FIRST_LINE_BYTES, _BYTES = 128, 4096

#: How often the mark is moved on: while pings come, while none do, and in a folder that is not in use.
EVERY_S, IDLE_EVERY_S, SPARE_EVERY_S = 0.5, 10.0, 60.0
#: While no pings come, how often it is looked whether they have begun.
IDLE_LOOK_S = 1.0

_NO_JOURNAL = Stretch("disk", "the journal could not be written, so what was lost is not known")


class Mark(NamedTuple):
    heard_until: int
    #: Each with its end.
    stretches: tuple[tuple[Stretch, int], ...] = ()
    received: PingsReceived | None = None

    @property
    def idle(self) -> list[str]:
        """Why no channel has pings. It is empty while any has."""
        return [each.reason for each, _ in self.stretches if each.channel is None]

    @property
    def pings(self) -> int:
        return sum(self.received.pings.values()) if self.received else 0

    def owes_less_than(self, earlier: "Mark") -> bool:
        """Whether the journal has meanwhile had that one's count, or one of its stretches."""
        begun = {each.since for each, _ in self.stretches}
        return self.pings < earlier.pings or any(each.since not in begun for each, _ in earlier.stretches)


def read(*directories: Path | None) -> Mark | None:
    """The latest mark: recording may have ended in either folder."""
    marks = filter(None, (_read(each) for each in directories if each))
    return max(marks, key=lambda mark: mark.heard_until, default=None)


def _read(directory: Path) -> Mark | None:
    try:
        with (directory / NAME).open("rb") as stream:
            heard_until = times.from_iso(json.loads(stream.read(_FIRST_LINE_BYTES))["heard_until"])
            lines = stream.read(_BYTES)
            return Mark(heard_until, tuple(_stretches(lines)), _count(lines))
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _stretches(lines: bytes) -> Iterator[tuple[Stretch, int]]:
    for line in lines.splitlines():
        with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
            fields = json.loads(line)
            since, until = (times.from_iso(fields.pop(key)) for key in ("since", "until"))
            yield Stretch(**fields, since=since), until


def _count(lines: bytes) -> PingsReceived | None:
    for line in lines.splitlines():
        with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError):
            fields = json.loads(line)
            since, until = (times.to_iso(times.from_iso(fields[key])) for key in ("since", "until"))
            return PingsReceived(since, until, {id: int(count) for id, count in fields["pings"].items()})
    return None


def write(directory: Path, mark: Mark) -> None:
    first = json.dumps({"version": 1, "heard_until": times.to_iso(mark.heard_until)})
    lines = [first.ljust(_FIRST_LINE_BYTES - 1)]
    for stretch, until in mark.stretches:
        span = {"since": times.to_iso(stretch.since), "until": times.to_iso(until)}
        lines.append(json.dumps(asdict(stretch) | span))
    if mark.received:
        lines.append(json.dumps(mark.received.values()))
    text = ("\n".join(lines) + "\n").ljust(_BYTES)[: _BYTES - 1] + "\n"
    # The recorder raises the alarm for a failing disk.
    with contextlib.suppress(OSError):
        descriptor = files.descriptor(directory / NAME, os.O_WRONLY | os.O_CREAT)
        try:
            os.write(descriptor, text.encode())
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Checkpoint:
    """Owns the mark. It never runs ahead of the journal, since what is in memory dies with the process."""

    def __init__(self, acquisition: Acquisition, recorder: Recorder, summary: Summary, clock: Clock) -> None:
        self._acquisition, self._recorder, self._summary, self._clock = acquisition, recorder, summary, clock
        #: The newest mark that the journal has caught up with. None until there is a folder to read it from.
        self._safe: Mark | None = None
        self._started = clock.utc()
        #: The folders that the recorder last had, and when each was written.
        self._folders: list[Path] = []
        self._written: dict[Path, float] = {}

    async def resume(self) -> None:
        """Hand an earlier run's mark to acquisition, as soon as its disk is there."""
        self._folders = self._recorder.folders
        if self._safe or not self._folders:
            return
        self._safe = await asyncio.to_thread(read, *self._folders)
        if self._safe:
            self._acquisition.resume_after(self._safe.heard_until, self._safe.stretches)
            if self._safe.received:
                self._summary.resume(self._safe.received)
        else:
            # Or a kill in a folder's first second would leave an outage with no beginning.
            self._safe = Mark(self._started)
            await self._write(self._safe)

    async def keep(self) -> None:
        recorder, now = self._recorder, self._clock.monotonic
        while True:
            await self.resume()
            mark, asked = self._present(), now()
            if self._safe and mark and self._worth_writing(self._safe, mark) and await self._synced(asked):
                if mark.owes_less_than(self._safe):
                    # The next start may find only the spare folder, and would journal that again.
                    self._written.clear()
                self._safe = mark
                await self._write(mark)
            elif self._safe and recorder.journal.failure and recorder.synced_at < asked:
                await self._write(self._without_journal(self._safe))
            period_s = IDLE_LOOK_S if mark and mark.idle else EVERY_S
            await asyncio.sleep(next_multiple(period_s, asked) - now())

    def finish(self) -> None:
        """After the recorder has closed."""
        if self._safe is None:
            return
        mark = self._without_journal(self._safe) if self._recorder.journal.failure else self._present()
        for folder in self._folders:
            write(folder, mark or self._safe)

    async def _synced(self, moment: float) -> bool:
        """Wait until all before that moment is on disk. False if the journal cannot be written."""
        while self._recorder.synced_at < moment:
            if self._recorder.journal.failure:
                return False
            await asyncio.sleep(SYNC_SECONDS / 2)
        return True

    def _present(self) -> Mark | None:
        if (heard := self._acquisition.heard_until()) is None:
            return None
        stretches = tuple((each, heard) for each in self._acquisition.stretches() if each.since < heard)
        return Mark(heard, stretches, self._summary.count())

    def _without_journal(self, safe: Mark) -> Mark:
        """Run after run on a full disk makes one stretch."""
        earlier = [each for each in safe.stretches if each[0].cause != _NO_JOURNAL.cause]
        since = min([safe.heard_until, *(each.since for each, _ in safe.stretches if each.cause == "disk")])
        now = self._clock.utc()
        return Mark(now, (*earlier, (replace(_NO_JOURNAL, since=since), now)))

    @staticmethod
    def _worth_writing(old: Mark, new: Mark) -> bool:
        moved_s = abs(times.seconds(new.heard_until - old.heard_until))
        return new.idle != old.idle or moved_s >= (IDLE_EVERY_S if new.idle else EVERY_S / 2)

    async def _write(self, mark: Mark) -> None:
        now = self._clock.monotonic()
        for place, folder in enumerate(self._folders):
            if place == 0 or now - self._written.get(folder, -math.inf) >= SPARE_EVERY_S:
                self._written[folder] = now
                await asyncio.to_thread(self._write_in_place, folder, mark)

    def _write_in_place(self, folder: Path, mark: Mark) -> None:
        """A disk can go some seconds before the recorder looks."""
        if self._recorder.still_has(folder):
            write(folder, mark)
