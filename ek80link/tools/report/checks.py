"""Each file's check, as `verify` makes it. A pass is remembered until the file or its MD5 changes."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

from ek80link.archive import names
from ek80link.archive.inputs import Advance
from ek80link.tools.report.cache import Cache, stamp
from ek80link.tools.report.model import FileCheck
from ek80link.tools.verify import Check

#: For each file's name: its stamp and MD5s, and when it passed.
_Passes = dict[str, tuple[str, int]]
_ENTRY = "/checks"


def name_in(folder: Path, path: Path) -> str:
    return path.relative_to(folder).as_posix()


def run(
    checks: Sequence[Check], folder: Path, cache: Cache, now: int, advance: Advance | None
) -> list[FileCheck]:
    passes, found = cache.get(_ENTRY, "", _Passes) or {}, []
    try:
        for check in checks:
            name, key, size = name_in(folder, check.path), None, 0
            with contextlib.suppress(OSError):
                key, size = " ".join([stamp(check.path), *check.listed]), check.path.stat().st_size
            # A name need not be valid text, and JSON must be.
            known = ascii(name)
            passed, checked = passes.pop(known, ("", now))
            is_earlier = passed == key and not check.outcome and not check.findings
            if is_earlier:
                check.outcome = "ok"
                if advance:
                    advance(check.work)
            else:
                checked = now
                check.run(advance)
            if check.path.name.endswith(names.PART) and not os.path.lexists(check.path):
                # The service has closed it since the folder was listed.
                check.outcome, check.findings = "open", []
            if key and check.outcome == "ok":
                passes[known] = key, checked
            md5 = check.listed[0] if check.listed else None
            found.append(FileCheck(name, size, str(check.outcome), check.findings, md5, checked, is_earlier))
    finally:
        # Hours of checking must outlast a Ctrl-C.
        cache.put(_ENTRY, "", _Passes, passes)
    return found
