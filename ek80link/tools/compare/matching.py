"""Reads two sides in step, and pairs their pings by channel and time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ek80link.archive.inputs import Advance
from ek80link.archive.window import NEVER, Window
from ek80link.survey.comparison import SAME_TIME, Comparison, InForce, Observed, Observer, Result
from ek80link.tools.compare.side import File, Side

#: A ping waits for its partner while so many others of its side go without. Files are not quite in order.
MAX_WAITING = 32


class Extent(NamedTuple):
    """What was read of one side."""

    path: Path
    files_read: int
    #: Files that lie wholly outside the time that both sides cover.
    files_unread: int
    first_ping: int | None
    last_ping: int | None


@dataclass(frozen=True, slots=True)
class Outcome:
    result: Result
    ours: Extent
    theirs: Extent


class _Reader:
    """Owns one side's place in its files, and its pings that have no partner yet. Times are on our clock."""

    def __init__(self, side: Side, window: Window, since: int, late: int, advance: Advance | None) -> None:
        """`late` is what to add to this side's times. Files that end before `since` are not read."""
        self._side, self._late, self._advance = side, late, advance
        self._window = window.shifted(-late)
        self.files = side.between(Window(max(window.start, since), window.end).shifted(-late))
        self._begun = side.files[0].begins + late if side.files else NEVER
        self.file: File | None = None
        self._files_read, self._until = 0, NEVER
        self._first: int | None = None
        self._last: int | None = None
        self._waiting: list[Observed] = []
        self._groups = self._read()
        self.head = next(self._groups, None)

    @property
    def time(self) -> int:
        return self.head[0].time + self._late if self.head else NEVER

    def extent(self) -> Extent:
        unread = len(self._side.files) - self._files_read
        return Extent(self._side.path, self._files_read, unread, self._first, self._last)

    def step(self) -> None:
        self.head = next(self._groups, None)

    def end_with(self, other: "_Reader") -> None:
        """The other side has run out, so no file that begins later need be read."""
        self._until = -NEVER if other._last is None else other._last + other._late + SAME_TIME

    def partner(self, key: str, time: int) -> Observed | None:
        for each in self._waiting:
            if abs(each.time + self._late - time) <= SAME_TIME and each.key == key:
                self._waiting.remove(each)
                return each
        return None

    def wait(self, observed: Observed) -> None:
        self._waiting.append(observed)

    def give_up(self, other: "_Reader", tell: Callable[..., None], keep: int) -> None:
        while len(self._waiting) > keep:
            stray = self._waiting.pop(0)
            tell(stray, outside=not other.covers(stray.time + self._late))

    def covers(self, time: int) -> bool:
        """A recording may begin and end between two channels of one ping, so its very ends do not count."""
        if time <= self._begun + SAME_TIME:
            return False
        if self._side.files[-1].begins + self._late > time + SAME_TIME:
            return True
        return self._last is not None and time < self._last + self._late - SAME_TIME

    def _read(self) -> Iterator[list[Observed]]:
        observer = Observer()
        for file in self.files:
            if file.begins + self._late > self._until:
                return
            self.file, self._files_read = file, self._files_read + 1
            for group in self._side.groups(file, observer, self._window, self._advance):
                time = group[0].time
                self._first = time if self._first is None else min(self._first, time)
                self._last = time if self._last is None else max(self._last, time)
                yield group


def match(our_side: Side, their_side: Side, window: Window, late: int, advance: Advance | None) -> Outcome:
    """`late` is the ticks by which our stamps are later than theirs."""
    since = max(
        (side.files[0].begins + by for side, by in ((our_side, 0), (their_side, late)) if side.files),
        default=0,
    )
    ours = _Reader(our_side, window, since - SAME_TIME, 0, advance)
    theirs = _Reader(their_side, window, since - SAME_TIME, late, advance)
    comparison = Comparison(InForce.from_remarks(ours.file.remarks if ours.file else ()))
    reference: File | None = None
    while ours.head or theirs.head:
        # Both move on together where they can, so that they stay in step when the clock jumps back.
        our_time, their_time = ours.time, theirs.time
        our_turn, their_turn = our_time <= their_time + SAME_TIME, their_time <= our_time + SAME_TIME
        for each in (ours.head or ()) if our_turn else ():
            if partner := theirs.partner(each.key, our_time):
                comparison.add(each, partner)
            else:
                ours.wait(each)
        for each in (theirs.head or ()) if their_turn else ():
            if partner := ours.partner(each.key, their_time):
                comparison.add(partner, each)
                reference = theirs.file
            else:
                theirs.wait(each)
        for one, other, turn in ((ours, theirs, our_turn), (theirs, ours, their_turn)):
            if not other.head:
                one.end_with(other)
            if turn:
                one.step()
        ours.give_up(theirs, comparison.only_ours, MAX_WAITING)
        theirs.give_up(ours, comparison.only_theirs, MAX_WAITING)
    ours.give_up(theirs, comparison.only_ours, 0)
    theirs.give_up(ours, comparison.only_theirs, 0)
    result = comparison.result(str(reference.path.absolute()) if reference else None)
    return Outcome(result, ours.extent(), theirs.extent())
