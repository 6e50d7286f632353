"""Which folder takes the data: the disk guard, the fallback and the way back.

A disk that has failed is tried every second or two. One that keeps failing is tried more rarely, down to once
a minute. A recording folder that vanishes is made again only if its parent is still there and no fallback can
be used.
"""

import contextlib
import errno
import math
import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ek80link.recording import recovery
from ek80link.recording.config import RecordingConfig
from ek80link.recording.disk.folder import Folder, FolderTaken
from ek80link.runtime import alarms, events
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Journal
from ek80link.runtime.mounts import MountGuard

#: How often a folder that cannot be used is tried again, and a recovery that failed.
RETRY_SECONDS = 1.0
RECOVERY_RETRY_SECONDS = 30.0
#: How often a file that another program has open is tried, and how long that must last to be an alarm.
HELD_RETRY_SECONDS, HELD_ALARM_SECONDS = 5.0, 60.0
#: A disk that passes its test and then fails again within this time waits twice as long, up to this time.
RELAPSE_SECONDS = 60.0
#: Room above the reserve that a full disk needs before it is used again, so that it does not flap.
RESUME_BYTES = 1 << 20

FULL = "disk full"
UNUSABLE = "disk unusable"


class Fault(NamedTuple):
    #: FULL or UNUSABLE.
    reason: str
    detail: str
    #: Only a write has shown it, so the folder may pass its next check and still take no data.
    hidden: bool


class Destination:
    """The recording folder or the fallback."""

    def __init__(self, path: Path, config: RecordingConfig, journal: Journal, clock: Clock) -> None:
        self.path = path
        #: Kept while the disk is only full, for the journal. Otherwise let go, so that it can be unmounted.
        self.folder: Folder | None = None
        self.fault: Fault | None = None
        self.free_bytes: int | None = None
        self.recovery_failures: list[str] = []
        self.manifest_failure: str | None = None
        #: The files that wait for another program to let go of them, and since when.
        self._held: dict[str, float] = {}
        #: When to look for unfinished files next.
        self._recover_at: float | None = None
        self._mount_guard = MountGuard(path, clock.monotonic)
        self._config, self._journal, self._clock = config, journal, clock
        self._retry_at, self._back_at, self._pause = 0.0, -math.inf, RETRY_SECONDS
        self._recovery: threading.Thread | None = None
        self._stop, self._lending = threading.Event(), threading.Lock()

    @property
    def on_system_disk(self) -> bool:
        return self._mount_guard.on_system_disk

    @property
    def recovering(self) -> bool:
        return self._recovery is not None and self._recovery.is_alive()

    def long_held(self) -> list[str]:
        now = self._clock.monotonic()
        return [path for path, since in self._held.items() if now - since >= HELD_ALARM_SECONDS]

    def check(self, now: float, *, remake: bool) -> None:
        """Raises FolderTaken, and turns every other trouble into a fault."""
        if self.fault and now < self._retry_at:
            return
        try:
            self._examine(now, remake)
        except OSError as error:
            self.fail(error, now)
            # A dying disk can take long to say no, and must leave the fallback most of the time.
            self._retry_at += 5 * (self._clock.monotonic() - now)
            return
        if self.fault:
            self.fault = None
            self._recover_at = self._back_at = now
            self._journal(events.recording.DiskBack(directory=str(self.path)))

    def fail(self, error: OSError, now: float, *, hidden: bool = False) -> None:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        fault = Fault(FULL if full else UNUSABLE, error.strerror or str(error), hidden)
        if not self.fault or self.fault.reason != fault.reason:
            self._journal(
                events.recording.DiskFault(directory=str(self.path), reason=fault.reason, detail=fault.detail)
            )
        self.fault, self._retry_at = fault, now + RETRY_SECONDS
        if not full:
            self.release()

    def fail_in_use(self, error: OSError, now: float) -> None:
        """Without the growing pause, each return to a bad disk would start another file in the fallback."""
        if not self.fault:
            relapse = now - self._back_at < RELAPSE_SECONDS
            self._pause = min(2 * self._pause, RELAPSE_SECONDS) if relapse else RETRY_SECONDS
        self.fail(error, now, hidden=self._passes_check())
        self._retry_at = now + self._pause

    def recover_soon(self, now: float) -> None:
        self._recover_at = now

    def recover(self, now: float) -> None:
        """Start recovery in a thread of its own, if it is due."""
        if self.folder is None or self._recover_at is None or now < self._recover_at or self.recovering:
            return
        try:
            found = [name for name in self.folder.names() if name not in self.folder.live]
            work = (self.folder.clone(), found, now)
        except OSError as error:
            self.fail(error, now)
            return
        self._recover_at = None
        self._recovery = threading.Thread(target=self._recover, args=work, name="recovery", daemon=True)
        self._recovery.start()

    def finish_recovery(self, now: float) -> None:
        """Wait until no `.part` is left that could be closed."""
        self._stop.set()
        if self._recovery:
            self._recovery.join()
        if self._recover_at is not None:
            self._recover_at = now
            self.recover(now)
        if self._recovery:
            self._recovery.join()

    def release(self) -> None:
        with self._lending:
            folder, self.folder, self.free_bytes = self.folder, None, None
        if folder:
            folder.close()

    @contextlib.contextmanager
    def borrow(self) -> Iterator[Folder]:
        """For another thread. It holds the folder's lock, so it must be given back soon. Raises OSError."""
        with self._lending:
            if self.folder is None:
                raise OSError(errno.ENOENT, "the recording folder cannot be used")
            folder = self.folder.clone()
        with contextlib.closing(folder):
            # A disk can go some seconds before the recorder looks, and leave a bare mount point.
            if not folder.in_place():
                raise OSError(errno.ENOENT, "the recording folder is gone")
            yield folder

    def _passes_check(self) -> bool:
        if self.folder:
            with contextlib.suppress(OSError):
                self.folder.probe()
                return self.folder.free_bytes() > self._config.reserve_bytes + RESUME_BYTES
        return False

    def _examine(self, now: float, remake: bool) -> None:
        if self.folder and not self.folder.in_place():
            raise OSError(errno.ENOENT, "the folder is gone")
        fresh = self.folder is None
        if self.folder is None:
            self._mount_guard.prepare(remake=remake)
            self.folder = Folder(self.path)
            self._mount_guard.remember()
            self._recover_at = now
        self.free_bytes = self.folder.free_bytes()
        if not os.access(self.path, os.W_OK):
            raise OSError(errno.EROFS, "the folder is read-only, or not this user's to write in")
        reserve = self._config.reserve_bytes
        if self.free_bytes <= reserve + (RESUME_BYTES if self.fault else 0):
            detail = f"{self.free_bytes / 1e6:.0f} MB are free and the reserve is {reserve / 1e6:.0f} MB"
            raise OSError(errno.ENOSPC, detail)
        if fresh or self.fault:
            self.folder.probe()

    def _recover(self, folder: Folder, found: list[str], now: float) -> None:
        failures: list[str] = []
        held: list[str] = []
        try:
            failures, held = recovery.close_unfinished(folder, found, self._journal)
            recovery.list_closed(folder, found, self._config.prefix, self._journal, self._stop)
            self.manifest_failure = None
        except OSError as error:
            self.manifest_failure = str(error)
        except Exception as error:
            failures.append(str(error))
        finally:
            folder.close()
        if (failures or held or self.manifest_failure) and self._recover_at is None:
            self._recover_at = now + (HELD_RETRY_SECONDS if held else RECOVERY_RETRY_SECONDS)
        self._held = {path: self._held.get(path, now) for path in held}
        if failures and failures != self.recovery_failures:
            self._journal(events.recording.RecoveryFailed(directory=str(self.path), failures=failures))
        self.recovery_failures = failures


class Storage:
    """Used by one thread at a time; others only read its state."""

    def __init__(self, config: RecordingConfig, journal: Journal, clock: Clock) -> None:
        paths = [config.directory.absolute()]
        if config.fallback_directory:
            paths.append(config.fallback_directory.absolute())
        self.destinations = [Destination(path, config, journal, clock) for path in paths]
        #: Where new files go.
        self.destination: Destination | None = self.destinations[0]
        self._journal = journal

    @property
    def in_use_or_first(self) -> Destination:
        return self.destination or self.destinations[0]

    @property
    def folder(self) -> Folder | None:
        return self.destination.folder if self.destination else None

    @property
    def reason(self) -> str:
        """Why there is no folder."""
        fault = self.destinations[0].fault
        return fault.reason if fault else UNUSABLE

    @property
    def fault_is_hidden(self) -> bool:
        """Whether a folder may be taken up again, and its alarm end, while it is as bad as before."""
        return any(each.fault and each.fault.hidden for each in self.destinations)

    def open(self, now: float) -> None:
        try:
            for destination in self.destinations:
                destination.check(now, remake=False)
        except FolderTaken:
            self.release()
            raise
        self._choose()

    def check(self, now: float) -> None:
        for destination in self.destinations:
            # A deleted folder is made again only when the data has nowhere else to go.
            remake = all(other.fault for other in self.destinations)
            try:
                destination.check(now, remake=remake)
            except FolderTaken as error:
                destination.fail(OSError(errno.EBUSY, str(error)), now)
            destination.recover(now)
        self._choose()

    def blame(self, folder: Folder, error: OSError, now: float) -> bool:
        """Take note of a failed write. Whether it was the whole folder's failure, and not one file's."""
        destination = next(
            (destination for destination in self.destinations if destination.folder is folder), None
        )
        if destination is None:
            return True
        destination.recover_soon(now)
        try:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise error
            folder.probe()
        except OSError as found:
            destination.fail_in_use(found, now)
            self._choose()
            return True
        return False

    def left_unfinished(self, now: float) -> None:
        for destination in self.destinations:
            destination.recover_soon(now)

    def journal_folders(self) -> list[Folder]:
        """Where the journal may go, best first."""
        ranked = sorted(self.destinations, key=lambda destination: destination is not self.destination)
        return [destination.folder for destination in ranked if destination.folder]

    def release(self) -> None:
        for destination in self.destinations:
            destination.release()

    def alarms(self) -> Iterator[Alarm]:
        first, *others = self.destinations
        if fault := first.fault:
            kind = alarms.recording.DiskFull if fault.reason == FULL else alarms.recording.DiskUnusable
            instead = self.destination
            yield kind(first.path, fault.detail, instead.path if instead else None)
        for destination in others:
            if fault := destination.fault:
                yield alarms.recording.FallbackUnusable(destination.path, fault.detail)
        for destination in self.destinations:
            if failures := destination.recovery_failures:
                yield alarms.recording.RecoveryFailed(destination.path, failures[0])
            if held := destination.long_held():
                yield alarms.recording.FileHeld(held[0])
            if failure := destination.manifest_failure:
                yield alarms.recording.ManifestUnusable(destination.path, failure)

    def _choose(self) -> None:
        destination = next((destination for destination in self.destinations if not destination.fault), None)
        if destination is not self.destination:
            self.destination = destination
            if destination:
                self._journal(events.recording.RecordingResumed(directory=str(destination.path)))
            else:
                self._journal(events.recording.RecordingStopped(reason=self.reason))
