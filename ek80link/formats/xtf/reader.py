"""Reads XTF files.

- File header, of up to 256 channels: `Other` of kind `header`.
- 0: `Profile` for each channel: 8, 16 or 32-bit integers, IEEE or IBM floats. Port is turned to run near to
  far.
- 1; 6: `Note`; `Sentence`.
- 3, 23, 84: `Attitude`.
- 17, 28: `Swath`. For another program's type 28, soundings are on straight rays with the ping header's roll
  and pitch; the head's yaw is not applied.
- 26, 27: `Bottom`, unless it repeats the sentence before it in a version 2 file.
- 42, 107: `Fix`; `Other` where the file is in grid metres. In ek80link's own files, one that repeats the
  sentence before it is left out.
- Vendors' and unknown types: `Other`, with the payload as bytes.

Ping headers give `Speed`, and give `Fix` and `Attitude` until the file has had a packet of that sort. The
limit is 64 MiB a packet. XTF has no checksums, so `verify` finds cuts and broken framing but not changed
samples.
"""

import json
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ek80link.errors import FormatError
from ek80link.formats import sensors
from ek80link.formats.base import Frame
from ek80link.formats.common import cruise, ends
from ek80link.formats.common.fields import fix, text
from ek80link.formats.common.framing import walk
from ek80link.formats.sensors import syntax
from ek80link.formats.xtf import layouts, passive, pings, stamps
from ek80link.formats.xtf.header import FileHeader, read_header
from ek80link.formats.xtf.layouts import Fields, Kind, Layout
from ek80link.formats.xtf.names import Name, decode_name
from ek80link.navigation.track import KNOTS_PER_M_S
from ek80link.records import Attitude, Bottom, Cruise, Damage, Fix, Note, Other, Record, Sentence, Speed
from ek80link.records.times import TICKS_PER_MS

_PINGS = {Kind.SONAR, Kind.XYZA, Kind.MULTI_TRANSDUCER, Kind.MULTIBEAM, *layouts.VENDOR_PINGS}
_LAYOUTS: dict[int, Layout] = dict.fromkeys(_PINGS, layouts.PING) | {
    Kind.NOTE: layouts.NOTE,
    Kind.ATTITUDE: layouts.ATTITUDE,
    Kind.SERIAL: layouts.SERIAL,
    Kind.GYRO: layouts.GYRO,
    Kind.SINGLE_BEAM: layouts.SINGLE_BEAM,
    Kind.NAVIGATION: layouts.NAVIGATION,
    Kind.SOURCE_GYRO: layouts.GYRO,
    Kind.RAW_NAVIGATION: layouts.RAW_NAVIGATION,
    Kind.CUSTOM: layouts.CUSTOM,
}


def _opened(data: bytes) -> tuple[Layout, Fields]:
    """A packet's fixed part. One too short for its type is like one of an unknown type."""
    layout = _LAYOUTS.get(data[2], layouts.START)
    if len(data) < layout.size:
        layout = layouts.START
    return layout, layout.unpack(data)


def scan(stream: BinaryIO) -> Iterator[Frame | Damage]:
    header = read_header(stream)
    if isinstance(header, Damage):
        yield header
    else:
        yield from _frames(stream, header.size)


def ping_span(stream: BinaryIO) -> tuple[int | None, int | None]:
    """A multibeam's pings count too."""
    return ends.ping_span(_frames, {str(kind) for kind in _PINGS}, stream)


def _frames(stream: BinaryIO, start: int = 0) -> Iterator[Frame | Damage]:
    for found in walk(stream, layouts.FRAMING, start):
        if isinstance(found, Damage):
            yield found
        else:
            offset, data = found
            fields = _opened(data)[1]
            yield Frame(str(fields["kind"]), offset, len(data), stamps.time_of(fields) or None)


def read(stream: BinaryIO) -> Iterator[Record]:
    header = read_header(stream)
    if isinstance(header, Damage):
        yield header
        return
    yield Other(0, "xtf", "header", header.fields | {"channels": header.channels})
    decoder = _Decoder(header)
    for found in walk(stream, layouts.FRAMING, header.size):
        if isinstance(found, Damage):
            yield found
            continue
        offset, data = found
        try:
            # Floats in a file may be anything.
            with np.errstate(all="ignore"):
                records = list(decoder.records(data))
        except (FormatError, struct.error, ValueError) as error:
            reason = (
                str(error) if isinstance(error, FormatError) else "the packet is shorter than its contents"
            )
            records = [Damage(0, offset, len(data), reason)]
        yield from records


class _Decoder:
    def __init__(self, header: FileHeader) -> None:
        self._header = header
        self._names: dict[tuple[int, int], Name] = {}
        #: Ping headers give the navigation only for as long as no packet of its own has.
        self._has_positions = self._has_attitude = header.is_ours
        #: The latest ping's time and time tag, for old attitude packets that have only a tag.
        self._tagged: tuple[int, int] | None = None
        self._sentence: Sentence | None = None
        #: What the passive channels of the next ping heard.
        self._passive: dict[int, passive.Heard] = {}

    def records(self, data: bytes) -> Iterator[Record]:
        for record in self._decoded(data):
            if not self._repeats(record):
                yield record
            self._sentence = record if isinstance(record, Sentence) else None

    def _repeats(self, record: Record) -> bool:
        """We write a sentence and then its position or depth, which a reader would otherwise get twice."""
        if not (isinstance(record, Fix | Bottom) and self._sentence and self._header.is_ours):
            return False
        if isinstance(record, Bottom):
            # Version 1 has always given both.
            return any(name.version > 1 for name in self._names.values()) and any(
                isinstance(said, Bottom) and _same_depth(said, record)
                for said in sensors.decode(self._sentence)
            )
        return any(
            isinstance(said, Fix) and (said.latitude, said.longitude) == (record.latitude, record.longitude)
            for said in sensors.decode(self._sentence)
        )

    def _decoded(self, data: bytes) -> Iterator[Record]:
        layout, fields = _opened(data)
        time = stamps.time_of(fields)
        match layout:
            case layouts.PING:
                yield from self._ping_navigation(fields, time)
                yield from self._ping(data, fields, time)
            case layouts.NOTE:
                # Ours repeat the Cruise for other programs.
                if not (self._header.is_ours and fields["channel"] in layouts.CRUISE_NOTES):
                    yield Note(time, text(fields["text"]))
            case layouts.ATTITUDE:
                self._has_attitude = True
                yield _attitude(fields, time or self._from_tag(fields["time_tag"]))
            case layouts.GYRO:
                yield Attitude(time, "", heading=fields["heading"] % 360)
            case layouts.NAVIGATION | layouts.RAW_NAVIGATION:
                self._has_positions = True
                yield from self._position(fields["y"], fields["x"], time)
                yield from _attitude_if_any(fields, time)
            case layouts.SERIAL:
                lines = data[layout.size :][: fields["size"]].rstrip(b"\0").splitlines()
                yield from (Sentence(time, "", line, valid=not syntax.fault(line)) for line in lines if line)
            case layouts.SINGLE_BEAM:
                yield self._bottom(fields, time)
            case layouts.CUSTOM:
                yield from self._custom(data[layout.size :], fields, time)
            case _:
                yield Other(
                    time, "xtf", str(fields["kind"]), {"channel": fields["channel"]}, data[layout.size :]
                )

    def _from_tag(self, tag: int) -> int:
        if self._tagged is None:
            return 0
        later_ms = (tag - self._tagged[1] + (1 << 31)) % (1 << 32) - (1 << 31)
        return max(self._tagged[0] + later_ms * TICKS_PER_MS, 0)

    def _position(self, y: float, x: float, time: int) -> Iterator[Record]:
        if not (y or x):
            return
        if self._header.fields["navigation_units"] != layouts.DEGREES:
            yield Other(time, "xtf", "grid position", {"northing_m": y, "easting_m": x})
        elif found := fix(time, "", y, x):
            name = self._names.get((Kind.RAW_NAVIGATION, 0))
            yield replace(found, origin=name.name) if name else found

    def _ping_navigation(self, ping: Fields, time: int) -> Iterator[Record]:
        if time and ping["time_tag"]:
            self._tagged = time, ping["time_tag"]
        if not self._has_positions:
            whose = "" if ping["y"] or ping["x"] else "ship_"
            yield from self._position(ping[whose + "y"], ping[whose + "x"], time)
        if not self._has_attitude:
            yield from _attitude_if_any(ping, time)
        if (knots := ping["speed"] or ping["ship_speed"]) > 0:
            yield Speed(time, "", knots / KNOTS_PER_M_S)

    def _ping(self, data: bytes, ping: Fields, time: int) -> Iterator[Record]:
        match ping["kind"]:
            case Kind.SONAR:
                heard, self._passive = self._passive, {}
                for number, profile in pings.profiles(data, ping, time, self._header, self._names):
                    yield heard[number].into(profile) if number in heard else profile
            case Kind.MULTIBEAM | Kind.XYZA:
                name = self._names.get((Kind.MULTIBEAM, ping["channel"]))
                swath = pings.xyza if ping["kind"] == Kind.XYZA else pings.multibeam
                yield swath(data, ping, time, self._header, name.name if name else "")
            case Kind.MULTI_TRANSDUCER:
                yield from pings.transducer_depths(data, ping, time)
            case kind:
                fields = {name: ping[name] for name in ("channel", "ping_number")}
                fields["sound_speed_m_s"] = pings.sound_speed(ping)
                yield Other(time, "xtf", str(kind), fields, data[layouts.PING.size :])

    def _bottom(self, fields: Fields, time: int) -> Bottom:
        name = self._names.get((Kind.SINGLE_BEAM, fields["channel"]))
        return Bottom(
            time,
            name.name if name else pings.channel_name(self._header, fields["channel"]),
            pings.depth(fields["travel_time"], fields),
            "surface" if self._header.is_ours and fields["id"] == layouts.SURFACE_DATUM else "transducer",
            fields["intensity"] or None,
        )

    def _custom(self, payload: bytes, fields: Fields, time: int) -> Iterator[Record]:
        payload = payload[: fields["size"] or None]
        own_id = fields["packet_id"] if self._header.is_ours else None
        if own_id in (layouts.SENTENCE_ID, layouts.TELEGRAM_ID):
            yield Sentence(time, "", payload, binary=own_id == layouts.TELEGRAM_ID)
        elif own_id == layouts.PASSIVE_ID:
            heard = passive.decode(payload)
            if heard.number < len(self._header.channels):
                self._passive[heard.number] = heard
        elif own_id == layouts.CRUISE_ID and (stated := _cruise(payload)):
            yield stated
        elif own_id == layouts.NAME_ID and (name := decode_name(payload)):
            self._names[name.packet, name.number] = name
        else:
            ids = {"manufacturer": fields["channel"], "sonar": fields["count"], "packet": fields["packet_id"]}
            yield Other(time, "xtf", str(fields["kind"]), ids, payload)


def _cruise(payload: bytes) -> Cruise | None:
    try:
        return cruise.restored(json.loads(payload))
    except (ValueError, RecursionError):
        return None


def _same_depth(said: Bottom, stored: Bottom) -> bool:
    """A packet holds its time to the millisecond, and its depth as a 32-bit travel time."""
    if said.depth is None or stored.depth is None or abs(said.time - stored.time) > TICKS_PER_MS:
        return False
    return abs(said.depth - stored.depth) < 0.005


def _attitude(fields: Fields, time: int) -> Attitude:
    return Attitude(time, "", fields["roll"], fields["pitch"], fields["heave"], pings.heading(fields))


def _attitude_if_any(fields: Fields, time: int) -> Iterator[Attitude]:
    """For packets whose attitude is optional, and all zeros when it is left out."""
    if any(fields.get(name) for name in ("roll", "pitch", "heave")):
        yield _attitude(fields, time)
    elif "heading" in fields and (heading := pings.heading(fields)) is not None:
        yield Attitude(time, "", heading=heading)
