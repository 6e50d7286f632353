"""Reading a folder's journal."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ek80link.archive.names import JOURNAL

#: The service writes no line as long as this.
MAX_LINE_BYTES = 1 << 20

Line = dict[str, Any]


def read(folder: Path, *, last_bytes: int | None = None) -> Iterator[Line]:
    """Each whole line that names an event, of all the journal or of its end. A folder may have none."""
    try:
        stream = (folder / JOURNAL).open("rb")
    except FileNotFoundError:
        return
    with stream:
        if last_bytes is not None:
            stream.seek(max(0, os.fstat(stream.fileno()).st_size - last_bytes))
        while text := stream.readline(MAX_LINE_BYTES):
            try:
                line = json.loads(text)
            except (ValueError, RecursionError):
                continue
            if isinstance(line, dict) and isinstance(line.get("event"), str):
                yield line
