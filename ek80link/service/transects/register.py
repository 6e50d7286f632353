"""Each transect's latest line, and the rules that a change must meet."""

from collections.abc import Iterable

from ek80link.archive import transects
from ek80link.control.errors import WrongState
from ek80link.errors import UsageError
from ek80link.runtime.events.cruise import TransectMarked
from ek80link.service.transects.when import shown

#: Sorts after every ISO time.
_OPEN = "Z"


class Register:
    """Times are compared as their ISO text, on the host's clock."""

    def __init__(self) -> None:
        #: By id, with those that were withdrawn.
        self.lines: dict[str, TransectMarked] = {}
        #: In the order of their starts. There is more than one only if a folder's journal has come late.
        self.unended: list[TransectMarked] = []

    def take(self, lines: Iterable[TransectMarked]) -> None:
        self.lines = transects.newest([*self.lines.values(), *lines])
        self.unended = [each for each in self.listed() if each.end is None]

    def listed(self) -> list[TransectMarked]:
        kept = (each for each in self.lines.values() if each.action != "withdraw")
        return sorted(kept, key=lambda each: each.start.time)

    @property
    def under_way(self) -> TransectMarked | None:
        return self.unended[-1] if self.unended else None

    def find(self, given: str) -> TransectMarked:
        """By id or by name. Raises UsageError."""
        listed = self.listed()
        found = [each for each in listed if each.id == given.lower()] or transects.named(listed, given)
        if not found:
            raise UsageError(f"there is no transect {given!r}: `ek80link transect list` shows them")
        if len(found) > 1:
            ids = ", ".join(f"{each.id} from {shown(each.start.time)}" for each in found[-5:])
            raise UsageError(f"{len(found)} transects are named {given!r}, so give an id, such as {ids}")
        return found[0]

    def check(self, *changed: TransectMarked) -> None:
        """Raises WrongState if one would end before it starts, or share time with another."""
        others = [each for each in self.listed() if each.id not in {line.id for line in changed}]
        for line in changed:
            if _end(line) <= line.start.time:
                raise WrongState(
                    f"{line.name} would end at {shown(_end(line))}, and not after its start at "
                    f"{shown(line.start.time)}. Give another time, or see `ek80link transect correct --help`"
                )
            for other in others:
                if line.start.time < _end(other) and other.start.time < _end(line):
                    raise WrongState(
                        f"{line.name} would overlap {described(other)}. "
                        f"Give another time, or first use `ek80link transect correct {other.id}`"
                    )


def described(line: TransectMarked) -> str:
    until = f"to {shown(line.end.time)}" if line.end else "and still under way"
    return f"{line.name}, from {shown(line.start.time)} {until}"


def _end(line: TransectMarked) -> str:
    return line.end.time if line.end else _OPEN
