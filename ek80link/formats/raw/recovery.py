"""Makes the .idx and .bot of a crashed recording agree with its .raw.

Entries of lost pings are dropped, and missing ones are added empty.
"""

from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from typing import BinaryIO, NamedTuple

from ek80link.errors import FormatError
from ek80link.formats.common.framing import walk
from ek80link.formats.raw import ancillary, configuration_xml, depths
from ek80link.formats.raw.documents import parse
from ek80link.formats.raw.layout import BODY, END, LITTLE, datagram, scan
from ek80link.records import Damage


class _PingTime(NamedTuple):
    time: int
    #: Just after the samples of the ping time before, or after the header.
    offset: int


def finish(streams: Mapping[str, BinaryIO]) -> list[str]:
    """Keep each entry that is whole and true, drop those of pings that are gone, and add the missing."""
    raw = streams[".raw"]
    raw.seek(0)
    first = next(walk(raw, LITTLE.framing), None)
    if not isinstance(first, tuple) or first[1][4:8] != b"XML0":
        return ["left its .idx and .bot alone, since its configuration is missing"]
    configuration = first[1]
    try:
        channels = len(configuration_xml.decode(parse(configuration[BODY:END])).channels)
    except FormatError as error:
        return [f"left its .idx and .bot alone, since {error}"]
    done = []
    if ".idx" in streams:
        done += _mend_index(raw, streams[".idx"], _time(configuration))
    if ".bot" in streams:
        empty = [0.0] * channels
        done += _mend(
            ".bot",
            streams[".bot"],
            configuration,
            _ping_times(raw),
            lambda data, _: len(data) == len(depths.encode(0, empty)),
            lambda ping: depths.encode(ping.time, empty),
        )
    return done


def _mend_index(raw: BinaryIO, index: BinaryIO, time: int) -> list[str]:
    number = 0

    def holds(data: bytes, ping: _PingTime) -> bool:
        nonlocal number
        if len(data) != len(ancillary.encode_index(0, 0, 0)):
            return False
        stated, *_, offset = LITTLE.index.unpack_from(data, BODY)
        if offset != ping.offset:
            return False
        number = stated
        return True

    def entry(ping: _PingTime) -> bytes:
        nonlocal number
        number += 1
        return ancillary.encode_index(ping.time, number, ping.offset)

    header = datagram(b"XML0", time, configuration_xml.index_header())
    return _mend(".idx", index, header, _ping_times(raw), holds, entry)


def _mend(
    suffix: str,
    stream: BinaryIO,
    header: bytes,
    pings: Iterator[_PingTime],
    holds: Callable[[bytes, _PingTime], bool],
    entry: Callable[[_PingTime], bytes],
) -> list[str]:
    size = stream.seek(0, 2)
    stream.seek(0)
    datagrams = (b"" if isinstance(item, Damage) else item[1] for item in walk(stream, LITTLE.framing))
    opening = next(datagrams, b"")
    good = len(opening) if opening[4:8] == b"XML0" else 0
    if good:
        for ping in pings:
            data = next(datagrams, b"")
            if not data or _time(data) != ping.time or not holds(data, ping):
                pings = chain([ping], pings)
                break
            good += len(data)
    done = [f"cut {size - good} bytes from its {suffix}"] if good < size else []
    stream.seek(good)
    stream.truncate()
    if not good:
        stream.write(header)
        done.append(f"wrote the header of its {suffix}")
    added = sum(stream.write(entry(ping)) > 0 for ping in pings)
    return [*done, f"added {added} missing pings to its {suffix}"] if added else done


def _time(data: bytes) -> int:
    _, _, low, high = LITTLE.head.unpack_from(data)
    time: int = high << 32 | low
    return time


def _ping_times(raw: BinaryIO) -> Iterator[_PingTime]:
    """As the writer counts them: the header is the configuration, the filters and one more XML0."""
    raw.seek(0)
    documents, offset, time = 0, 0, None
    for frame in scan(raw):
        if isinstance(frame, Damage):
            continue
        if frame.kind == "XML0" and documents < 2:
            documents, offset = documents + 1, frame.offset + frame.length
        elif frame.kind == "RAW3":
            if frame.time != time:
                time = frame.time
                yield _PingTime(time or 0, offset)
            offset = frame.offset + frame.length
