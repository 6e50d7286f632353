"""What to record, and where."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ek80link.errors import UsageError

MAX_PREFIX_BYTES = 100


@dataclass(frozen=True, slots=True)
class RecordingOptions:
    directory: Path
    prefix: str = "ek80link"
    #: Each ping format's name, with the keywords for its writer.
    formats: Mapping[str, Mapping[str, object]] = field(default_factory=lambda: {"raw": {}})
    rotate_bytes: float = 256e6
    rotate_seconds: float = 3600.0
    #: Free space that only the journal, the manifest and the closing of files may use.
    reserve_bytes: float = 256e6
    fallback: Path | None = None


def check_prefix(text: str) -> str:
    """The text, if it can start a file's name on any system."""
    if not re.fullmatch(r"\w[\w .+-]*", text) or len(text.encode()) > MAX_PREFIX_BYTES:
        raise UsageError(
            f"{text!r} cannot start a file name: begin with a letter or digit, and use at most "
            f"{MAX_PREFIX_BYTES} letters, digits, spaces and the signs _ . + -"
        )
    return text
