"""Simrad's XYZ: one channel's position and depth, a line for each ping."""

import io
import math
import re
from collections.abc import Iterator
from datetime import datetime
from typing import BinaryIO, NamedTuple

from ek80link.errors import UsageError
from ek80link.formats.base import Format, Frame
from ek80link.formats.lines import lines
from ek80link.formats.row_writer import RowWriter
from ek80link.records import Bottom, Configuration, Damage, Fix, Record
from ek80link.records.times import from_datetime, ticks, to_datetime

#: The fisheries standard, and the channel that is written unless another is asked for.
USUAL_FREQUENCY = 38_000.0
MAX_LINE_BYTES = 256

_NUMBER, _GAP = r"[-+]?\d+(?:\.\d+)?", r"[ \t,;]+"
_LINE = re.compile(
    rf"\s*(?P<latitude>{_NUMBER})(?:[ \t,;]*(?P<north>[NS]))?{_GAP}"
    rf"(?P<longitude>{_NUMBER})(?:[ \t,;]*(?P<east>[EW]))?{_GAP}(?P<depth>{_NUMBER}){_GAP}"
    rf"(?P<date>\d{{7,8}}){_GAP}(?P<clock>\d{{1,6}}(?:\.\d+)?){_GAP}(?P<offset>{_NUMBER})[\s,;]*",
    re.IGNORECASE,
)
_KILOHERTZ = re.compile(r"(\d+(?:\.\d+)?) ?khz", re.IGNORECASE)


class _Sounding(NamedTuple):
    frame: Frame
    latitude: float
    longitude: float
    depth: float


def _degrees(text: str, hemisphere: str | None, *, minutes: bool) -> float:
    value = abs(float(text))
    if minutes:
        value = value // 100 + value % 100 / 60
    return -value if text.startswith("-") or (hemisphere or "").upper() in ("S", "W") else value


def _parse(text: bytes, offset: int, length: int, ended: bool) -> _Sounding | None:
    found = _LINE.fullmatch(text.decode("latin-1")) if len(text) <= MAX_LINE_BYTES else None
    # An editor may drop the last line end, but a cut file loses digits too.
    if not found or not (ended or len(found["offset"].partition(".")[2]) >= 2):
        return None
    minutes = len(found["latitude"].lstrip("+-").partition(".")[0]) == 4
    latitude = _degrees(found["latitude"], found["north"], minutes=minutes)
    longitude = _degrees(found["longitude"], found["east"], minutes=minutes)
    date, (whole, _, fraction) = int(found["date"]), found["clock"].partition(".")
    day, clock = (date % 10000, date // 10000 % 100, date // 1000000), int(whole)
    try:
        time = from_datetime(datetime(*day, clock // 10000, clock // 100 % 100, clock % 100))
    except ValueError:
        return None
    if abs(latitude) > 90 or abs(longitude) > 180 or time < 0:
        return None
    frame = Frame("sounding", offset, length, time + ticks(float("0." + fraction)))
    return _Sounding(frame, latitude, longitude, float(found["depth"]))


def _soundings(stream: BinaryIO) -> Iterator[_Sounding | Damage]:
    for offset, length, text, ended in lines(stream):
        if text is None or text.strip():
            sounding = text and _parse(text, offset, length, ended)
            yield sounding or Damage(0, offset, length, "the line is no whole XYZ sounding")


def sniff(head: bytes) -> bool:
    whole = [isinstance(found, _Sounding) for found in _soundings(io.BytesIO(head))]
    return any(whole) and 2 * sum(whole) >= len(whole)


def scan(stream: BinaryIO) -> Iterator[Frame | Damage]:
    for found in _soundings(stream):
        yield found if isinstance(found, Damage) else found.frame


def read(stream: BinaryIO) -> Iterator[Record]:
    for found in _soundings(stream):
        if isinstance(found, Damage):
            yield found
            continue
        time = found.frame.time or 0
        if found.latitude or found.longitude:
            yield Fix(time, "", found.latitude, found.longitude)
        yield Bottom(time, "", found.depth if found.depth > 0 else None, "surface")


class XyzWriter(RowWriter):
    """`channel` is a channel's id, a frequency such as "38kHz", or the name of a depth feed."""

    suffixes = (".xyz",)

    def __init__(self, channel: str | None = None) -> None:
        super().__init__()
        if channel is not None and not isinstance(channel, str):
            raise UsageError(f'the XYZ channel must be an id or a frequency such as "38kHz", not {channel!r}')
        self._asked = channel
        #: The channel to be written once it gives a depth, and the one that the last file was begun for.
        self._wanted = channel
        self._current: str | None = None

    def opens(self, record: Record) -> bool:
        if not isinstance(record, Bottom) or not self._is_chosen(record.channel):
            return False
        return record.depth is not None and math.isfinite(record.depth) and record.datum != "keel"

    def breaks(self, record: Record) -> str | None:
        if isinstance(record, Bottom) and record.channel != self._current and self.opens(record):
            return "the depth comes from another channel"
        return None

    def write(self, record: Record) -> None:
        if isinstance(record, Configuration):
            self._wanted = self._choose(record)
        elif isinstance(record, Bottom):
            if self.opens(record):
                self._current = record.channel
            elif not self._is_chosen(record.channel):
                self.skipped["depths of other channels (an XYZ file holds one)"] += 1
            else:
                lacking = "pings with no seabed detection"
                self.skipped["depths below the keel" if record.datum == "keel" else lacking] += 1
        super().write(record)

    def _choose(self, configuration: Configuration) -> str | None:
        channels = configuration.channels
        if self._asked is None:
            nearest = min(channels, key=lambda each: abs(each.frequency - USUAL_FREQUENCY), default=None)
            return nearest.id if nearest else None
        if kilohertz := _KILOHERTZ.fullmatch(self._asked):
            hertz = float(kilohertz[1]) * 1000
            return next((each.id for each in channels if abs(each.frequency - hertz) < 500), self._asked)
        return self._asked

    def _is_chosen(self, channel: str) -> bool:
        """Unless a channel was asked for, the first other source stands in until the sounder's turns up."""
        if channel == self._wanted:
            return True
        own = self._configuration.channels if self._configuration else ()
        if self._asked is not None or any(each.id == channel for each in own):
            return False
        return self._current in (None, channel)

    def _rows(self, record: Record) -> str:
        assert isinstance(record, Bottom) and record.depth is not None
        place = self._ship.place(record.time)
        if place is None:
            self.skipped["depths with no position"] += 1
            return ""
        offset, depth = self._transducer_depth(record.channel), record.depth
        if record.datum == "transducer":
            depth += offset or 0.0
            if offset is None:
                self.skipped[
                    "the transducer's unknown depth (written as 0, so depths are from its face)"
                ] += 1
        at = to_datetime(record.time)
        when = f"{at:%d%m}{at.year:04} {at:%H%M%S}.{at.microsecond // 10000:02}"
        return f"{place.latitude:.7f} {place.longitude:.7f} {depth:.2f} {when} {offset or 0.0:.3f}\r\n"


FORMAT = Format(name="xyz", sniff=sniff, scan=scan, read=read, writer=XyzWriter)
