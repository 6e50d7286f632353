"""Enters closed files into the manifest.

A file enters it just before it loses its `.part`, so a crash leaves no closed file unlisted. A manifest that
cannot be used holds up no file: recovery lists them when it can.
"""

import errno
import os
from collections.abc import Iterator, Mapping

from ek80link.archive.manifest import CHUNK_BYTES, MAX_LINE_BYTES, parse
from ek80link.archive.names import MANIFEST, PART
from ek80link.recording.disk.folder import Folder
from ek80link.system.files import decode_name

_DRAFT = ".ek80link-manifest"


def add(folder: Folder, digests: Mapping[str, str]) -> None:
    """Enter these names, and mend a last line that a crash cut short."""
    lines = os.fsencode("".join(f"{md5}  {name}\n" for name, md5 in digests.items()))
    with folder.manifest_lock, folder.log(MANIFEST) as log:
        # An editor may leave a good last line without its end. A line that we tore names no closed file.
        entry = parse(decode_name(log.torn))
        if entry and folder.has(entry[0]):
            lines = log.torn + b"\n" + lines
        if lines or log.torn:
            log.append(lines)


def remove(folder: Folder, name: str) -> None:
    """Take out the lines for this name, if there are any."""
    with folder.manifest_lock:
        if name not in listed(folder, name):
            return
        with folder.open(MANIFEST, "rb") as old, folder.open(_DRAFT, "wb") as new:
            new.writelines(line for line in old if (parse(decode_name(line)) or ("",))[0] != name)
        folder.replace(_DRAFT, MANIFEST)
        folder.sync()


def listed(folder: Folder, containing: str = "") -> Iterator[str]:
    """The names in it. Those with a given text are found at the speed of reading."""
    if not folder.has(MANIFEST):
        return
    wanted = os.fsencode(containing)
    with folder.open(MANIFEST, "rb") as stream:
        while chunk := stream.read(CHUNK_BYTES) + stream.readline(MAX_LINE_BYTES):
            if wanted in chunk:
                lines = (line for line in chunk.splitlines() if wanted in line)
                yield from (entry[0] for line in lines if (entry := parse(decode_name(line))))


def listed_if_readable(folder: Folder, containing: str) -> set[str] | None:
    try:
        return set(listed(folder, containing))
    except OSError:
        return None


def add_if_usable(folder: Folder, digests: Mapping[str, str]) -> bool:
    """List whole, synced files, the main one first. Gives whether that worked. A full disk raises."""
    try:
        add(folder, digests)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        return False
    return True


def give_names(folder: Folder, parts: list[str]) -> None:
    """The main file comes first. It is renamed last, so whoever sees it finds its companions in place."""
    for name in reversed(parts):
        folder.rename(name + PART, name)
    folder.sync()
