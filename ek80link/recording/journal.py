"""The journal: one JSON line for each event of lasting interest."""

import contextlib
import json
import re
import threading
from collections import Counter

import structlog

from ek80link.archive.names import JOURNAL
from ek80link.recording.disk.folder import Folder
from ek80link.records import times
from ek80link.records.plain import plain
from ek80link.runtime import events
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Event, Journal

VERSION = 1
#: Lines that wait for a disk. Later ones are counted and dropped.
MAX_WAITING_BYTES = 16 << 20
#: The log takes this many lines a minute of each event. The journal takes them all.
LOGGED_A_MINUTE = 120
WARNINGS_A_MINUTE = 10
#: These stay escaped: UTF-8 has no surrogates, and the rest can end a line for a reader or steer a terminal.
_ESCAPED = re.compile(r"[\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class JournalFile:
    """A Journal for any thread. One thread flushes it."""

    def __init__(self, clock: Clock, news: threading.Event) -> None:
        """`news` is set for each event, to wake the thread that flushes."""
        self._clock, self._news = clock, news
        #: Why the last flush failed, if it did.
        self.failure: str | None = None
        self.dropped = 0
        self._reported = 0
        self._waiting = bytearray()
        self._lock = threading.Lock()
        self._logged: Counter[str] = Counter()
        self._minute = 0
        self._log = structlog.get_logger()
        self._listeners: list[Journal] = []

    def listen(self, listener: Journal) -> None:
        """It gets every later event, on the thread that journals it."""
        self._listeners.append(listener)

    def __call__(self, event: Event, /) -> None:
        try:
            values = {key: plain(value) for key, value in event.values().items()}
            line = self._line(event, values)
        except Exception as error:
            values = {"unwritable_fields": type(error).__name__}
            line = self._line(event, values)
        with self._lock:
            if len(self._waiting) + len(line) <= MAX_WAITING_BYTES:
                self._waiting += line
            else:
                self.dropped += 1
        self._news.set()
        self._tell(event, values)
        for listener in self._listeners:
            try:
                listener(event)
            except Exception:
                self._log.exception("fault", part="journal listener")

    def flush(self, folders: list[Folder]) -> None:
        """Append what waits to the journal of the first of these folders that takes it."""
        with self._lock:
            lines, dropped = bytes(self._waiting), self.dropped
        if not lines:
            return
        overflow = dropped - self._reported
        ending = self._own_line(events.recording.JournalOverflow(overflow)) if overflow else b""
        failure = "no folder can be written"
        for folder in folders:
            try:
                with folder.log(JOURNAL) as log:
                    log.append(self._mended(log.torn) + lines + ending)
            except OSError as error:
                failure = error.strerror or str(error)
                continue
            with self._lock:
                del self._waiting[: len(lines)]
            self.failure, self._reported = None, dropped
            return
        self.failure = failure

    def _tell(self, event: Event, values: dict[str, object]) -> None:
        minute = int(self._clock.monotonic() // 60)
        if minute != self._minute:
            self._minute, self._logged = minute, Counter()
        self._logged[event.event] += 1
        left = (WARNINGS_A_MINUTE if event.warns else LOGGED_A_MINUTE) - self._logged[event.event]
        if left < 0:
            return
        if not left:
            values = {**values, "more": "see the journal"}
        # A closed or full stderr must not stop a recording.
        with contextlib.suppress(Exception):
            (self._log.warning if event.warns else self._log.info)(event.event, **values)

    def _line(self, event: Event, values: dict[str, object]) -> bytes:
        entry = {"v": VERSION, "time": times.to_iso(self._clock.utc()), "event": event.event, **values}
        text = json.dumps(entry, default=str, ensure_ascii=False)
        return _ESCAPED.sub(lambda found: f"\\u{ord(found[0]):04x}", text).encode() + b"\n"

    def _own_line(self, event: Event) -> bytes:
        return self._line(event, event.values())

    def _mended(self, torn: bytes) -> bytes:
        """A whole line that keeps the text of one that a crash cut short."""
        if not torn:
            return b""
        return self._own_line(events.recording.JournalMended(torn.strip(b"\0").decode(errors="replace")))
