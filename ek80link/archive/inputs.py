"""Opens a file for the tools: its format by content, its progress, and a tally of its damage."""

import io
import stat
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from ek80link.errors import Ek80linkError, FormatError
from ek80link.formats import registry
from ek80link.formats.base import Format, Frame
from ek80link.records import Damage
from ek80link.system.files import descriptor, open_to_read

#: Is told how many more bytes have been read.
Advance = Callable[[int], None]

#: Stretches of damage that are told one by one. The rest are only counted.
MAX_LISTED_DAMAGE = 20


class _Watched(io.FileIO):
    advance: Advance
    _furthest = 0

    def readinto(self, buffer: Any, /) -> int:
        count = super().readinto(buffer) or 0
        # A reader may step back, and what it reads again is no progress.
        if (further := self.tell() - self._furthest) > 0:
            self._furthest += further
            self.advance(further)
        return count


def open_input(path: Path, advance: Advance | None = None) -> BinaryIO:
    mode = path.stat().st_mode
    if not stat.S_ISREG(mode):
        what = "a folder: name the files in it" if stat.S_ISDIR(mode) else "not an ordinary file"
        raise Ek80linkError(f"it is {what}")
    if advance is None:
        return open_to_read(path)
    watched = _Watched(path, opener=descriptor)
    watched.advance = advance
    return io.BufferedReader(watched, 1 << 16)


def identify(path: Path) -> Format:
    """By content. The name is only a hint, for a file whose start is damaged."""
    with open_input(path) as stream:
        try:
            return registry.by_content(stream.read(registry.SNIFF_BYTES))
        except FormatError:
            hint = path.name.lower().removesuffix(".part").rpartition(".")[2]
            stream.seek(0)
            entry = registry.ENTRIES.get(hint)
            if (
                entry
                and entry.framed
                and any(isinstance(each, Frame) for each in registry.by_name(hint).scan(stream))
            ):
                return registry.by_name(hint)
            raise


def describe(damage: Damage) -> str:
    return f"{damage.length} damaged bytes at offset {damage.offset}: {damage.reason}"


@dataclass(slots=True)
class DamageTally:
    bytes: int = 0
    count: int = 0
    listed: list[Damage] = field(default_factory=list)

    def add(self, damage: Damage) -> None:
        self.bytes += damage.length
        self.count += 1
        if len(self.listed) < MAX_LISTED_DAMAGE:
            self.listed.append(damage)

    def lines(self) -> list[str]:
        more = self.count - len(self.listed)
        return [*map(describe, self.listed), *([f"and {more} more damaged stretches"] if more else [])]
