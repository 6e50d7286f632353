"""The pings of selected files, each with its position, its transducer's depth and its seabed."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from ek80link.acoustics.doubt import is_doubt
from ek80link.archive.inputs import Advance, DamageTally
from ek80link.archive.selection import File
from ek80link.errors import Ek80linkError
from ek80link.formats.base import Doubt
from ek80link.navigation.selector import FileSelector
from ek80link.records import Damage, Note, Ping, Profile, Record
from ek80link.survey.located import Located, Locator
from ek80link.tools.file_errors import cause


@dataclass(slots=True)
class Findings:
    """What the caller must tell its user."""

    #: For each file that was damaged or could not be read, a line for each fault.
    errors: dict[Path, list[str]] = field(default_factory=dict)
    #: What a reader assumed, and the doubts that a file of Sv keeps as notes, each once. Those of a `Ping`
    #: come from its settings, through `acoustics.doubt.doubts`.
    doubts: dict[str, None] = field(default_factory=dict)
    #: A line for each source of navigation that was asked for and that a file lacks.
    unmet: list[str] = field(default_factory=list)


class Pings:
    """Iterate once, then report `findings`. A file that cannot be read does not cost the others.

    Sources of navigation are chosen for each file, and the track runs on from one file to the next. `asked`
    names sources to use in place of the best. `on_record` is shown every wanted record, such as the notes,
    as it is read, which is a little ahead of the pings.
    """

    def __init__(
        self,
        files: Iterable[File],
        advance: Advance | None = None,
        *,
        asked: Mapping[str, str | None] | None = None,
        on_record: Callable[[Record], None] | None = None,
    ) -> None:
        self.findings = Findings()
        self._files, self._advance, self._asked, self._on_record = files, advance, asked or {}, on_record

    def __iter__(self) -> Iterator[Located]:
        locator = Locator()
        for file in self._files:
            locator.begin_file()
            for record in chosen_records(file, self.findings, self._advance, self._asked):
                if self._on_record and file.wants(record):
                    self._on_record(record)
                yield from locator.take(record)
        yield from locator.flush()


def chosen_records(
    file: File,
    findings: Findings,
    advance: Advance | None = None,
    asked: Mapping[str, str | None] | None = None,
) -> Iterator[Record]:
    """What a `Locator` needs of a file: the pings that were asked for, and all the chosen navigation."""
    damage, failure = DamageTally(), []
    try:
        with closing(each for each in file.all_records()) as start:
            navigation = FileSelector(asked or {}, start)
        for record in file.all_records(advance):
            if isinstance(record, Ping | Profile):
                if file.holds(record.time):
                    yield record
            elif isinstance(record, Damage):
                damage.add(record)
            elif isinstance(record, Doubt):
                findings.doubts[record.text] = None
            elif chosen := navigation.select(record):
                if isinstance(record, Note) and is_doubt(record.text):
                    findings.doubts[record.text] = None
                yield chosen
        for setting, heard in navigation.selector.unmet().items():
            wanted, others = (asked or {})[setting], ", ".join(heard) or "it has none"
            findings.unmet.append(
                f"--{setting} {wanted} fits none of the sources of {file.path.name}: {others}"
            )
    except (Ek80linkError, OSError) as error:
        failure.append(cause(error, file.path))
    if lines := [f"skipped {line}" for line in damage.lines()] + failure:
        findings.errors[file.path] = lines
