"""Where the last run left off: its last digest, and what it journalled after that. It blocks."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ek80link.archive import journal
from ek80link.records import times
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import EVENTS, Event
from ek80link.runtime.events.cruise import Mark, TransectMarked
from ek80link.runtime.events.service import DigestMade
from ek80link.service.shore import digest
from ek80link.service.shore.gaps import Parts
from ek80link.service.shore.tally import Tally

#: The journal's end is searched for the digest's line in these steps.
READ_BYTES = (1 << 18, 1 << 22, 1 << 25)

_OTHER_SHAPE = (KeyError, TypeError, ValueError, AttributeError)


class Earlier(NamedTuple):
    #: Of the last digest. It is None in the first period ever.
    id: int | None
    end: int
    tally: Tally


def nothing(started: int) -> Earlier:
    return Earlier(None, started, Tally(Parts({}), {}, running=False))


def read(stored: bytes | None, folders: list[Path], started: int, clock: Clock) -> Earlier:
    """`stored` is the last digest. This run's own lines, from `started` on, are left out."""
    last = digest.unpack(stored or b"")
    try:
        up = {each["name"]: each.get("text", "") for each in last["alarms"] if each["up"]}
        tally = Tally(Parts.after(last["gaps"]), up, running=not last["service"]["stopped"])
        id, end = int(last["id"]), times.from_iso(last["end"])
    except _OTHER_SHAPE:
        return nothing(started)
    # The folder in use comes first in the list, and has the later lines.
    for folder in reversed(folders):
        with contextlib.suppress(OSError):
            for time, event in _events_after(id, end, folder):
                if not started <= time <= clock.utc():
                    with contextlib.suppress(*_OTHER_SHAPE):
                        tally.add(event, time)
    return Earlier(id, end, tally)


def _events_after(id: int, end: int, folder: Path) -> Iterator[tuple[int, Event]]:
    """Those after the digest's own line. A journal that lacks it can only be asked by the clock."""
    for size in READ_BYTES:
        lines = journal.read(folder, last_bytes=size, only={DigestMade.event})
        if has_line := any(line.get("id") == id for line in lines):
            break
    passed = False
    for line in journal.read(folder, last_bytes=size):
        with contextlib.suppress(*_OTHER_SHAPE):
            if has_line and not passed:
                passed = line["event"] == DigestMade.event and line["id"] == id
            # The digest's end is cut to the millisecond, and its own last lines come within the next few.
            elif (time := times.from_iso(line["time"])) > end + times.ticks(0.01) or passed:
                yield time, _event(line)


def _event(line: journal.Line) -> Event:
    kind = EVENTS[line["event"]]
    fields = {key: value for key, value in line.items() if key not in ("v", "time", "event")}
    if kind is TransectMarked:
        fields |= {key: Mark(**fields[key]) for key in ("start", "end") if fields[key]}
    return kind(**fields)
