"""Reading a folder's journal."""

import json
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from ek80link.archive.names import JOURNAL
from ek80link.system.files import open_to_read

#: The service writes no line as long as this.
MAX_LINE_BYTES = 1 << 20

Line = dict[str, Any]


def read(folder: Path, *, last_bytes: int | None = None, only: Collection[str] = ()) -> Iterator[Line]:
    """Each whole line that names an event, of all the journal or of its end. A folder may have none.

    `only` names the events that are wanted, which spares parsing the others.
    """
    wanted = re.compile("|".join(re.escape(f'"{event}"') for event in only).encode())
    try:
        stream = open_to_read(folder / JOURNAL)
    except FileNotFoundError:
        return
    with stream:
        if last_bytes is not None:
            stream.seek(max(0, os.fstat(stream.fileno()).st_size - last_bytes))
        while text := stream.readline(MAX_LINE_BYTES):
            if not wanted.search(text):
                continue
            try:
                line = json.loads(text)
            except (ValueError, RecursionError):
                continue
            event = line.get("event") if isinstance(line, dict) else None
            if isinstance(event, str) and (not only or event in only):
                yield line
