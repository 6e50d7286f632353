"""Starts, ends, corrects and withdraws transects. It needs neither control nor a link to the sounder."""

import asyncio
import secrets
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from ek80link.acquisition.acquisition import Acquisition
from ek80link.acquisition.clock_offset import HOST_STEP_S, SHIFT_ABOVE_S, SHIFT_SLACK_S, STEP_S
from ek80link.control.errors import WrongState
from ek80link.recording.recorder import Recorder
from ek80link.records import Fix, Ping, Record, times
from ek80link.runtime import warnings
from ek80link.runtime.clock import Clock, Wakeup
from ek80link.runtime.events.cruise import CruiseNamed, Mark, TransectMarked
from ek80link.runtime.periods import next_multiple
from ek80link.runtime.warnings import HealthWarning
from ek80link.service.config.cruise import CruiseConfig
from ek80link.service.transects import when
from ek80link.service.transects.files import Files
from ek80link.service.transects.history import History, earlier_shifts
from ek80link.service.transects.register import Register, described
from ek80link.service.transects.saving import Saver

#: How often the folders are looked at.
LOOK_EVERY_S = 1.0
#: A command waits this long for a disk, before and after its change.
DISK_WAIT_S = 3.0
#: The `who` of a correction that nobody asked for.
SERVICE = "ek80link"


@dataclass(frozen=True, slots=True)
class TransectStatus:
    """`start` and `end` are on the service's clock, and `who` started it. `marks` has both in full."""

    id: str
    name: str
    start: str
    end: str | None
    who: str
    marks: list[Mark]
    doubt: str | None


@dataclass(frozen=True, slots=True)
class Marked:
    """`ended` is one that a start has ended. Unless it is `saved`, a restart would lose the change."""

    transect: TransectStatus
    ended: TransectStatus | None
    saved: bool


class Marker:
    """Owns the register and the history. Times are taken as `when.parse` reads them, and None is now."""

    def __init__(self, acquisition: Acquisition, recorder: Recorder, clock: Clock) -> None:
        self._acquisition, self._recorder, self._clock = acquisition, recorder, clock
        self._register, self._history = Register(), History()
        #: By id, the starts that no ping has followed, with their times on the host's clock as it is now.
        self._no_ping: dict[str, int] = {}
        self._saver = Saver(recorder, self._register, lambda: set(self._no_ping))
        self._started = clock.utc()
        self._epoch = self._started - times.ticks(clock.monotonic())
        self._ping_time = 0
        self._files, self._table = Files(recorder, acquisition.annotate), CruiseConfig()
        self._wakeup, self._loaded, self._saved = Wakeup(), asyncio.Event(), asyncio.Event()
        #: Whether anybody has asked about transects. Only then is the whole journal read.
        self._asked = False
        #: The names of those that a whole round has failed to save.
        self._overdue: tuple[str, ...] = ()

    def status(self) -> TransectStatus | None:
        return _status(line) if (line := self._register.under_way) else None

    def warnings(self) -> Iterator[HealthWarning]:
        if self._overdue:
            yield warnings.service.TransectNotSaved(self._overdue)

    async def listed(self) -> list[TransectStatus]:
        await self._load()
        return list(map(_status, self._register.listed()))

    async def start(self, name: str, at: str | None, until: str | None, *, who: str) -> Marked:
        """It ends the one under way. With `until` it is a past one, and the one under way goes on."""
        await self._load()
        start, earlier = self._time(at), None if until else self._register.under_way
        if earlier and earlier.name == name:
            raise WrongState(
                f"{name} has been under way since {when.shown(earlier.start.time)}. To run it again, end it "
                "first; to move its start, use `ek80link transect correct`"
            )
        end = self._mark(self._time(until), who) if until else None
        line = TransectMarked(
            "start", secrets.token_hex(4), 1, name, self._mark(start, who, starts=True), end, who
        )
        ended = [_next(earlier, "end", who, end=self._end(earlier, start, who))] if earlier else []
        # A plain start or end is never refused, whatever the host's clock has done.
        if at or until:
            self._register.check(*ended, line)
        self._await_ping(line.id, start)
        self._commit(*ended, line)
        return await self._answer(line, *ended)

    async def end(self, at: str | None, *, who: str) -> Marked:
        await self._load()
        if not (earlier := self._register.under_way):
            last = "".join(f": the last was {described(each)}" for each in self._register.listed()[-1:])
            raise WrongState(f"no transect is under way{last}")
        line = _next(earlier, "end", who, end=self._end(earlier, self._time(at), who))
        if at:
            self._register.check(line)
        self._commit(line)
        return await self._answer(line)

    async def correct(
        self, given: str, *, name: str | None, start: str | None, end: str | None, reopen: bool, who: str
    ) -> Marked:
        await self._load()
        earlier = self._register.find(given)
        line = _next(earlier, "correct", who, name=name or earlier.name, end=None if reopen else earlier.end)
        if start:
            moved = self._mark(self._time(start), who, starts=True, guess=_shift_of(earlier.start))
            line = replace(line, start=moved)
        if end:
            line = replace(line, end=self._end(line, self._time(end), who))
        if start or end or reopen:
            self._register.check(line)
        if start:
            self._await_ping(line.id, times.from_iso(line.start.time))
        self._commit(line)
        return await self._answer(line)

    async def withdraw(self, given: str, *, who: str) -> Marked:
        await self._load()
        line = _next(self._register.find(given), "withdraw", who)
        self._no_ping.pop(line.id, None)
        self._commit(line)
        return await self._answer(line)

    def observe(self, record: Record) -> None:
        """It must see a ping before the recorder does, so that new files can begin with it."""
        if isinstance(record, Fix):
            self._history.fix(record, self._now(), self._clock.monotonic())
        elif isinstance(record, Ping) and record.time != self._ping_time:
            self._ping_time, now = record.time, self._now()
            shift = self._history.ping(self._shift(), now, self._started)
            self._settle(shift)
            self._files.before_ping(record.time - shift)

    def set_cruise(self, table: CruiseConfig) -> None:
        """At the start, and after a reload."""
        if table != self._table:
            self._table, fields = table, table.model_dump()
            self._recorder.journal(CruiseNamed(**{key: text or None for key, text in fields.items()}))
            self._files.change(self._now(), **fields)
            self._tell_files()

    def finish(self) -> None:
        """Notes that still wait for a ping go into the open files."""
        self._files.without_ping(self._now(), None)

    async def resume(self) -> None:
        """Enough for the first files to have their transect. The journals are read while they are written."""
        for id in await self._saver.find_folders():
            if self._history.last_ping is None:
                self._no_ping[id] = times.from_iso(self._register.lines[id].start.time)
        self._tell_files()

    async def keep(self) -> None:
        while True:
            whole = self._asked
            if whole and self._recorder.config.align_sensor_times and not self._loaded.is_set():
                self._history.recall(
                    await asyncio.to_thread(earlier_shifts, self._recorder.folders, self._started)
                )
            await self.resume()
            await self._saver.read_journals(whole=whole)
            while len(unended := self._register.unended) > 1:
                self._commit(_next(unended[0], "end", SERVICE, end=unended[1].start))
            self._tell_files()
            if whole:
                self._loaded.set()
            unsaved = self._saver.unsaved
            await self._saver.write()
            self._overdue = tuple(each.name for each in self._saver.unsaved if each in unsaved)
            if not self._saver.unsaved:
                self._saved.set()
            await self._wakeup.sleep(next_multiple(LOOK_EVERY_S, self._clock.monotonic()))

    async def _load(self) -> None:
        if not self._asked:
            self._asked = True
            self._wakeup.now()
        await _a_while(self._loaded)

    def _now(self) -> int:
        """The host's clock. What is remembered by it moves with it when it is set."""
        now = self._clock.utc()
        epoch = now - times.ticks(self._clock.monotonic())
        if abs(times.seconds(step := epoch - self._epoch)) > HOST_STEP_S:
            self._started += step
            self._history.host_stepped(step)
            self._no_ping = {id: time + step for id, time in self._no_ping.items()}
            self._files.host_stepped(step)
        self._epoch = epoch
        return now

    def _time(self, text: str | None) -> int:
        return when.parse(text, self._now()) if text else self._now()

    def _shift(self) -> int:
        """That of the sensors' times, or what it would be if they were aligned."""
        clock = self._acquisition.clock_status()
        offset_s = clock.offset_s or 0.0
        return times.ticks(clock.shift_s or (-offset_s if abs(offset_s) > SHIFT_ABOVE_S else 0))

    def _mark(self, time: int, who: str, *, starts: bool = False, guess: int = 0) -> Mark:
        shift = self._history.shift(time, of_next_ping=starts)
        place = self._history.position(time)
        latitude, longitude = (round(place.latitude, 6), round(place.longitude, 6)) if place else (None, None)
        sounder_time = time + (guess if shift is None else shift)
        return Mark(times.to_iso(time), times.to_iso(sounder_time), latitude, longitude, who)

    def _end(self, line: TransectMarked, time: int, who: str) -> Mark:
        return self._mark(time, who, guess=_shift_of(line.start))

    def _await_ping(self, id: str, start: int) -> None:
        self._no_ping.pop(id, None)
        known = self._history.shift(start, of_next_ping=True) is not None
        if not known or start >= (self._history.last_ping or self._started):
            self._no_ping[id] = start

    def _settle(self, shift: int) -> None:
        """A ping has come, and shows how the sounder's clock stands for the starts that waited for one."""
        waited, self._no_ping = self._no_ping, {}
        for id, time in waited.items():
            line = self._register.lines[id]
            error = time + shift - times.from_iso(line.start.sounder_time)
            if abs(times.seconds(error)) > SHIFT_SLACK_S and line.action != "withdraw":
                end = line.end and _moved(line.end, error)
                self._commit(_next(line, "correct", SERVICE, start=_moved(line.start, error), end=end))
            self._wakeup.now()

    def _commit(self, *lines: TransectMarked) -> None:
        self._register.take(lines)
        for line in lines:
            self._recorder.journal(line)
        self._saved.clear()
        self._wakeup.now()
        ends = [_note(line) for line in lines if line.action == "end"]
        self._tell_files(ends, [_note(line) for line in lines if line.action != "end"])

    def _tell_files(self, last_notes: Sequence[str] = (), first_notes: Sequence[str] = ()) -> None:
        line, now = self._register.under_way, self._now()
        self._files.change(now, last_notes, first_notes, transect=line.name if line else "")
        self._files.without_ping(now, self._history.last_ping)

    async def _answer(self, line: TransectMarked, ended: TransectMarked | None = None) -> Marked:
        await _a_while(self._saved)
        return Marked(_status(line), _status(ended) if ended else None, line not in self._saver.unsaved)


async def _a_while(event: asyncio.Event) -> None:
    with suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), DISK_WAIT_S)


def _next(line: TransectMarked, action: Any, who: str, **changes: Any) -> TransectMarked:
    return replace(line, action=action, revision=line.revision + 1, who=who, **changes)


def _shift_of(mark: Mark) -> int:
    return times.from_iso(mark.sounder_time) - times.from_iso(mark.time)


def _moved(mark: Mark, by: int) -> Mark:
    return replace(mark, sounder_time=times.to_iso(times.from_iso(mark.sounder_time) + by))


def _note(line: TransectMarked) -> str:
    """Its times are on the sounder's clock, as the file's own are."""
    did = {"start": "started", "end": "ended", "correct": "corrected", "withdraw": "withdrawn"}[line.action]
    until = f" to {when.shown(line.end.sounder_time)}" if line.end else ""
    return f"Transect {line.name} {did} by {line.who}: from {when.shown(line.start.sounder_time)}{until}"


def _status(line: TransectMarked) -> TransectStatus:
    start, end = line.start, line.end
    back_s = times.seconds(_shift_of(start) - _shift_of(end)) if end else 0
    doubt = (
        f"The sounder's clock went back by {back_s:.0f} s against the host's during this transect. "
        "If it was the sounder's that was set, the transect's name may select the wrong pings."
    )
    marks = [start, end] if end else [start]
    return TransectStatus(
        line.id,
        line.name,
        start.time,
        end.time if end else None,
        start.who,
        marks,
        doubt if back_s > STEP_S else None,
    )
