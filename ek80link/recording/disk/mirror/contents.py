"""The recordings of a folder. Everything here blocks, and raises OSError."""

import codecs
import os
from pathlib import Path

from ek80link.archive import manifest, names
from ek80link.system.files import decode_name, open_to_read


def listed(folder: Path) -> dict[str, str]:
    """The MD5 of each name in the manifest, in its order."""
    try:
        with open_to_read(folder / names.MANIFEST) as stream:
            lines = stream.read().removeprefix(codecs.BOM_UTF8).splitlines()
    except FileNotFoundError:
        return {}
    return dict(filter(None, (manifest.parse(decode_name(line)) for line in lines)))


def manifest_stamp(folder: Path) -> tuple[int, int] | None:
    """It changes when the manifest does."""
    try:
        found = (folder / names.MANIFEST).stat()
    except FileNotFoundError:
        return None
    return found.st_size, found.st_mtime_ns


def present(folder: Path) -> set[str]:
    """The names of its files, as the manifest would give them."""
    own = _listing(folder / names.OWN_FILES)
    return {*_listing(folder), *(f"{names.OWN_FILES}/{name}" for name in own)}


def is_closed_recording(name: str) -> bool:
    """Being listed proves nothing, since a person may have listed other files, even the token."""
    subfolder, _, file = name.rpartition("/")
    if file.startswith(".") or file.endswith(names.PART):
        return False
    return subfolder == names.OWN_FILES or (not subfolder and names.parse(name) is not None)


def _listing(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except FileNotFoundError:
        return []
