"""Our private tuples, which hold what the standard has no field for: notes, and whole names."""

import json

from ek80link.formats.hac import tables, tuples
from ek80link.formats.hac.layout import Fields

MAX_BYTES = 1 << 16
_MARK = b"ek80link"
#: Since 2, a passive ping is power on a channel of its own, and sources of navigation are named.
_VERSION = 2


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
    return content if isinstance(content, dict) and content.get("version") in (1, _VERSION) else {}
