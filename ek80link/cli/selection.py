"""The options by which every file tool selects what it reads."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ek80link.archive.window import Window
from ek80link.errors import UsageError

if TYPE_CHECKING:
    from ek80link.archive.selection import File, Selection

Paths = Annotated[
    list[Path], typer.Argument(metavar="FILE|FOLDER...", help="Recordings, or folders of them.")
]
Start = Annotated[str | None, typer.Option("--start", metavar="TIME", help="Leave out what is earlier. UTC.")]
End = Annotated[str | None, typer.Option("--end", metavar="TIME", help="Leave out what is later. UTC.")]
Transect = Annotated[str | None, typer.Option("--transect", metavar="NAME", help="Only this transect.")]


def select(paths: Sequence[Path], start: str | None, end: str | None, transect: str | None) -> "Selection":
    from ek80link.archive.selection import Selection

    return Selection(paths, window(start, end), transect)


def as_now(file: "File") -> "File":
    """The service may have closed, and so renamed, an open file while the earlier ones were read."""
    from ek80link.archive.file import size_of

    path = file.path_now()
    return file if path == file.path else replace(file, path=path, size=size_of(path))


def window(start: str | None, end: str | None) -> Window:
    given = {name: _time(name, text) for name, text in (("start", start), ("end", end)) if text is not None}
    found = Window(**given)
    if found.start > found.end:
        raise UsageError("--start must be before --end")
    return found


def _time(option: str, text: str) -> int:
    from ek80link.records.times import from_iso

    try:
        return from_iso(text.strip().upper())
    except ValueError:
        raise UsageError(f"--{option} must be a time such as 2024-05-17T08:30:00, not {text!r}") from None
