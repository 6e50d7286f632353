"""The closed recordings of a folder. Everything here blocks, and raises OSError."""

import codecs
import os
from pathlib import Path

from ek80link.archive import manifest, names


def listed(folder: Path) -> dict[str, str]:
    """The MD5 of each recording in the manifest. A person may have listed other files, even the token."""
    try:
        lines = (folder / names.MANIFEST).read_bytes().removeprefix(codecs.BOM_UTF8).splitlines()
    except FileNotFoundError:
        return {}
    entries = filter(None, (manifest.parse(os.fsdecode(line)) for line in lines))
    return {name: md5 for name, md5 in entries if _is_recording(name)}


def present(folder: Path) -> set[str]:
    """The names of its files, as the manifest would give them."""
    own = _listing(folder / names.OWN_FILES)
    return {*_listing(folder), *(f"{names.OWN_FILES}/{name}" for name in own)}


def _listing(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except FileNotFoundError:
        return []


def _is_recording(name: str) -> bool:
    subfolder, _, file = name.rpartition("/")
    if file.startswith(".") or file.endswith(names.PART):
        return False
    return subfolder == names.OWN_FILES or (not subfolder and names.parse(name) is not None)
