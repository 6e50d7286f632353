"""Channel ids that other readers can take.

echopype refuses an id that is not ASCII or lacks a transceiver's number and port, as the EK60's do. Such an
id, or one over 127 characters, is written with `_` for other characters and a constant made-up number such as
`407491-1`. ek80link reads the `TrueChannelID` of `Calibration` in its place. A rewrite of another program's
`.raw` keeps its ids.
"""

import re
import zlib
from collections.abc import Collection
from itertools import count

from ek80link.formats.raw.layout import ID_BYTES

#: echopype refuses a file unless each id holds a transceiver's number and port.
_PORT = re.compile(r"(?:\d{6}|\w{12})-\w")
_UNSAFE = re.compile(r"[^ -~]")
_LONGEST = ID_BYTES - 1


def written_ids(names: Collection[str]) -> dict[str, str]:
    """The id to write for each true one: itself if that is safe, or else one that every file repeats."""
    written = {name: name for name in names if _is_safe(name)}
    for name in sorted(set(names) - written.keys()):
        # From the id alone, so that it does not depend on which other channels there are.
        numbers = count(zlib.crc32(name.encode(errors="replace")))
        ports = (f" {number % 1_000_000:06}-1" for number in numbers)
        port = next(each for each in ports if not any(each in taken for taken in written.values()))
        written[name] = (_UNSAFE.sub("_", name)[: _LONGEST - len(port)] + port).strip()
    return written


def _is_safe(name: str) -> bool:
    return len(name) <= _LONGEST and not _UNSAFE.search(name) and _PORT.search(name) is not None
