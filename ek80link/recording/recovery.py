"""Makes a folder whole after a crash. Every step can be killed and done again.

Each `.part` goes through three steps:

1. Whatever is not a whole record is moved to `<name>.cut`, unless it is all zeros. Good records after a hole
   are kept. A `.raw`, `.evd` or `.hac` with no header or no whole ping goes there entire.
2. The `.idx` and `.bot` are made to agree with the `.raw`, and a `.hac` gets its end tuple.
3. The files are listed and renamed. Any closed file with the service's prefix that the manifest lacks is
   listed too.
"""

import contextlib
import io
import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

from ek80link.archive import manifest, names
from ek80link.archive.names import CUT, PART
from ek80link.formats import registry
from ek80link.formats.base import Format
from ek80link.recording.disk import sealing
from ek80link.recording.disk.folder import Folder
from ek80link.recording.parts import free_serial
from ek80link.records import Damage
from ek80link.runtime import events
from ek80link.runtime.events import Journal
from ek80link.system.files import Held

#: Holds a file's good records while damage is taken out of its middle.
_SCRATCH = ".ek80link-mending"


@dataclass(frozen=True, slots=True)
class Unfinished:
    """Files of one stem and format, at least one of them still a `.part`."""

    base: str
    serial: int
    format: str
    suffixes: tuple[str, ...]

    @property
    def names(self) -> list[str]:
        return [names.stem(self.base, self.serial) + suffix for suffix in self.suffixes]


class Left(NamedTuple):
    """What could not be closed."""

    #: A sentence for each thing that failed.
    failures: list[str]
    #: The files that another program has open.
    held: list[str]


def close_unfinished(folder: Folder, found: list[str], journal: Journal) -> Left:
    """Close the `.part` files among the names `found`."""
    left = Left([], [])
    with contextlib.suppress(OSError):
        folder.remove(_SCRATCH)
    # A torn last line must not pass for an entry. A manifest that fails here fails in `list_closed` too.
    with contextlib.suppress(OSError):
        _mend_manifest(folder, found)
    for files in _unfinished(found):
        try:
            _close(folder, files, journal)
        except Held as error:
            left.held.append(error.filename)
        except Exception as error:
            left.failures.append(f"{files.names[0]}{PART}: {error}")
    return left


def list_closed(
    folder: Folder, found: list[str], prefix: str, journal: Journal, stop: threading.Event
) -> None:
    """Enter what the manifest lacks of the names `found`, as far as they are closed by now."""
    _mend_manifest(folder, found)
    closed = {name.removesuffix(PART) for name in found if names.parse(name)}
    closed.difference_update(sealing.listed(folder))
    for name in sorted(name for name in closed if name.startswith(prefix + "-")):
        if stop.is_set():
            break
        if names.format_of(os.path.splitext(name)[1]) and folder.has(name):
            sealing.add(folder, {name: _digest(folder, name)})
            journal(events.recording.ListedLate(file=name))


def _mend_manifest(folder: Folder, found: list[str]) -> None:
    if names.MANIFEST in found:
        sealing.add(folder, {})


def _unfinished(found: list[str]) -> list[Unfinished]:
    sets: dict[Unfinished, None] = {}
    for name in map(names.parse, sorted(found)):
        if name and name.is_part and (format := names.format_of(name.suffix)):
            sets[Unfinished(name.base, name.serial, format.name, format.writer().suffixes)] = None
    return list(sets)


def _close(folder: Folder, files: Unfinished, journal: Journal) -> None:
    main = files.names[0]
    listed = sealing.listed_if_readable(folder, files.base) or set()
    if folder.has(main) and folder.has(main + PART):
        files = _step_aside(folder, listed, files)
        main = files.names[0]
    actions: list[str] = []
    # A listed file was whole and synced, and so were its companions: only the renaming is left.
    if main not in listed and not _repair(folder, files, actions):
        _set_aside(folder, files)
        journal(
            events.recording.Recovered(
                file=main, kept=False, actions=[*actions, "it held no whole record of data"]
            )
        )
        return
    parts = [name for name in files.names if folder.has(name + PART)]
    digests = {name: _digest(folder, name + PART) for name in parts if name not in listed}
    sealing.add_if_usable(folder, digests)
    sealing.give_names(folder, parts)
    journal(events.recording.Recovered(file=main, kept=True, actions=[*actions, "closed"]))


def _step_aside(folder: Folder, listed: set[str], files: Unfinished) -> Unfinished:
    """Move to a free stem, because someone has put a file under the final name."""
    serial = free_serial(folder, listed, files.base, files.suffixes[:1], files.serial + 1)
    moved = Unfinished(files.base, serial, files.format, files.suffixes)
    for old, new in reversed(list(zip(files.names, moved.names, strict=True))):
        if folder.has(old + PART):
            folder.rename(old + PART, new + PART)
    return moved


def _repair(folder: Folder, files: Unfinished, actions: list[str]) -> bool:
    """Trim and finish. False if nothing worth keeping is left."""
    format = registry.by_name(files.format)
    main, *companions = files.names
    if folder.has(main + PART):
        if not _trim(folder, main, format, format.essential, actions):
            return False
    elif not folder.has(main):
        return False
    for name in companions:
        if folder.has(name + PART) and not _trim(folder, name, format, None, actions):
            _set_one_aside(folder, name)
    if format.finish:
        with contextlib.ExitStack() as stack:
            streams = [stack.enter_context(_for_finishing(folder, name)) for name in files.names]
            actions += format.finish(dict(zip(files.suffixes, streams, strict=True)))
    folder.sync()
    return True


@contextlib.contextmanager
def _for_finishing(folder: Folder, name: str) -> Iterator[BinaryIO]:
    if folder.has(name) and not folder.has(name + PART):
        # A closed file is never changed.
        with folder.open(name, "rb") as closed:
            yield io.BytesIO(closed.read())
    else:
        with folder.open(name + PART, "r+b") as stream:
            yield stream


def _trim(
    folder: Folder, name: str, format: Format, essential: frozenset[str] | None, actions: list[str]
) -> bool:
    """Leave only whole records in a `.part`. With no essential one among them: False, and no change."""
    damage: list[Damage] = []
    worthwhile = False
    with folder.open(name + PART, "r+b") as stream:
        size = os.fstat(stream.fileno()).st_size
        whole_to = 0
        for item in format.scan(stream):
            if not isinstance(item, Damage):
                worthwhile = worthwhile or essential is None or item.kind in essential
                whole_to = item.offset + item.length
            elif item.length and item.offset >= whole_to:
                # A whole record that arrived with a wrong checksum stays as it came.
                damage.append(item)
        if essential and damage and not damage[0].offset:
            return False  # Pings mean nothing without their header.
        if not worthwhile or not damage:
            return worthwhile
        kept = _keep_cut(folder, name, stream, damage)
        at_end = damage[0].offset + damage[0].length >= size
        if at_end:
            stream.truncate(damage[0].offset)
        else:
            _copy_good(folder, stream, damage, size)
    if not at_end:
        folder.replace(_SCRATCH, name + PART)
    where = f", now in {name}{CUT}" if kept else ", all zeros"
    actions.append(f"trimmed {sum(each.length for each in damage)} bytes from {name}{where}")
    return True


def _keep_cut(folder: Folder, name: str, stream: BinaryIO, damage: list[Damage]) -> bool:
    """Save what is about to be trimmed, unless it is only the zeros that a power cut leaves."""

    def chunks() -> Iterator[bytes]:
        for each in damage:
            yield from _stretch(stream, each.offset, each.length)

    if not any(chunk.strip(b"\0") for chunk in chunks()):
        return False
    with folder.open(name + CUT, "r+b") as cut:
        cut.seek(0, os.SEEK_END)
        cut.writelines(chunks())
    folder.sync()
    return True


def _copy_good(folder: Folder, stream: BinaryIO, damage: list[Damage], size: int) -> None:
    starts = [0, *(each.offset + each.length for each in damage)]
    ends = [*(each.offset for each in damage), size]
    with folder.open(_SCRATCH, "wb") as scratch:
        for start, end in zip(starts, ends, strict=True):
            scratch.writelines(_stretch(stream, start, end - start))


def _stretch(stream: BinaryIO, offset: int, length: int) -> Iterator[bytes]:
    stream.seek(offset)
    while length > 0 and (chunk := stream.read(min(length, manifest.CHUNK_BYTES))):
        length -= len(chunk)
        yield chunk


def _set_aside(folder: Folder, files: Unfinished) -> None:
    for name in reversed(files.names):
        if folder.has(name + PART):
            _set_one_aside(folder, name)
    folder.sync()


def _set_one_aside(folder: Folder, name: str) -> None:
    with folder.open(name + PART, "rb") as stream:
        size = os.fstat(stream.fileno()).st_size
        _keep_cut(folder, name, stream, [Damage(0, 0, size, "no whole record")])
    folder.remove(name + PART)


def _digest(folder: Folder, name: str) -> str:
    with folder.open(name, "rb") as stream:
        return manifest.digest(stream)
