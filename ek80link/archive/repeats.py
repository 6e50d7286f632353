"""Settles which file gives a ping that several hold, so that each counts once.

The files of one recording share the start of their names, and each format has all its pings. There the
fullest format counts, which the names and the files' two ends are enough to tell. Any other file, such as an
excerpt or the sounder's own, is set against the rest by its true span and its channels. The longer counts.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from itertools import islice

from ek80link.archive import listing, names
from ek80link.archive.file import File, ping_span
from ek80link.archive.window import ALWAYS, NEVER, Window
from ek80link.errors import Ek80linkError
from ek80link.records import Ping, Profile, channel_names, times

#: The formats that hold echoes, the fullest first.
ECHO_FORMATS = ("raw", "evd", "hac", "xtf")
#: A name leaves out the fraction of a second, and formats round a ping's stamp by up to the lesser time.
NAME_DOUBT, STAMP_DOUBT = times.ticks(1), times.ticks(0.011)
#: A file's first pings, which show its channels.
FIRST_PINGS = 32


def marked(files: list[File]) -> list[File]:
    """The same files, each with the times at which others give its pings taken out of `once`."""
    recordings = defaultdict(list)
    for file in files:
        recordings[listing.recording_name(file.path)].append(file)
    found = {file.path: file for each in recordings.values() for file in _of_one_recording(each)}
    echoes = [each for each in found.values() if each.format in ECHO_FORMATS and each.once]
    if _are_of_several(echoes):
        timed = [each for each in map(_with_true_span, echoes) if each.span != ALWAYS]
        for cluster in _overlapping(timed):
            found |= {each.path: each for each in _longest_first(cluster)}
    return [found.get(each.path, each) for each in files]


def _of_one_recording(files: list[File]) -> Iterator[File]:
    """A file of a lesser format counts only for the times that the fuller ones lack."""
    held = _Held()
    for format in (*ECHO_FORMATS, "xyz"):
        copied, counted = set[tuple[str, int]](), dict[str, File]()
        spans = []
        for file in sorted((f for f in files if f.format == format and f.once), key=_originals_first):
            is_timed = file.span != ALWAYS
            original = file.path.name.removesuffix(names.PART), file.span.start if is_timed else file.size
            if original in copied or _is_split_off(file, counted) or (is_timed and _repeats(file, held)):
                yield replace(file, once=())
                continue
            copied.add(original)
            counted[file.path.name] = file
            if is_timed:
                spans.append(span := _by_its_ends(file))
                if fuller := held.within(span):
                    file = reduce(_without, fuller, replace(file, span=span))
            yield file
        held.add(spans)


class _Held:
    """The times that the fuller formats hold."""

    def __init__(self) -> None:
        #: In order, and apart from each other.
        self._spans: list[Window] = []

    def add(self, spans: list[Window]) -> None:
        every, self._spans = sorted([*self._spans, *(each.widened(STAMP_DOUBT) for each in spans)]), []
        for span in every:
            if self._spans and span.overlap(last := self._spans[-1]):
                self._spans[-1] = Window(last.start, max(last.end, span.end))
            else:
                self._spans.append(span)

    def within(self, span: Window) -> list[Window]:
        """Those that reach into this one."""
        first = bisect_left(self._spans, span.start, key=lambda each: each.end)
        return self._spans[first : bisect_right(self._spans, span.end, key=lambda each: each.start)]

    def has(self, span: Window) -> bool:
        return any(each.overlap(span) == span for each in self.within(span))


def _repeats(file: File, held: _Held) -> bool:
    """Formats begin new files at different pings, so one may begin in a fuller file and end in the next."""
    if not held.within(file.span):
        return False
    if all(map(held.has, filter(None, map(file.span.overlap, file.once)))):
        return True
    # The ends of an .xtf may be a multibeam's, and those of an open file are moving.
    can_tell = file.format in ("evd", "hac") and not file.path.name.endswith(names.PART)
    if can_tell and (span := ping_span(file.path, str(file.format), file.span.end)):
        return all(held.has(Window(time, time)) for time in span)
    return bool(held.within(Window(file.span.start, file.span.start + NAME_DOUBT)))


def _originals_first(file: File) -> tuple[bool, int]:
    """A copy that was made of an open file is the smaller."""
    return listing.first_part(file.path) != file.path, -file.size


def _is_split_off(file: File, counted: dict[str, File]) -> bool:
    """Whether it is a further part of what `convert` made of a file that counts."""
    first = listing.first_part(file.path)
    source = counted.get(first.name) if first != file.path else None
    return source is not None and source.path != first and source.span.holds(file.span.end)


def _by_its_ends(file: File) -> Window:
    """A name tells only that a file ends before the next of its format begins. A `.raw` has been asked."""
    asked = None if file.format == "raw" else ping_span(file.path, str(file.format), file.span.end)
    return asked or file.span


def _longest_first(files: list[File]) -> Iterator[File]:
    if not _are_of_several(files):
        yield from files
        return
    counted: list[tuple[Window, str, dict[str, float | None]]] = []
    for file in sorted(files, key=_claim, reverse=True):
        name, channels = listing.recording_name(file.path), _channels(file)
        for span, other, theirs in counted:
            if other != name and file.span.overlap(span) and _share_one(channels, theirs):
                file = _without(file, span.widened(STAMP_DOUBT))
        counted.append((file.span, name, channels))
        yield file


def _claim(file: File) -> tuple[int, bool]:
    """Of two that are as long, the fuller counts, and then the one that has a recording's name."""
    handicap = 2 * STAMP_DOUBT * ECHO_FORMATS.index(str(file.format))
    return file.span.end - file.span.start - handicap, names.parse(file.path.name) is not None


def _without(file: File, span: Window) -> File:
    sides = Window(end=span.start - 1), Window(start=span.end + 1)
    parts = (window.overlap(side) for window in file.once for side in sides)
    return replace(file, once=tuple(each for each in parts if each and each.overlap(file.span)))


def _are_of_several(files: Iterable[File]) -> bool:
    return len({listing.recording_name(each.path) for each in files}) > 1


def _overlapping(files: list[File]) -> Iterator[list[File]]:
    cluster: list[File] = []
    reach = -NEVER
    for file in sorted(files, key=lambda each: each.span):
        if cluster and file.span.start > reach:
            yield cluster
            cluster = []
        cluster.append(file)
        reach = max(reach, file.span.end)
    yield cluster


def _with_true_span(file: File) -> File:
    """Another format's ends may hold only navigation or a multibeam's pings, so it is read for its echoes."""
    if file.format == "raw":
        return file
    first, last = NEVER, -NEVER
    for echo in _echoes(file):
        first, last = min(first, echo.time), max(last, echo.time)
    return replace(file, span=Window(first, last)) if first <= last else file


def _channels(file: File) -> dict[str, float | None]:
    return {echo.channel: None for echo in islice(_echoes(file), FIRST_PINGS)}


def _share_one(channels: Iterable[str], others: channel_names.Frequencies) -> bool:
    return any(channel_names.matches(each, others) for each in channels)


def _echoes(file: File) -> Iterator[Ping | Profile]:
    """A fault is told by the tool that reads the file."""
    with suppress(OSError, Ek80linkError):
        yield from (each for each in file.all_records() if isinstance(each, Ping | Profile) and each.time)
