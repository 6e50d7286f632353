"""Puts the depths of a .bot, or of an ES60's .out, among the pings of the .raw beside it."""

import functools
import itertools
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ek80link.archive.inputs import open_input
from ek80link.archive.names import PART
from ek80link.formats.raw import depths, reader
from ek80link.records import Attitude, Bottom, Configuration, Damage, Note, Ping, Record

#: The better one first.
_SUFFIXES = (".bot", ".bot" + PART, ".out")
#: A folder's time is coarse on some disks, so a listing is kept only once that time is this old.
_SETTLED_S = 3


def file_beside(raw: Path) -> Path | None:
    """Windows ignores the case of a name, so a copy from there may have any."""
    name = raw.name.removesuffix(PART)
    stem, suffix = os.path.splitext(name)
    if suffix.lower() != ".raw":
        return None
    names = [stem + each for each in _SUFFIXES]
    if not raw.with_name(names[0]).is_file():
        with suppress(OSError):
            names = sorted(_alike(raw.parent, stem), key=lambda each: not each.startswith(stem))
    for wanted, found in itertools.product(_SUFFIXES, names):
        if found.lower() == stem.lower() + wanted and raw.with_name(found).is_file():
            # A name that differs in more than its suffix may belong to another recording.
            other = found[: len(stem)] + suffix
            if other == name or other not in names:
                return raw.with_name(found)
    return None


def _alike(folder: Path, stem: str) -> list[str]:
    """The names with this stem in any case. A folder of many files is not listed anew for each of them."""
    status = folder.stat()
    is_settled = time.time() - status.st_mtime > _SETTLED_S
    listing = _by_stem if is_settled else _by_stem.__wrapped__
    return listing(folder.absolute(), status.st_mtime_ns, status.st_ctime_ns).get(stem.lower(), [])


@functools.lru_cache(maxsize=1)
def _by_stem(folder: Path, *changed: int) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for name in os.listdir(folder):
        found.setdefault(name.lower().removesuffix(PART).rpartition(".")[0], []).append(name)
    return found


def with_bottoms(records: Iterator[Record], path: Path) -> Iterator[Record]:
    """Each time's depths come after its pings and before the next time's."""
    first = next(records, None)
    # A .bot need not name its channels. The reader puts the configuration first, if there is one.
    bottoms = _read(path, [each.id for each in first.channels] if isinstance(first, Configuration) else [])
    waiting = next(bottoms, None)
    ship, unplaced = _Ship(), set[str]()
    ping_time, pinged = None, set[str]()
    for record in itertools.chain([first], records, [None]):
        is_ping = type(record) is Ping
        if record is None or (is_ping and record.time != ping_time) or type(record) is Configuration:
            matched = False
            while waiting is not None:
                if record is not None and (ping_time is None or waiting.time > ping_time):
                    break
                if record is not None and matched and waiting.time not in (0, ping_time):
                    break  # The clock stepped back: these belong to pings that are still to come.
                matched = matched or waiting.time == ping_time
                if isinstance(waiting, Damage):
                    yield waiting
                # A .bot has a column for every channel, even those that ping at other times.
                elif waiting.depth is not None or waiting.channel in pinged:
                    yield ship.placed(waiting, is_range=waiting.channel in unplaced)
                waiting = next(bottoms, None)
            if record is None:
                return
            ping_time, pinged = record.time if is_ping else None, set()
        if type(record) is Ping:
            pinged.add(record.settings.channel.id)
        elif type(record) is Note and (channel := depths.unplaced_channel(record.text)):
            # The datum of that channel's depths will say it.
            unplaced.add(channel)
            continue
        ship.observe(record)
        yield record


def _read(path: Path, channels: list[str]) -> Iterator[Bottom | Damage]:
    with open_input(path) as stream:
        for record in reader.read(stream, channels):
            if isinstance(record, Bottom):
                yield record
            elif isinstance(record, Damage):
                yield replace(record, reason=f"in {path.name}, {record.reason}")


class _Ship:
    """How deep each transducer was at the latest ping, which only the .raw says."""

    def __init__(self) -> None:
        self._configuration: Configuration | None = None
        self._motion: Attitude | None = None
        self._at_ping: Attitude | None = None
        #: With no heave, and whether the mounting is known. Working these out costs more than reading a ping.
        self._still_depths: dict[str, tuple[float, bool]] = {}

    def observe(self, record: Record) -> None:
        if type(record) is Ping:
            self._at_ping = self._motion
        elif type(record) is Attitude:
            self._motion = record
        elif type(record) is Configuration:
            self._configuration, self._still_depths = record, {}

    def placed(self, bottom: Bottom, *, is_range: bool) -> Bottom:
        """`is_range` if we wrote it without knowing its transducer's depth."""
        configuration, motion = self._configuration, self._at_ping
        if bottom.datum != "surface" or configuration is None:
            return bottom
        heave = motion.heave if motion and motion.time == bottom.time else None
        time, channel, depth = bottom.time, bottom.channel, bottom.depth
        if channel not in self._still_depths:
            is_known = configuration.transducer_depth(channel) is not None
            self._still_depths[channel] = depths.face_depth(configuration, channel, None), is_known
        still, is_known = self._still_depths[channel]
        face = still - (heave or 0.0)
        # A .bot says no more of a depth than this, and `replace` takes three times as long.
        if is_known:
            return Bottom(time, channel, depth, "surface", bottom.reflectivity, transducer_depth=face)
        if is_range:
            return Bottom(time, channel, depth and depth - face, "transducer", bottom.reflectivity)
        return bottom
