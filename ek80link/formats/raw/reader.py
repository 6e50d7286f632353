"""Reads .raw, .idx, .bot and .out files as records.

- XML0 Configuration and Environment, FIL1; CON0: `Configuration`. A later Environment may state only what
  changed.
- XML0 Parameter with RAW3; RAW0: `Ping`: power, angles, both, none, or 16- or 32-bit complex samples.
- NME0, NME1: `Sentence`, one a line. NME1 has no published layout, so its sentence is found by its shape, and
  rewritten as NME0.
- MRU0, motion in RAW0: `Attitude`. Simrad logs heave positive down, and the record has it up. A sounder with
  no sensor stores zeros, so `convert` leaves a heading of exactly 0 out of other formats.
- CON0's survey and transect; our own `Cruise` element: `Cruise`.
- MRU1; TAG0: A binary `Sentence`; `Note`.
- BOT0; an ES60's DEP0: `Bottom`, from the surface. 0 m or less is no detection.
- IDX0: `Other`, with the ping's number, distance, position and offset.
- RAW4; RAW3 of an ADCP or unconfigured channel: `Other`, with arrays.
- Other XML0, CON1, unknown types: `Other`, with the bytes.

The limits are 64 MiB a datagram, 8 MiB of XML and 256 channels.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import BinaryIO

from ek80link.errors import FormatError
from ek80link.formats.common import cruise
from ek80link.formats.common.fields import text
from ek80link.formats.raw import ancillary, depths
from ek80link.formats.raw.configuration_xml import FIRST_VERSION
from ek80link.formats.raw.ek60 import Ek60
from ek80link.formats.raw.ek80 import Ek80, undecoded
from ek80link.formats.raw.layout import BODY, END, ID_BYTES, Datagram, Layouts, open_datagrams
from ek80link.formats.sensors.binary import KM_START
from ek80link.records import Configuration, Damage, Datum, Note, Other, Record, Sentence

#: What may wait for the configuration to be complete, so that the configuration comes first.
MAX_EARLY_RECORDS = 1024
MAX_EARLY_BYTES = 8 << 20

_Datagrams = Iterator[Datagram | Damage]


def read(stream: BinaryIO, channels: Sequence[str] = ()) -> Iterator[Record]:
    """The stream must be seekable. `channels` names the depths of a .bot that has no configuration."""
    return decode(*open_datagrams(stream), channels)


def decode(layouts: Layouts, datagrams: _Datagrams, channels: Sequence[str] = ()) -> Iterator[Record]:
    # A chain passes each record on for less than a generator would.
    return chain.from_iterable(_configuration_first(_Reader(layouts, datagrams, channels).records()))


def _configuration_first(records: Iterator[Record]) -> Iterator[Iterable[Record]]:
    """The first records, put in order, and then the rest."""
    early: list[Record] = []
    size = 0
    for record in records:
        if isinstance(record, Configuration):
            early.insert(0, record)
            break
        early.append(record)
        size += len(record.data) if isinstance(record, Other | Sentence) else 0
        if len(early) >= MAX_EARLY_RECORDS or size >= MAX_EARLY_BYTES:
            break
    yield early
    early.clear()
    yield records


class _Reader:
    def __init__(self, layouts: Layouts, datagrams: _Datagrams, channels: Sequence[str]) -> None:
        self._layouts, self._datagrams, self._channels = layouts, datagrams, channels
        self._ek80 = Ek80(layouts)
        self._ek60: Ek60 | None = None
        self._first_ping: list[bytes] = []
        self._companion = False

    def records(self) -> Iterator[Record]:
        # The datagrams of every ping are dealt with here, since a call each would show in the speed.
        ek80, ping_time = self._ek80, None
        for item in self._looked_ahead():
            if not isinstance(item, tuple):
                yield item
                continue
            offset, kind, time, data = item
            try:
                if kind == b"RAW3":
                    record = ek80.samples(data, time)
                    if ek80.changed and time != ping_time:
                        yield ek80.configuration()
                    ping_time = time
                    yield record
                elif kind == b"XML0":
                    if other := ek80.document(data, time):
                        yield other
                elif kind == b"NME0":
                    for line in data[BODY:END].partition(b"\0")[0].splitlines():
                        if line:
                            yield Sentence(time, "", line)
                else:
                    yield from self._rarer(kind, data, time)
            except (FormatError, struct.error) as error:
                why = error if isinstance(error, FormatError) else "it is too short"
                yield Damage(time, offset, len(data), f"a {kind.decode()} datagram cannot be read: {why}")
        sounder = self._ek60 or ek80
        if sounder.changed and not self._companion:
            yield sounder.configuration()

    def _rarer(self, kind: bytes, data: bytes, time: int) -> Sequence[Record]:
        layouts = self._layouts
        match kind:
            case b"RAW0" if self._ek60:
                return self._ek60.records(data, time)
            case b"MRU0":
                return [ancillary.decode_motion(data, layouts, time, self._ek80.format_version)]
            case b"MRU1" if data.startswith(KM_START, BODY):
                return [ancillary.decode_km_binary(data, time)]
            case b"NME1" if sentences := ancillary.decode_sourced_text(data, time):
                return sentences
            case b"RAW4":
                return [self._ek80.unplaced(data, time)]
            case b"FIL1":
                other = self._ek80.filter(data, time)
                return [other] if other else []
            case b"TAG0":
                note, stated = text(data[BODY:END]), self._ek80.cruise
                return [] if stated and note == cruise.sentence(stated) else [self._note(note, time)]
            case b"CON0":
                self._ek60 = Ek60(data, layouts, time)
                self._learn_first_ping(self._ek60)
                return [] if self._ek60.cruise == cruise.UNKNOWN else [self._ek60.cruise]
            case b"IDX0":
                self._companion = True
                return [ancillary.decode_index(data, layouts, time)]
            case b"BOT0" | b"DEP0":
                self._companion = True
                names = (self._ek60 or self._ek80).names or self._channels
                datum: Datum = "transducer" if self._ek80.format_version == FIRST_VERSION else "surface"
                return depths.decode(data, layouts, time, names, datum)
        return [undecoded(data, layouts, time, {})]

    def _note(self, note: str, time: int) -> Note:
        name = ancillary.lost_angles_channel(note)
        if name is not None and name in self._ek80.names:
            if self._ek80.lost[0] != time:
                self._ek80.lost = time, set()
            self._ek80.lost[1].add(name)
        return Note(time, note)

    def _looked_ahead(self) -> _Datagrams:
        """The datagrams, having looked past an opening configuration to what only the first pings tell."""
        ahead: list[Datagram | Damage] = []
        size, pinged = 0, set[bytes]()
        for item in self._datagrams:
            ahead.append(item)
            _, kind, _, data = item if isinstance(item, tuple) else (0, b"", 0, b"")
            size += len(data)
            if len(ahead) == 1 and kind not in (b"CON0", b"XML0"):
                break
            if kind == b"RAW0":
                if self._first_ping and data[8:BODY] != self._first_ping[0][8:BODY]:
                    break
                self._first_ping.append(data)
            elif kind == b"RAW3":
                if (channel := data[BODY : BODY + ID_BYTES]) in pinged:
                    break
                pinged.add(channel)
            elif kind == b"XML0" and len(ahead) > 1:
                with suppress(FormatError):
                    self._ek80.learn_intervals(data)
            if len(ahead) >= MAX_EARLY_RECORDS or size >= MAX_EARLY_BYTES:
                break
        return chain(ahead, self._datagrams)

    def _learn_first_ping(self, ek60: Ek60) -> None:
        """Only an EK60's pings tell how deep its transducers are. A bad one is reported in its turn."""
        for data in self._first_ping:
            with suppress(FormatError, struct.error):
                ek60.learn(data)
        self._first_ping.clear()
