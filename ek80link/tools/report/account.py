"""What the journal says, on the sounder's clock. A journal of 0.1 has fewer events and fields."""

import heapq
import os
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ek80link.archive import journal, listing
from ek80link.archive.journal import Line
from ek80link.archive.selection import ECHO_FORMATS
from ek80link.protocol.catalogue import INTERVAL, PING_MODE, PLAY_STATE
from ek80link.records import times
from ek80link.records.plain import plain
from ek80link.tools.report import clock
from ek80link.tools.report.model import Alarm, Entry, Note, Value

_COMMANDS = frozenset({"command", "command_failed", "change", "change_failed"})
#: These say nothing that the rest of the report lacks.
_ROUTINE = frozenset({"connected", "subscribed", "feed_up", "not_carried", "clock_shift", "transect"})
#: A ping that seems to lie further in the future than this was stamped before the clock was set back.
_FUTURE = times.ticks(2)


class Span(NamedTuple):
    """A time in which pings are said to be missing."""

    #: `ping` and `pings` bear the stamps of lost pings. A `silence` has no pings, and a `doubt` may have
    #: some. A `guess` gives a cause only where nothing else does.
    kind: Literal["ping", "pings", "silence", "doubt", "guess"]
    start: int
    end: int
    cause: str
    reason: str
    #: How often the sounder's clock had stepped by then, since one that is set back shows some times twice.
    era: int | None = None
    who: str | None = None
    #: Empty for all of them.
    channels: tuple[str, ...] = ()


class Interval(NamedTuple):
    """The sounder was set to this from `start` on. 0 if it kept no fixed interval."""

    start: int
    ticks: int
    era: int


@dataclass(slots=True)
class Opened:
    """A file of echoes."""

    start: int
    #: None if it was never closed.
    end: int | None = None


@dataclass(slots=True)
class _Run:
    formats: set[str] = field(default_factory=set)
    has_counts: bool = False
    has_stopped: bool = False


class Account:
    """Reads the journals of these folders. Raises OSError."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self.cruise: dict[str, Any] = {}
        self.spans: list[Span] = []
        self.intervals: list[Interval] = []
        #: By name, in the order in which they were opened.
        self.files: dict[str, Opened] = {}
        #: When each parameter that no file holds took each value.
        self.parameters: list[tuple[int, str, Value]] = []
        self.alarms: list[Alarm] = []
        self.notes: list[Note] = []
        self.commands: list[Entry] = []
        self.events: list[Entry] = []
        self.received: Counter[str] = Counter()
        #: Of those, how many were written in no format.
        self.not_written = 0
        self.bad_lines = 0
        #: The time of the last line.
        self.end = 0
        self._clock = clock.Clock(_lines(folders, clock.EVENTS))
        self.steps = self._clock.steps
        self.offsets = {self._clock.offset}
        self._runs = [_Run()]
        self._up: dict[str, Alarm] = {}
        self._values: dict[str, object] = {}
        self._withdrawn: set[tuple[int, tuple[str, ...]]] = set()
        self._stop: Span | None = None
        for line in _lines(folders):
            try:
                self._clock.follow(line)
                time = self._clock.time(line["time"])
                self._take(line, time)
            except clock.BAD_LINE:
                self.bad_lines += 1
            else:
                self.end = time
                self.offsets.add(self._clock.offset)
        self._end_stop(times.LATEST)
        self.spans = [
            s for s in self.spans if s.kind != "ping" or (s.start, s.channels) not in self._withdrawn
        ]

    @property
    def counts_all(self) -> bool:
        """Whether `received` is whole. A kill can cost the count its last seconds, and 0.1 kept none."""
        return bool(self.received) and all(r.has_counts and r.has_stopped for r in self._runs if r.formats)

    def _take(self, line: Line, time: int) -> None:
        match event := line["event"]:
            case "outage" | "not_pinging" | "held_up":
                self._take_span(line)
            case "gap":
                self._take_gap(line, time)
            case "gap_withdrawn":
                self._withdrawn.add((int(line["start_ticks"]), _channels(line)))
            case "pings_received":
                self.received.update({channel: int(count) for channel, count in line["pings"].items()})
                self._runs[-1].has_counts = True
            case "file_opened" | "file_closed":
                self._take_file(line, time)
            case "settings":
                self._take_parameters(line["parameters"], time)
            case "setting_changed":
                self._take_parameters({line["name"]: line["new"]}, time)
            case "alarm" | "alarm_cleared":
                self._take_alarm(line, time)
            case "note":
                self.notes.append(Note(time, str(line["text"]), _text(line.get("who"))))
            case "cruise":
                self.cruise = {key: value for key, value in _fields(line).items() if value}
            case _ if event not in _ROUTINE and event != "configuration":
                entry = Entry(time, times.from_iso(line["time"]), event, _fields(line))
                (self.commands if event in _COMMANDS else self.events).append(entry)
                self._follow_service(line, time)

    def _follow_service(self, line: Line, time: int) -> None:
        match line:
            case {"event": "started" | "stopped" as event}:
                # After a kill, the last sign of life is the line before.
                for name in list(self._up):
                    self._up.pop(name).end = self.end if event == "started" else time
                self._runs[-1].has_stopped |= event == "stopped"
                self._runs += [_Run()] * (event == "started")
            case {"event": "recovered", "kept": False}:
                self.files.pop(line["file"], None)
            case {"event": "change", "name": "pinging", "asked": asked}:
                # 0.1 has no `not_pinging`, and a later release writes it only when the stop ends.
                self._end_stop(time)
                if not asked:
                    who = _text(line.get("who"))
                    self._stop = Span("guess", time, time, "stopped", "the sounder was stopped", who=who)

    def _end_stop(self, time: int) -> None:
        if self._stop:
            self.spans.append(self._stop._replace(end=time))
        self._stop = None

    def _take_span(self, line: Line) -> None:
        reason, is_outage = str(line["reason"]), line["event"] == "outage"
        is_link = is_outage and "service" not in reason
        cause = str(line.get("cause") or ("link down" if is_link else "service down"))
        start = self._clock.time(line["since"], of_earlier_run=is_outage and cause == "service down")
        end = max(start, self._clock.time(line["until"]))
        kind: Literal["doubt", "silence"] = (
            "doubt" if line["event"] == "held_up" or cause == "disk" else "silence"
        )
        era, who = len(self.steps), _text(line.get("who"))
        self.spans.append(Span(kind, start, end, cause, reason, era, who, _channels(line)))
        if cause == "stopped":
            self._stop = None

    def _take_gap(self, line: Line, time: int) -> None:
        start, end = (min(max(int(line[key]), 0), times.LATEST) for key in ("start_ticks", "end_ticks"))
        cause = str(line.get("cause") or ("disk" if "pings" in line else "lost"))
        channels = _channels(line)
        kind: Literal["ping", "pings", "guess"] = "ping" if start == end and len(channels) == 1 else "pings"
        if "formats" in line and self._runs[-1].formats - set(line["formats"]):
            kind = "guess"  # Another format should have them.
        else:
            self.not_written += int(line.get("pings", 0))
        era = len(self.steps) - bool(self.steps and start > time + _FUTURE)
        self.spans.append(Span(kind, start, end, cause, str(line["reason"]), era, None, channels))

    def _take_file(self, line: Line, time: int) -> None:
        name = os.path.basename(line["file"])
        if (format := listing.format_name(name)) in ECHO_FORMATS:
            opened = self.files.setdefault(name, Opened(time))
            if line["event"] == "file_closed":
                opened.end = time
            else:
                self._runs[-1].formats.add(str(format))

    def _take_parameters(self, values: dict[str, object], time: int) -> None:
        for name, value in values.items():
            is_in_files = name.startswith(("OwnShip/", "RemoteCommandDispatcher/")) or name.count("/") > 1
            if not is_in_files and name != PLAY_STATE:
                self._values[name] = shown = plain(value)
                self.parameters.append(
                    (time, name, shown if isinstance(shown, int | float) else _text(shown))
                )
        if INTERVAL in values or PING_MODE in values:
            milliseconds, is_fixed = (
                self._values.get(INTERVAL),
                self._values.get(PING_MODE) in (None, "Interval"),
            )
            ticks = (
                times.ticks(milliseconds / 1000) if is_fixed and isinstance(milliseconds, int | float) else 0
            )
            self.intervals.append(Interval(time, ticks, len(self.steps)))

    def _take_alarm(self, line: Line, time: int) -> None:
        name = str(line["name"])
        if name in self._up:
            self._up.pop(name).end = time
        if line["event"] == "alarm":
            self._up[name] = Alarm(name, str(line["text"]), time)
            self.alarms.append(self._up[name])


def _lines(folders: Sequence[Path], only: Collection[str] = ()) -> Iterator[Line]:
    """A fallback folder's lines go in between by time. Those of one journal keep their order."""
    journals = (journal.read(folder, only=only) for folder in folders)
    return heapq.merge(*journals, key=lambda line: str(line.get("time")))


def _channels(line: Line) -> tuple[str, ...]:
    return (str(line["channel"]),) if line.get("channel") else tuple(map(str, line.get("channels") or ()))


def _fields(line: Line) -> dict[str, Any]:
    return {key: plain(value) for key, value in line.items() if key not in ("v", "time", "event")}


def _text(value: object) -> str | None:
    return None if value is None else str(value)
