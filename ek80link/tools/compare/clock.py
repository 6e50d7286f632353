"""Finds by their echoes the pings that two sides stamp differently."""

from collections.abc import Iterator
from itertools import chain, islice

from ek80link.archive.window import Window
from ek80link.survey.comparison import SAME_TIME, Observed, Observer, Result
from ek80link.survey.comparison.alignment import same_echoes
from ek80link.survey.comparison.samples import ALIKE
from ek80link.tools.compare.side import File, Side

#: Each side's first pings are looked for in the other: those of so many times, in case one was lost.
PROBED_TIMES = 3
#: The search takes the files nearest in time first, and opens no more once it has read this much.
SEARCHED_BYTES = 2 << 30


def same_pings(result: Result) -> int:
    """How many pairs have the same power."""
    differences = (each for channel in result.channels for each in channel.differences)
    return sum(
        each.pings - each.pings_beyond for each in differences if each.quantity == ALIKE.power.quantity
    )


def is_suspect(result: Result) -> bool:
    """An offset of a whole number of ping intervals brings times together, but not echoes."""
    return not result.matched or 2 * same_pings(result) < result.compared


def find_offset(ours: Side, theirs: Side, window: Window) -> int | None:
    """Ticks by which our stamps are later. Where two recordings overlap, one of them begins."""
    our_probes = _probes(ours, window)
    for probes, side, sign in ((our_probes, theirs, 1), (_probes(theirs, window), ours, -1)):
        for other in _search(side, probes[0].time) if probes else ():
            for probe in probes:
                if probe.key == other.key and same_echoes(probe.ping, other.ping):
                    late = sign * (probe.time - other.time)
                    return late if abs(late) > SAME_TIME else None
    return None


def _pings(side: Side, files: list[File], window: Window) -> Iterator[list[Observed]]:
    return chain.from_iterable(side.groups(file, Observer(), window) for file in files)


def _probes(side: Side, window: Window) -> list[Observed]:
    """One channel of each time is enough."""
    groups = islice(_pings(side, side.between(window), window), PROBED_TIMES)
    return [group[place % len(group)] for place, group in enumerate(groups)]


def _search(side: Side, time: int) -> Iterator[Observed]:
    read = 0
    for file in sorted(side.files, key=lambda each: abs(each.begins - time)):
        if read >= SEARCHED_BYTES:
            return
        read += file.size
        yield from chain.from_iterable(_pings(side, [file], Window()))
