"""What the file tools say of a file that cannot be read, or that is in the way."""

import os
from pathlib import Path

from ek80link.errors import Ek80linkError
from ek80link.runtime.files import failure_text
from ek80link.system.arguments import is_pattern


def cause(error: Exception, path: Path) -> str:
    """To follow the file's name. The system's own text would repeat that."""
    if isinstance(error, OSError) and error.strerror and str(error.filename or path) == str(path):
        return "no file matches this pattern" if is_pattern(str(path)) else error.strerror
    return failure_text(error) if isinstance(error, OSError) else str(error)


def refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise Ek80linkError(f"{path} exists and is never overwritten: move it, or choose another --out")
