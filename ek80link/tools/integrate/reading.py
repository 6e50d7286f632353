"""Files into the sums of their pings, in order, on one core or several.

A worker reads one file with a `Locator` of its own. That knows nothing of the file before, so its first pings
may lack a position or a heave that the one track would give them. The main process therefore reads each
file's head itself, up to a record from which the earlier files no longer matter. There it takes over the
worker's sums, and at the end the worker's `Locator`, with the pings that still wait for the next file.

Sums wait on the disk, so memory depends on neither the size of a file nor their number. A worker is only ever
a short cut: if it fails in any way, the main process reads on by itself.
"""

import os
import pickle
import signal
import threading
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from ek80link.archive.inputs import Advance
from ek80link.archive.selection import File
from ek80link.navigation.track import LONGEST_GAP, STALE
from ek80link.records import Attitude, Fix, Profile, Record
from ek80link.records.times import TICKS_PER_SECOND
from ek80link.survey.integration import PingSums, Settings
from ek80link.survey.integration.pings import sum_pings
from ek80link.survey.located import Located, Locator
from ek80link.system import process
from ek80link.tools.pings import Findings, chosen_records

#: Each worker costs about 50 MB, and with one the whole stays within 150 MB.
MAX_DEFAULT_JOBS = 2
#: Less than this is read in the time that workers take to start.
LEAST_SHARED_BYTES = 64 << 20
#: Values that are pickled together.
_BATCH = 32


def default_jobs(files: Sequence[File]) -> int:
    if sum(file.size for file in files[1:]) < LEAST_SHARED_BYTES:
        return 1
    return min(process.cores(), MAX_DEFAULT_JOBS)


class _Share(NamedTuple):
    """A worker's result."""

    #: How many records the head has, and how many pings were held after them.
    head: int
    held: int
    #: The file with the sums from there on.
    sums: Path
    locator: Locator
    findings: Findings


class Reading:
    def __init__(self, settings: Settings) -> None:
        self.findings = Findings()
        #: How many files came from workers.
        self.shared = 0
        self._settings, self._locator = settings, Locator()

    def sums(
        self, files: Sequence[File], jobs: int, scratch: Path, advance: Advance | None = None
    ) -> Generator[PingSums, None, None]:
        with _shares(files, self._settings, jobs, scratch) as shares:
            for file, share in zip(files, shares, strict=True):
                yield from self._file(file, share, advance)
        yield from self._summed(self._locator.flush())

    def _file(self, file: File, share: _Share | None, advance: Advance | None) -> Iterator[PingSums]:
        self._locator.begin_file()
        records = chosen_records(file, self.findings, None if share else advance)
        if share:
            yield from self._taken(islice(records, share.head))
        if share and share.held == self._locator.held:
            yield from unspooled(share.sums)
            self._locator = share.locator
            self.findings.errors |= share.findings.errors
            self.findings.doubts |= share.findings.doubts
            self.shared += 1
        else:
            yield from self._taken(records)
        if share:
            share.sums.unlink()
            if advance:
                advance(file.size)

    def share(self, file: File, path: Path) -> _Share | None:
        """What a worker does. None if the file is all head."""
        records, start = chosen_records(file, self.findings), _Start()
        for head, record in enumerate(records, 1):
            if start.is_over(record, self._locator.take(record)):
                held = self._locator.held
                spool(self._taken(records), path)
                return _Share(head, held, path, self._locator, self.findings)
        return None

    def _taken(self, records: Iterable[Record]) -> Iterator[PingSums]:
        return self._summed(chain.from_iterable(map(self._locator.take, records)))

    def _summed(self, pings: Iterable[Located]) -> Iterator[PingSums]:
        return sum_pings(self._noted(pings), self._settings)

    def _noted(self, pings: Iterable[Located]) -> Iterator[Located]:
        for ping in pings:
            yield ping
            if isinstance(ping.echo, Profile) and ping.echo.quantity != "Sv" and not ping.echo.passive:
                told = f"The {ping.echo.quantity} samples of {ping.channel} are not Sv, and were left out."
                self.findings.doubts[told] = None


class _Start:
    """Finds the first ping of a file whose place owes nothing to the file before."""

    def __init__(self) -> None:
        self._ping = self._fix = self._velocity = self._heave = 0

    def is_over(self, record: Record, located: list[Located]) -> bool:
        if isinstance(record, Fix):
            self._fix = self._fix or record.time
            # Beyond the last fix a position is reckoned, from two that lie about a second apart.
            if record.time - self._fix >= TICKS_PER_SECOND:
                self._velocity = self._velocity or record.time
        elif isinstance(record, Attitude) and record.heave is not None:
            self._heave = self._heave or record.time
        if not located:
            return False
        self._ping, time = self._ping or located[0].time, located[-1].time
        if self._velocity and self._heave:
            return time > max(self._ping + STALE, self._velocity, self._heave)
        return time > self._ping + STALE + LONGEST_GAP


@contextmanager
def _shares(
    files: Sequence[File], settings: Settings, jobs: int, scratch: Path
) -> Iterator[Iterator[_Share | None]]:
    """One for each file. The main process is one of the jobs, and its own files have none."""
    if jobs < 2 or len(files) < 2:
        yield (None for _ in files)
        return
    from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
    from multiprocessing import get_context

    workers = min(jobs, len(files)) - 1

    def in_order() -> Iterator[_Share | None]:
        futures: dict[int, Future[_Share | None]] = {}
        later = ((number, file) for number, file in enumerate(files) if number % jobs)
        for number in range(len(files)):
            with suppress(BrokenExecutor, OSError):
                for ahead, file in islice(later, 2 * workers - len(futures)):
                    futures[ahead] = pool.submit(_work, file, settings, scratch / str(ahead))
            future = futures.pop(number, None)
            yield future.result() if future and not future.exception() else None

    # Windows has only spawn, and a fork would copy the progress bar's thread in mid-step.
    pool = ProcessPoolExecutor(workers, get_context("spawn"), _end_with_parent)
    try:
        yield in_order()
    finally:
        pool.shutdown(cancel_futures=True)


def _work(file: File, settings: Settings, path: Path) -> _Share | None:
    return Reading(settings).share(file, path)


def _end_with_parent() -> None:
    """Ctrl-C ends a worker without a traceback, and none outlives a main process that is killed."""
    from multiprocessing import parent_process

    def watch() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


def spool(values: Iterator[Any], path: Path) -> None:
    with path.open("wb") as stream:
        while batch := list(islice(values, _BATCH)):
            pickle.dump(batch, stream, pickle.HIGHEST_PROTOCOL)


def unspooled(path: Path) -> Generator[Any, None, None]:
    """Only for what `spool` has just written, in a folder that no other user can write to."""
    with path.open("rb") as stream:
        while stream.peek(1):
            yield from pickle.load(stream)
