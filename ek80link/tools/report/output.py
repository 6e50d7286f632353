"""Writes the report's files. Only an earlier report is ever replaced."""

import dataclasses
import json
import os
import re
from pathlib import Path

from ek80link.errors import Ek80linkError
from ek80link.records import times
from ek80link.records.plain import plain
from ek80link.runtime.files import replace_file
from ek80link.system.files import open_to_read
from ek80link.tools.report.model import GENERATOR, TIME_FIELDS, Report

_MARK = re.compile(rf'"generator"(: | content=)"{GENERATOR}"'.encode())
_MARK_WITHIN = 300


def targets(page: Path) -> tuple[Path, Path, Path]:
    """The page, the JSON and the GeoJSON. Raises Ek80linkError if one is another file's name."""
    paths = page, page.with_suffix(".json"), page.with_suffix(".geojson")
    for path in paths:
        if os.path.lexists(path) and not is_report(path):
            raise Ek80linkError(f"{path} exists and is not an earlier report: choose another --out")
    return paths


def is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with open_to_read(path) as stream:
        return _MARK.search(stream.read(_MARK_WITHIN)) is not None


def write(page: Path, html: str, report: Report) -> None:
    page.parent.mkdir(parents=True, exist_ok=True)
    texts = html, as_json(report), json.dumps(report.track)
    for path, text in zip(targets(page), texts, strict=True):
        replace_file(path, text.encode(errors="backslashreplace") + b"\n")


def as_json(report: Report) -> str:
    return json.dumps(report, default=_fields, allow_nan=False)


def _fields(value: object) -> dict[str, object]:
    assert dataclasses.is_dataclass(value)
    found = {each.name: getattr(value, each.name) for each in dataclasses.fields(value)}
    for name, item in found.items():
        if name in TIME_FIELDS and item is not None:
            found[name] = times.to_iso(item)
        elif isinstance(item, float):
            found[name] = plain(item)
    return found
