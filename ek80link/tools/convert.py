"""One file to another format, through the writers that record live.

A new file begins where the target cannot hold a change of settings. If only the water has changed, that
holds for a `.raw`, and at most once a minute for a HAC.
"""

import contextlib
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from ek80link.acoustics.doubt import doubts, is_doubt
from ek80link.archive import names
from ek80link.archive.inputs import Advance, DamageTally, identify
from ek80link.archive.selection import File
from ek80link.errors import FormatError, UsageError
from ek80link.formats import registry
from ek80link.formats.base import Doubt, Format, Writer
from ek80link.formats.text.row_writer import RowWriter
from ek80link.navigation.selector import FileSelector, Selector
from ek80link.records import Attitude, Configuration, Damage, Note, Ping, Profile, Record, Swath, Targets
from ek80link.system.files import replace
from ek80link.tools import sources
from ek80link.tools.file_errors import refuse_existing

#: The writers of tables pick a few rows from the stream, and do not count these.
_BULK: dict[type[Record], str] = {
    Ping: "echo samples",
    Profile: "echo samples",
    Targets: "single targets",
    Swath: "multibeam soundings",
}


@dataclass(frozen=True, slots=True)
class Converted:
    files: list[Path]
    #: What the target could not carry.
    skipped: Counter[str]
    damage: DamageTally
    #: Why the Sv or the times in the new files may be wrong.
    doubts: list[str]
    #: Each quantity of navigation, and where it came from.
    sources: list[tuple[str, str]]


class NothingToConvert(FormatError):
    """A good file holds nothing for the target."""


class PingsLeftOut(NothingToConvert):
    """It has pings all the same, so its user must be told which file it is."""


class Converter:
    def __init__(
        self,
        target: str,
        folder: Path,
        options: Mapping[str, object],
        asked: Mapping[str, str | None] | None = None,
        transect: str | None = None,
    ) -> None:
        """`asked` names the sources of navigation to use in place of the best. `transect` goes into names."""
        self._target, self._folder, self._asked = target, folder, asked or {}
        if target not in registry.targets():
            known = ", ".join([*registry.targets(), registry.NETCDF])
            raise UsageError(f"cannot convert to {target!r}: choose one of {known}")
        self._format, self._options = registry.by_name(target), options
        # Wrong options are refused before any file is read.
        self._format.writer(**options)
        self._excerpt = names.safe(transect) if transect else "excerpt"

    def convert(self, source: File | Path, advance: Advance | None = None) -> Converted:
        """The outputs appear only when all of them are whole, and never in place of another file."""
        file = source if isinstance(source, File) else File.whole(source)
        path, format = file.path, identify(file.path)
        if self._target == "raw" and format.name != "raw":
            raise NothingToConvert(self._refusal(format.name, Counter()))
        writer, damage = self._writer_for(file), DamageTally()
        parts = (
            Path(path.name.removesuffix(".part")).stem,
            not file.is_whole and self._excerpt,
            self._options.get("table"),
        )
        stem = "-".join(str(each) for each in parts if each)
        doubted: dict[str, None] = {}
        has_pings = False
        navigation = FileSelector(self._asked, self._records(file, format))
        with contextlib.closing(_Outputs(self._folder, stem, writer)) as outputs:
            for record in self._records(file, format, advance):
                if isinstance(record, Damage):
                    damage.add(record)
                    continue
                if isinstance(record, Doubt):
                    doubted[record.text] = None
                    continue
                has_pings |= isinstance(record, Ping | Profile)
                if not isinstance(writer, RowWriter):
                    doubted |= dict.fromkeys(_doubts_of_sv(record))
                # A copy of a .raw keeps every MRU0, whatever else gives the motion.
                copied = self._target == "raw" and isinstance(record, Attitude)
                if chosen := record if copied else navigation.select(record):
                    outputs.write(chosen)
                if type(record) in _BULK and isinstance(writer, RowWriter) and not writer.opens(record):
                    writer.skipped[_BULK[type(record)]] += 1
            self._refuse_unmet(navigation.selector)
            files = outputs.publish()
        if not files:
            if damage.count:
                raise FormatError(f"nothing could be converted: {damage.lines()[0]}")
            raise (PingsLeftOut if has_pings else NothingToConvert)(
                self._refusal(format.name, writer.skipped)
            )
        return Converted(files, +writer.skipped, damage, list(doubted), self._sources(navigation.selector))

    def _records(self, file: File, format: Format, advance: Advance | None = None) -> Iterator[Record]:
        records = file.records(advance)
        return records if self._target == "raw" else sources.with_idle_headings_cleared(records, format)

    def _sources(self, selector: Selector) -> list[tuple[str, str]]:
        """A copy of a .raw chooses only the positions of its index."""
        return [line for line in sources.lines(selector) if self._target != "raw" or line[0] == "position"]

    def _refuse_unmet(self, selector: Selector) -> None:
        for setting, heard in selector.unmet().items():
            if self._target != "raw" or setting == "position":
                names = ", ".join(heard) or "it has none"
                raise FormatError(f"--{setting} {self._asked[setting]} fits none of its sources: {names}")

    def _writer_for(self, file: File) -> Writer:
        settle = self._format.options_for
        options = settle(file.records(), self._options) if settle else self._options
        return self._format.writer(**options)

    def _refusal(self, source: str, skipped: Counter[str]) -> str:
        needs = registry.ENTRIES[self._target].needs
        others = f" It cannot carry: {'; '.join(reason for reason, _ in skipped.most_common(3))}."
        return (
            f"this {source} file cannot become {self._target}, which needs {needs}.{others * bool(skipped)}"
        )


class _Outputs:
    """The files made from one input: more than one if the target cannot hold a change within a file."""

    def __init__(self, folder: Path, stem: str, writer: Writer) -> None:
        self._folder, self._stem, self._writer = folder, stem, writer
        self._open: dict[str, BinaryIO] = {}
        self._made: list[Path] = []
        self._installed: object = None

    def write(self, record: Record) -> None:
        writer = self._writer
        if not self._is_slight_change(record) and self._open and writer.breaks(record):
            self._end()
        if not self._open and writer.opens(record):
            self._begin(record)
        writer.write(record)

    def publish(self) -> list[Path]:
        if self._open:
            self._end()
        if self._made:
            self._writer.close()
        for path in self._made:
            refuse_existing(path)
        for path in reversed(self._made):
            replace(_hidden(path), path)
        return self._made

    def close(self) -> None:
        for stream in self._open.values():
            with contextlib.suppress(OSError):
                stream.close()
        for path in self._made:
            _hidden(path).unlink(missing_ok=True)

    def _is_slight_change(self, record: Record) -> bool:
        """A sound speed probe changes the water every few pings, which only a .raw cannot follow."""
        if not isinstance(record, Configuration) or ".raw" in self._writer.suffixes:
            return False
        places = [(each.id, record.transducer_depth(each.id)) for each in record.channels]
        before, self._installed = self._installed, (places, record.remarks)
        return before == self._installed

    def _begin(self, first: Record) -> None:
        earlier = len(self._made) // len(self._writer.suffixes)
        stem = self._stem + (f"_{earlier + 1:03}" if earlier else "")
        self._folder.mkdir(parents=True, exist_ok=True)
        for suffix in self._writer.suffixes:
            path = self._folder / (stem + suffix)
            refuse_existing(path)
            self._open[suffix] = _hidden(path).open("wb")
            self._made.append(path)
        self._writer.begin(self._open, first)

    def _end(self) -> None:
        self._writer.end()
        empty = not any(stream.tell() for stream in self._open.values())
        for stream in self._open.values():
            stream.flush()
            os.fsync(stream.fileno())
            stream.close()
            if empty:
                _hidden(self._made.pop()).unlink()
        self._open = {}


def _doubts_of_sv(record: Record) -> list[str]:
    if isinstance(record, Ping):
        return doubts(record.settings)
    return [record.text] if isinstance(record, Note) and is_doubt(record.text) else []


def _hidden(path: Path) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}")
