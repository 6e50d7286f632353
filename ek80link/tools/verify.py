"""Checks files against their own framing and checksums, and against the manifest beside them."""

import codecs
import os
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ek80link.archive import manifest, names
from ek80link.archive.file import size_of
from ek80link.archive.inputs import MAX_LISTED_DAMAGE, Advance, DamageTally, identify, open_input
from ek80link.errors import Ek80linkError, FormatError
from ek80link.formats import registry
from ek80link.recording.disk.folder import is_in_use
from ek80link.records import Damage
from ek80link.system.files import as_listed
from ek80link.tools.file_errors import cause

#: "open" is a file that a recorder is writing now. "skipped" is one that is no recording.
Outcome = Literal["ok", "failed", "open", "skipped"]


@dataclass(slots=True)
class Check:
    """One file: first what is known before reading it, then what reading it showed."""

    path: Path
    #: Its MD5s in the manifest.
    listed: list[str] = field(default_factory=list)
    #: Whether it must be in a known format.
    is_recording: bool = True
    outcome: Outcome | None = None
    findings: list[str] = field(default_factory=list)
    #: The bytes that `run` will read.
    work: int = 0

    def run(self, advance: Advance | None = None) -> None:
        if self.outcome:
            return
        try:
            known = self._check_framing(advance)
            self._check_md5(advance)
        except (Ek80linkError, OSError) as error:
            known = True
            self.findings.append(cause(error, self.path))
        self.outcome = "failed" if self.findings else "ok" if known or self.listed else "skipped"

    def _check_framing(self, advance: Advance | None) -> bool:
        """Whether it is in a known format."""
        try:
            format = identify(self.path)
        except FormatError as error:
            if self.is_recording:
                self.findings.append(str(error))
            return False
        if format.name == registry.NETCDF and not self.is_recording:
            # Most are results, such as Sv. An ADCP's is read only when it is named, as by the other tools.
            return False
        damage = DamageTally()
        with open_input(self.path, advance) as stream:
            for item in format.scan(stream):
                if isinstance(item, Damage):
                    damage.add(item)
        self.findings += damage.lines()
        return True

    def _check_md5(self, advance: Advance | None) -> None:
        if self.listed:
            with open_input(self.path, advance) as stream:
                found = manifest.digest(stream)
            if wrong := [md5 for md5 in self.listed if md5 != found]:
                self.findings.append(
                    f"changed since it was closed: its MD5 is {found}, the manifest has {wrong[0]}"
                )


class _Folder:
    """One folder's manifest, and what it means for the names in it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries: dict[str, list[str]] = {}
        self.own_check = Check(path / names.MANIFEST, outcome="failed")
        self.has_manifest = self.own_check.path.exists()
        self.is_recorded = self.has_manifest or (path / names.JOURNAL).exists()
        self._in_use: bool | None = None
        if self.has_manifest:
            try:
                self._load()
            except (Ek80linkError, OSError) as error:
                self.own_check.findings.append(str(error))
        #: The recording folder, if this one holds its copies of the EK80's files.
        self._above: _Folder | None = None
        if path.absolute().name == names.OWN_FILES and not self.is_recorded:
            self._above = above if (above := _Folder(path.absolute().parent)).is_recorded else None

    def check(self, name: str, *, asked_for: bool) -> Check:
        path, above = self.path / name, self._above
        listed = above.entries.get(f"{names.OWN_FILES}/{name}", []) if above else self.entries.get(name, [])
        is_recording = asked_for or names.format_of(path.suffix.lower()) is not None
        check = Check(path, listed, is_recording)
        parsed = names.parse(name)
        if (parsed or above) and name.endswith(names.PART):
            if self._in_use is None:
                self._in_use = is_in_use((above or self).path)
            if self._in_use:
                check.outcome = "open"
                return check
            check.findings.append("never closed: start the service on this folder, and it will recover it")
        elif name == names.JOURNAL and not size_of(path):
            check.outcome = "skipped"
        elif not listed and (above or (parsed and is_recording and self.is_recorded)):
            check.findings.append(f"not in {names.MANIFEST}")
        check.work = size_of(path) * (2 if listed else 1)
        return check

    def missing(self) -> list[Check]:
        """And a mirror's copies that are listed, but had no name yet when the service ended."""
        checks = []
        # A file is listed an instant before it is renamed, so look for it in that order.
        for name, listed in self.entries.items():
            draft = self.path / names.draft(name)
            is_part, is_draft = os.path.lexists(self.path / (name + names.PART)), os.path.lexists(draft)
            if is_part or (is_draft and is_in_use(self.path)) or os.path.lexists(self.path / name):
                continue
            if is_draft:
                checks.append(Check(draft, listed, is_recording=False, work=2 * size_of(draft)))
            else:
                checks.append(
                    Check(self.path / name, outcome="failed", findings=["in the manifest, but missing"])
                )
        return checks

    def _load(self) -> None:
        with open_input(self.own_check.path) as stream:
            encoding = (
                "utf-16" if stream.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
            )
        bad: list[str] = []
        # A name that is not UTF-8 is listed as its bytes.
        errors = "replace" if encoding == "utf-16" else "surrogateescape"
        with self.own_check.path.open(encoding=encoding, errors=errors) as lines:
            for number, line in enumerate(iter(lambda: lines.readline(manifest.MAX_LINE_BYTES), ""), 1):
                if entry := manifest.parse(line):
                    self.entries.setdefault(entry[0], []).append(entry[1])
                elif line.strip() and not line.startswith("#") and len(bad) < MAX_LISTED_DAMAGE:
                    bad.append(f"line {number} is not an MD5 and a name")
        self.own_check.findings += bad


def plan(paths: list[Path], *, ignore_missing: bool = False, without: Collection[Path] = ()) -> list[Check]:
    """A Check for each of these files, and for each file in and below these folders.

    `without` names main files to leave out, each with its companions.
    """
    checks: list[Check] = []
    folders: dict[Path, _Folder] = {}
    for path in map(as_listed, paths):
        if path.is_dir():
            found = _plan_tree(path, ignore_missing)
            checks += found or [Check(path, outcome="failed", findings=["the folder holds no files"])]
        elif _is_housekeeping(path.name) and path.is_file():
            checks.append(Check(path, outcome="skipped"))
        else:
            if path.parent not in folders:
                folders[path.parent] = _Folder(path.parent)
            checks.append(folders[path.parent].check(path.name, asked_for=True))
    return [check for check in checks if _main_file(check.path) not in without]


def _main_file(path: Path) -> Path:
    format = names.format_of(path.suffix.lower())
    return path.with_suffix(f".{format.name}") if format and path.suffix[1:].lower() != format.name else path


def _plan_tree(top: Path, ignore_missing: bool) -> list[Check]:
    checks = []

    def unreadable(error: OSError) -> None:
        checks.append(Check(Path(error.filename), outcome="failed", findings=[str(error.strerror)]))

    for directory, subfolders, files in os.walk(top, onerror=unreadable):
        subfolders[:] = sorted(
            name for name in subfolders if not name.startswith(".") and name != "lost+found"
        )
        # The manifest is read after the names, so a file that is closed meanwhile is not taken for unlisted.
        folder = _Folder(Path(directory))
        checks += [
            folder.check(name, asked_for=False) for name in sorted(files) if not _is_housekeeping(name)
        ]
        checks += [] if ignore_missing else folder.missing()
        checks += [folder.own_check] if folder.own_check.findings else []
    return checks


def _is_housekeeping(name: str) -> bool:
    return name.startswith(".") or names.is_housekeeping(name)
