"""Decides which of the EK80's files to copy, and when a copy is finished."""

import errno
import os
import shutil
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from ek80link.archive import own_folder
from ek80link.archive.own_folder import Listed, OwnFolder
from ek80link.recording.own_files.copies import Copies
from ek80link.recording.own_files.done import Done
from ek80link.recording.recorder import Recorder
from ek80link.recording.status import ArchiveStatus
from ek80link.runtime import alarms, events
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock
from ek80link.runtime.files import failure_text
from ek80link.system.files import open_to_read

#: A file counts as closed when it has stood still for this long: if a newer one has begun, if it is the
#: newest, and if it is the newest and either ends inside a datagram or has grown after a pause before.
CLOSED_S, NEWEST_CLOSED_S, DOUBTFUL_CLOSED_S = 2.0, 15.0, 600.0
#: After a failure it waits this long, and trouble that lasts this long is an alarm.
RETRY_S, TROUBLE_S = 5.0, 30.0
#: The longest that a stop waits for the last round, which may hang.
STOP_S = 5.0


@dataclass(slots=True)
class _Open:
    """A file whose copy is not finished."""

    size: int
    mtime_ns: int
    still_since: float
    #: Of a copy that was made in one go, and so needs no check.
    md5: str | None = None


class Archiver:
    """Owns the thread that copies. Other threads only read its state."""

    def __init__(
        self, folder: Path, state_folder: Path, recorder: Recorder, clock: Clock, *, earlier_too: bool
    ) -> None:
        self._folder, self._state_folder, self._earlier_too = (
            OwnFolder(folder, clock),
            state_folder,
            earlier_too,
        )
        self._recorder, self._clock = recorder, clock
        self._copies = Copies(
            recorder.config.directory, recorder.borrow, recorder.journal, self._before_piece
        )
        self._done: Done | None = None
        self._open: dict[str, _Open] = {}
        self._grown_again: set[str] = set()
        self._prepared = self._on_newest = self._abandoned = False
        #: Whether what is being copied has only just been written, and so shows how fast the disk fills.
        self._keeping_up = False
        self._rounds = self._finished = self._backlog_bytes = 0
        #: The file system on which the folder was found empty.
        self._empty_device: int | None = None
        self._trouble: tuple[float, str] | None = None
        self._alive_at, self._started_ns = clock.monotonic(), round(clock.unix() * 1e9)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="archiver", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        """Finish the copies that are up to date, if that is quick. The next start sees to the others."""
        self._stop.set()
        self._thread.join(STOP_S)
        self._abandoned = True

    def status(self) -> ArchiveStatus:
        return ArchiveStatus(str(self._copies.path), self._finished, max(0, self._backlog_bytes))

    def alarms(self) -> Iterator[Alarm]:
        now, trouble = self._clock.monotonic(), self._trouble
        if now - self._alive_at > TROUBLE_S:
            yield alarms.own_files.NotArchived(f"{self._folder.path} does not answer")
        elif trouble and now - trouble[0] >= TROUBLE_S:
            yield alarms.own_files.NotArchived(trouble[1])

    def _run(self) -> None:
        while True:
            last, self._alive_at = self._stop.is_set(), self._clock.monotonic()
            try:
                failures = self._round()
            except Exception as error:
                failures = [failure_text(error)]
            since = self._trouble[0] if self._trouble else self._clock.monotonic()
            self._trouble = (since, failures[0]) if failures else None
            self._rounds += 1
            if last:
                return
            pause_s = max(self._folder.pause_s, RETRY_S if failures else 0.0)
            self._alive_at = self._clock.monotonic() + pause_s
            self._clock.wait(self._stop, pause_s)

    def _round(self) -> list[str]:
        """Gives what failed. One file's trouble holds up no other."""
        if not self._prepared or not self._copies.path.is_dir():
            self._copies.prepare()
            self._prepared = True
        done = self._done = self._done or Done(self._state_folder, self._started_ns)
        listing = self._folder.listing()
        self._pass_over_earlier(listing, done)
        groups, unfinished = own_folder.with_companions(listing), set(self._copies.unfinished())
        wanted = [
            (each, group is groups[-1]) for group in groups for each in self._due(group, done, unfinished)
        ]
        wanted += [
            (listing[name], False) for name in unfinished - {f.name for f, _ in wanted} & listing.keys()
        ]
        self._backlog_bytes = sum(max(0, f.size - self._copies.part_bytes(f.name)) for f, _ in wanted)
        failures = []
        for each, self._on_newest in wanted:
            try:
                self._copy(each, done)
            except OSError as error:
                # Windows may refuse to share a file until it is closed.
                if not (self._on_newest and error.filename == str(self._folder.path / each.name)):
                    self._prepared = False
                    failures.append(f"{each.name}: {error.strerror or error}")
        for name in unfinished - listing.keys():
            self._open.pop(name, None)
            self._copies.finish_deleted(name)
        return failures

    def _pass_over_earlier(self, listing: Mapping[str, Listed], done: Done) -> None:
        """Once only. A share that is mounted late must not pass for a folder that has just filled."""
        if done.has_seen_files or self._open or self._empty_device == self._folder.device:
            return
        if not listing:
            self._empty_device = self._folder.device
            return
        at_first_start = done.is_first_run and not self._rounds
        earlier = [each for each in listing.values() if at_first_start or each.mtime_ns < done.first_start_ns]
        if earlier := [each for each in earlier if not self._copies.has(each.name)]:
            done.add(earlier, earlier=True)
            self._recorder.journal(events.own_files.EarlierFiles(len(earlier), copied=self._earlier_too))

    def _due(self, group: list[Listed], done: Done, unfinished: set[str]) -> list[Listed]:
        """Of a `.raw` and its companions, those whose copies are not up to date."""
        raw = done.entries.get(group[0].name)
        if raw and raw.earlier and raw.size == group[0].size and not self._earlier_too:
            return []

        def is_due(file: Listed) -> bool:
            entry = done.entries.get(file.name)
            if entry is None or entry.earlier or entry.size != file.size or file.name in unfinished:
                return True
            # A share's times can shift when it is mounted again, which must not bring back moved copies.
            return entry.mtime_ns != file.mtime_ns and self._copies.has(file.name)

        return list(filter(is_due, group))

    def _copy(self, file: Listed, done: Done) -> None:
        name, copies = file.name, self._copies
        catching_up = not self._rounds or self._trouble or name in done.entries
        self._keeping_up = self._on_newest and not catching_up
        with open_to_read(self._folder.path / name) as original:
            done.forget(name)
            was_finished = copies.has(name) and not copies.part_bytes(name)
            if copies.is_whole_copy(name, original):
                done.add([file])
                return
            if was_finished and copies.part_bytes(name):
                self._grown_again.add(name)
            # The listing lags behind a file that Windows has open.
            now, seen = os.fstat(original.fileno()), self._open.get(name)
            if seen is None or (seen.size, seen.mtime_ns) != (now.st_size, now.st_mtime_ns):
                seen = self._open[name] = _Open(now.st_size, now.st_mtime_ns, self._clock.monotonic())
            seen.md5 = copies.extend(name, original, seen.size) or seen.md5
            if seen.size == file.size == copies.part_bytes(name) and self._is_closed(name, seen):
                copies.finish(name, seen.md5 or copies.check(name, original))
                done.add([file])
                del self._open[name]
                self._grown_again.discard(name)
                self._finished += 1

    def _is_closed(self, name: str, seen: _Open) -> bool:
        still_s = self._clock.monotonic() - seen.still_since
        torn = own_folder.is_raw(name) and not self._copies.ends_whole(name)
        if self._stop.is_set() and not torn:
            return True
        if not self._on_newest:
            return still_s >= CLOSED_S
        return still_s >= (DOUBTFUL_CLOSED_S if torn or name in self._grown_again else NEWEST_CLOSED_S)

    def _before_piece(self, size: int) -> None:
        self._alive_at = self._clock.monotonic()
        if self._abandoned:
            raise OSError(errno.ECANCELED, "the service has stopped")
        if not size:
            return
        # The EK80 still has these files, and what comes over the network exists nowhere else.
        if shutil.disk_usage(self._copies.path).free - size < 2 * self._recorder.config.reserve_bytes:
            raise OSError(errno.ENOSPC, "the disk is nearly full, and what is left is kept for recording")
        self._backlog_bytes -= size
        if self._keeping_up:
            self._recorder.count_copied(size)
