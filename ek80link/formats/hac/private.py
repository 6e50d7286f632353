"""Our private tuples, which hold what the standard has no field for: notes, and a channel's whole name."""

import json

from ek80link.formats.hac import tables, tuples
from ek80link.formats.hac.layout import Fields

MAX_BYTES = 1 << 16
_MARK = b"ek80link"
_VERSION = 1


def encode(**content: object) -> bytes:
    """The organization code is "not available", since we have none."""
    return tuples.pack(tables.PRIVATE, {}, _MARK + json.dumps({"version": _VERSION, **content}).encode())


def decode(data: bytes) -> Fields:
    """Nothing for somebody else's data."""
    if not data.startswith(_MARK) or len(data) > MAX_BYTES:
        return {}
    try:
        content = json.loads(data[len(_MARK) :].rstrip(b"\0"))
    except (ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) and content.get("version") == _VERSION else {}
