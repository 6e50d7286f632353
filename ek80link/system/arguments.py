"""What a shell on Linux does to a command's paths. Those of Windows leave it to the command."""

import glob
import os

from ek80link.system import WINDOWS


def with_home(argument: str) -> str:
    """Only `~` as a folder, since a note may begin with it too."""
    return os.path.expanduser(argument) if WINDOWS and argument.startswith(("~\\", "~/")) else argument


def is_pattern(argument: str) -> bool:
    """No name on Windows can hold a wildcard, though a drive can, as in `\\\\?\\C:`."""
    return WINDOWS and bool({"*", "?"} & set(os.path.splitdrive(argument)[1]))


def matching(pattern: str) -> list[str]:
    """The paths in the order of their names, or else the pattern itself."""
    if not is_pattern(pattern):
        return [pattern]
    # On Windows, brackets are letters like any other.
    return sorted(glob.glob(pattern.replace("[", "[[]"), recursive=True)) or [pattern]
