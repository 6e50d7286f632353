"""The thread that watches the EK80's folder, and reads its newest file as it grows.

A follower that is 64 MB behind skips to the last 16 MB. The copies skip nothing.
"""

import contextlib
import math
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path

import structlog

from ek80link import acoustics
from ek80link.acquisition.own_files.agreement import Agreement
from ek80link.acquisition.own_files.tail import Tail
from ek80link.acquisition.settings import reference
from ek80link.acquisition.settings.reference import Reference
from ek80link.archive import own_folder
from ek80link.archive.own_folder import OwnFolder
from ek80link.errors import Ek80linkError
from ek80link.formats import sensors
from ek80link.formats.raw import reader
from ek80link.formats.raw.layout import LITTLE
from ek80link.records import Ping, Profile
from ek80link.runtime.clock import Clock
from ek80link.survey.comparison import Observer

#: How often a file that has not grown is tried again, and how soon one that has stood still counts as idle.
READ_EVERY_S, IDLE_S = 0.5, 2.0
#: So many of the newest files are searched for references at the start, and may wait to be read.
REFERENCE_FILES, WAITING_FILES = 8, 3
#: After a fault of our own.
RETRY_S = 5.0

log = structlog.get_logger()


class Follower:
    """Other threads only read its public fields."""

    def __init__(
        self, folder: Path, agreement: Agreement, clock: Clock, deliver: Callable[[Reference | Profile], None]
    ) -> None:
        #: The file that is being read, and whether Windows refuses to share it.
        self.name: str | None = None
        self.locked = False
        #: When the folder last answered, and when a file in it last grew or appeared.
        self.answered_at, self.grew_at = clock.monotonic(), -math.inf
        self.failure: str | None = None
        self._folder, self._agreement, self._clock = OwnFolder(folder, clock), agreement, clock
        self._deliver = deliver
        self._known, self._observer = Reference(), Observer()
        #: The sizes at the last listing. None before the first.
        self._sizes: dict[str, int] | None = None
        self._listed_at = -math.inf
        #: Files to read, each with the offset before which its pings are old. `_left` have been read.
        self._waiting: deque[tuple[str, int]] = deque(maxlen=WAITING_FILES)
        self._left: deque[str] = deque(maxlen=WAITING_FILES)
        self._stop = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._run, name="own files", daemon=True).start()

    def stop(self) -> None:
        """It does not wait, since the thread may hang, and holds nothing."""
        self._stop.set()

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                self._look()
                if self._waiting:
                    self._read(*self._waiting.popleft())
                else:
                    self._rest(READ_EVERY_S)
            except Exception as error:
                log.error("fault_detail", part="own files", exc_info=error)
                self.failure, self.name = f"a fault in ek80link: {error!r}", None
                self._clock.wait(self._stop, RETRY_S)

    def _look(self) -> None:
        now = self._clock.monotonic()
        if now - self._listed_at < self._folder.pause_s:
            return
        self._listed_at = now
        try:
            files = own_folder.raw_files(self._folder.listing())
        except OSError as error:
            self.failure = error.strerror or str(error)
            return
        before, self._sizes = self._sizes, {each.name: each.size for each in files}
        self.failure, self.answered_at = None, self._clock.monotonic() + self._folder.pause_s
        if before is None:
            self._load_references([each.name for each in files[-REFERENCE_FILES:]])
            self._waiting.extend((each.name, each.size) for each in files[-1:])
            return
        for name, size, _ in files:
            if size != before.get(name):
                self.grew_at = now
                # A file's last bytes may show after the next file has begun.
                is_read = name == self.name or (name in self._left and size > before.get(name, size))
                if not is_read and name not in dict(self._waiting):
                    self._waiting.append((name, before[name] if before.get(name, size) < size else 0))

    def _load_references(self, names: list[str]) -> None:
        for name in names:
            # One that is locked, or has no ping yet, tells nothing.
            with contextlib.suppress(Ek80linkError):
                self._known = reference.load(self._folder.path / name).over(self._known)
        if self._known.pings:
            self._deliver(self._known)

    def _read(self, name: str, start: int) -> None:
        self.name, self._observer, pinged = name, Observer(), set[str]()
        tail = Tail(self._folder.path / name, start, self._after_read)
        for record in sensors.decoded(reader.decode(LITTLE, tail.datagrams())):
            if isinstance(record, Ping):
                if record.channel not in pinged:
                    pinged.add(record.channel)
                    self._known = reference.of_ping(name, record.settings).over(self._known)
                    self._deliver(self._known)
                self._show_if_swept(record)
            for observed in self._observer.take(record):
                self._agreement.theirs(observed, self._clock.monotonic())
        self._flush()
        self.name, self.locked = None, False
        self._left.append(name)
        if tail.replaced:
            self._waiting.appendleft((name, 0))

    def _show_if_swept(self, ping: Ping) -> None:
        """Compression takes too long for the event loop."""
        settings = ping.settings
        if settings.pulse_form != "CW" and not acoustics.obstacle(ping):
            silent = settings.passive or not settings.transmit_power > 0
            if profile := acoustics.profile(ping, "power" if silent else "Sv"):
                self._deliver(profile)

    def _after_read(self, error: OSError | None, found_more: bool) -> bool:
        """Whether to go on with this file."""
        superseded, now = bool(self._waiting), self._clock.monotonic()
        self.locked = error is not None and not isinstance(error, FileNotFoundError)
        self.grew_at = now if found_more else self.grew_at
        self._look()
        if found_more:
            self._agreement.advance(now)
        # Only a listing tells a file that was deleted from a share that has gone for a while.
        elif superseded or self.name not in (self._sizes or ()):
            return False
        elif not self._waiting:
            self._rest(READ_EVERY_S)
        return not self._stop.is_set()

    def _rest(self, seconds: float) -> None:
        if self._clock.monotonic() - self.grew_at >= IDLE_S:
            self._flush()
        self._agreement.advance(self._clock.monotonic())
        self._clock.wait(self._stop, seconds)

    def _flush(self) -> None:
        for observed in self._observer.flush():
            self._agreement.theirs(observed, self._clock.monotonic())
