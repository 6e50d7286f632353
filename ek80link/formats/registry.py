"""The formats by name, and by content."""

from importlib import import_module

from ek80link.errors import FormatError
from ek80link.formats.base import Format

SNIFF_BYTES = 4096

# Surest signature first. Each module is imported only when it is asked for.
_MODULES = {
    "raw": "raw",
    "evd": "evd",
    "hac": "hac",
    "all": "kongsberg_all",
    "xtf": "xtf",
    "jsonl": "text.jsonl",
    "nmea": "text.sensor_log",
    "xyz": "text.xyz",
}
NAMES = tuple(_MODULES)


def by_name(name: str) -> Format:
    found: Format = import_module(f"ek80link.formats.{_MODULES[name]}").FORMAT
    return found


def by_content(head: bytes) -> Format:
    """The format of a file that starts with these bytes."""
    for name in NAMES:
        if by_name(name).sniff(head):
            return by_name(name)
    if not head:
        raise FormatError("the file is empty")
    raise FormatError(f"its content is in none of the known formats ({', '.join(NAMES)})")
