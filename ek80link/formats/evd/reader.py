"""EVD packets as records.

- Single-beam samples: A `Profile` of what is stored, then one for each other `ResultDataType` among power, Sv
  and TS. Booleans are 0 and 1, and `UnspecifiedDb` is `amplitude`.
- Single targets: `Targets`.
- `RangeLine`, `DepthLine`: `Bottom` from the transducer and the surface. Our heave is an `Attitude`; another
  writer's is a `Bottom` named by `Source`.
- Navigation: `Fix`, `Attitude`, `Speed`, `Distance`, or `Other` if marked `Bad` or `None`.
- `Length`: `Other` with `source` and `length_m`.
- `MultibeamPing`, `MultibeamAnglePing`: `Other` with `values` (samples × beams, × 2 for angles), `data_type`,
  `channel`, `first_range_m`, `sample_thickness_m`, `beam_angles_deg`, `beam_spread_deg`, `beams_with_data`,
  `ping_mode`, `tilt_deg`, `bearing_deg`, `calibration`.
- Unknown packets, `CompressedShort`, `CompressedByte`: `Other` with the attributes and bytes.

- Both versions are read. Multibeam records, and in version 5.0 `Length`, are written back when EVD converts
  to EVD.
- No data (−9.9e37) becomes NaN, while −999 (below threshold) and minus infinity are kept. `CalibrationOffset`
  and `BeamOffsets` are added to the samples.
- Sv is derived at the range less a quarter of the pulse's length in water, as Echoview 9 does although its
  specification omits that. Missing values take Echoview's defaults.
- Another writer's channels are named like `transducer 1 channel 0`.
- A tag may have 128 KiB, a packet 128 MiB and 32,768 elements, and a ping 2²⁵ values and 65,536 beams. More
  is damage.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import BinaryIO

import numpy as np

from ek80link.errors import FormatError
from ek80link.formats.common import cruise
from ek80link.formats.evd import calibration, markup, multibeam, samples, series, targets
from ek80link.formats.evd.markup import Attributes
from ek80link.formats.evd.packets import Element, Packet, holds_targets, walk
from ek80link.records import Bottom, Damage, Note, Other, PingSettings, Profile, Record

MAX_TRANSDUCERS = 4096
_CONVERTIBLE = ("power", "Sv", "TS")
_Pairs = tuple[tuple[str, str], ...]


def read(stream: BinaryIO) -> Iterator[Record]:
    reader = _Reader()
    for packet in walk(stream):
        if isinstance(packet, Damage):
            yield packet
            continue
        try:
            yield from reader.records(packet)
        except FormatError as error:
            yield Damage(0, packet.offset, packet.length, str(error))


class _Reader:
    def __init__(self) -> None:
        self._transducers: dict[str, Attributes] = {}

    def records(self, packet: Packet) -> list[Record]:
        if packet.kind == "TransducerList":
            return self._transducer_list(packet)
        parameters = packet.attributes("Parameters")
        if packet.kind in series.KINDS:
            point = series.record(packet.kind, packet.time or 0, parameters, self._channel(parameters))
            if isinstance(point, Bottom) and point.datum == "transducer":
                stated = calibration.numbers(self._transducer(parameters))
                point = replace(point, transducer_depth=stated.get("transducerdepth"))
            return [point]
        ping_data = packet.find("PingData")
        if ping_data is None and packet.kind.endswith("Ping"):
            raise FormatError("the ping has no PingData")
        return (ping_data and self._ping(packet, ping_data)) or [_undecoded(packet)]

    def _transducer_list(self, packet: Packet) -> list[Record]:
        notes: list[Record] = []
        listed = [dict(element.attributes) for element in packet.elements if element.name == "Transducer"]
        stated = cruise.restored(listed[0], "Cruise") if listed else None
        if stated:
            listed[0] = {key: value for key, value in listed[0].items() if not key.startswith("Cruise")}
        for each in listed:
            if "Note" in each and "NoteTime" in each:
                notes.append(Note(markup.parse_time(each.pop("NoteTime")), each.pop("Note")))
            if len(self._transducers) < MAX_TRANSDUCERS:
                self._transducers[each.get("ID", "")] = each
        return notes or [Other(0, "evd", packet.kind, {"transducers": listed}), *filter(None, [stated])]

    def _transducer(self, parameters: Attributes) -> Attributes:
        return self._transducers.get(parameters.get("Transducer", "0"), {})

    def _channel(self, parameters: Attributes) -> str:
        numbered = f"transducer {parameters.get('Transducer', '0')} channel {parameters.get('Channel', '0')}"
        return self._transducer(parameters).get("ChannelID", numbered)

    def _ping(self, packet: Packet, ping_data: Element) -> list[Record]:
        """Nothing for a ping whose samples we cannot decode."""
        parameters = packet.attributes("Parameters")
        channel = self._channel(parameters)
        if holds_targets(ping_data.attributes):
            return [targets.decode(packet, channel)]
        if packet.kind in multibeam.KINDS:
            fields = multibeam.decode(packet, ping_data)
            return (
                [Other(packet.time or 0, "evd", packet.kind, {"channel": channel, **fields})]
                if fields
                else []
            )
        return _profiles(packet, ping_data, channel, self._transducer(parameters))


def _profiles(packet: Packet, ping_data: Element, channel: str, transducer: Attributes) -> list[Record]:
    """The samples as stored, then each other result that the file asks for."""
    results = re.findall(r"\w+", ping_data.attributes.get("ResultDataType", "").lower())
    stored = ping_data.attributes.get("StorageDataType", "").lower() or "".join(results[:1])
    quantity = samples.QUANTITIES.get(stored)
    count, first_range, thickness = samples.geometry(ping_data.attributes)
    values = samples.decode(ping_data, count * (2 if quantity == "angle" else 1))
    if quantity is None or values is None:
        return []
    stated = tuple(packet.attributes("Calibration").items())
    passive = packet.attributes("Parameters").get("Source", "") == channel + calibration.PASSIVE
    known, settings = _calibration(stated, channel, tuple(transducer.items()), round(thickness, 9), passive)
    if quantity == "angle":
        values = values.reshape(count, 2)
    elif quantity != "boolean" and (offset := known.get("calibrationoffset")):
        with np.errstate(all="ignore"):
            values[values != samples.BELOW_THRESHOLD] += offset
    frequency = known["frequency"] * 1e3 if "frequency" in known else None
    profile = Profile(
        packet.time or 0, channel, quantity, values, first_range, thickness, frequency, settings, passive
    )
    found: list[Record] = [profile]
    for result in dict.fromkeys(map(samples.QUANTITIES.get, results)):
        if result and result != quantity and result in _CONVERTIBLE and quantity in _CONVERTIBLE:
            found.append(
                replace(profile, quantity=result, values=calibration.convert(profile, result, known))
            )
    return found


@lru_cache(maxsize=64)
def _calibration(
    stated: _Pairs, channel: str, transducer: _Pairs, thickness: float, passive: bool
) -> tuple[dict[str, float], PingSettings | None]:
    """Cached, so that pings with equal settings share them."""
    known = calibration.numbers(dict(stated))
    return known, calibration.settings(known, channel, dict(transducer), thickness, passive)


def _undecoded(packet: Packet) -> Other:
    fields = {name: text for element in packet.elements for name, text in element.attributes.items()}
    return Other(
        packet.time or 0, "evd", packet.kind, fields, b"".join(each.data for each in packet.elements)
    )
