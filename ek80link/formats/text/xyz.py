"""Simrad's XYZ: one channel's position and depth, a line for each ping.

The interface specification shows commas, describes degrees and minutes, and gives no example. The EK80's
later help says decimal degrees, and pyEcholab's reader of the EK80's own files splits lines at blanks, so
those are written. The reader also takes commas, hemisphere letters and `ddmm.mm`, and gives a `Fix` and a
`Bottom` for each line.

Live, and unless a channel is named, a depth feed stands in once it has given depths for 30 s and that channel
none. The channel's first depth then starts a new file. `convert` takes another source, such as DBT sentences,
only if the file starts with no depths of the sounder's.
"""

import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import BinaryIO, NamedTuple, cast

from ek80link.errors import UsageError
from ek80link.formats.base import Format, Frame, Options
from ek80link.formats.text.lines import lines
from ek80link.formats.text.row_writer import RowWriter
from ek80link.records import Bottom, Configuration, Damage, Fix, Profile, Record, channel_names
from ek80link.records.times import from_datetime, ticks, to_datetime

#: The fisheries standard, and the channel that is written unless another is asked for.
USUAL_FREQUENCY = 38_000.0
#: A depth feed stands in only after this long, since the sounder's first depth may be on its way.
STAND_IN_AFTER = ticks(30)
#: How many records after a file's first depth may bring a better source.
LOOK_AHEAD = 2000
MAX_LINE_BYTES = 256

_NUMBER, _GAP = r"[-+]?\d+(?:\.\d+)?", r"[ \t,;]+"
_LINE = re.compile(
    rf"\s*(?P<latitude>{_NUMBER})(?:[ \t,;]*(?P<north>[NS]))?{_GAP}"
    rf"(?P<longitude>{_NUMBER})(?:[ \t,;]*(?P<east>[EW]))?{_GAP}(?P<depth>{_NUMBER}){_GAP}"
    rf"(?P<date>\d{{7,8}}){_GAP}(?P<clock>\d{{1,6}}(?:\.\d+)?){_GAP}(?P<offset>{_NUMBER})[\s,;]*",
    re.IGNORECASE,
)


class _Sounding(NamedTuple):
    frame: Frame
    latitude: float
    longitude: float
    depth: float
    transducer_depth: float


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
    return _Sounding(frame, latitude, longitude, float(found["depth"]), float(found["offset"]))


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
        depth = found.depth if found.depth > 0 else None
        yield Bottom(time, "", depth, "surface", transducer_depth=found.transducer_depth)


def _has_depth(bottom: Bottom) -> bool:
    return bottom.depth is not None and math.isfinite(bottom.depth) and bottom.datum != "keel"


def _frequencies(configuration: Configuration) -> dict[str, float]:
    return {each.id: each.frequency for each in configuration.channels}


def _choose(frequencies: Mapping[str, float], asked: str | None) -> str | None:
    if asked is None:
        return min(frequencies, key=lambda name: abs(frequencies[name] - USUAL_FREQUENCY), default=None)
    return _named(asked, frequencies)


def _named(asked: str, channels: channel_names.Frequencies) -> str:
    """What fits no channel may be a depth feed's name."""
    return next(iter(channel_names.matches(asked, channels)), asked)


def channel_of(records: Iterable[Record], asked: str | None) -> str | None:
    """The `channel` to convert a file with. Only a .raw lists its channels before their depths come."""
    frequencies: dict[str, float] = {}
    sources: dict[str, None] = {}
    ahead = 0
    for record in records:
        if isinstance(record, Configuration):
            frequencies = _frequencies(record)
        elif isinstance(record, Profile) and record.frequency and len(frequencies) < LOOK_AHEAD:
            frequencies[record.channel] = record.frequency
        elif isinstance(record, Bottom) and _has_depth(record):
            sources[record.channel] = None
        ahead += bool(sources)
        if ahead >= LOOK_AHEAD:
            break
    if asked is not None:
        return _named(asked, {**sources, **frequencies})
    if not sources.keys() & frequencies.keys():
        return next(iter(sources), None)
    return _choose(frequencies, None)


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
        #: When a source other than the sounder first gave a depth.
        self._feed_since: int | None = None

    def opens(self, record: Record) -> bool:
        return isinstance(record, Bottom) and self._is_chosen(record) and _has_depth(record)

    def breaks(self, record: Record) -> str | None:
        if isinstance(record, Bottom) and record.channel != self._current and self.opens(record):
            return "the depth comes from another channel"
        return None

    def write(self, record: Record) -> None:
        if isinstance(record, Configuration):
            self._wanted = _choose(_frequencies(record), self._asked)
        elif isinstance(record, Bottom):
            if self._feed_since is None and self._is_feed(record.channel):
                self._feed_since = record.time
            if self.opens(record):
                self._current = record.channel
            elif not self._is_chosen(record):
                self.skipped["depths of other channels (an XYZ file holds one)"] += 1
            else:
                lacking = "pings with no seabed detection"
                self.skipped["depths below the keel" if record.datum == "keel" else lacking] += 1
        super().write(record)

    def _is_feed(self, channel: str) -> bool:
        return self._configuration is None or channel not in _frequencies(self._configuration)

    def _is_chosen(self, bottom: Bottom) -> bool:
        """Unless a channel was asked for, a feed stands in until the sounder's turns up."""
        if bottom.channel == self._wanted:
            return True
        if self._asked is not None or self._feed_since is None or not self._is_feed(bottom.channel):
            return False
        if self._current is None:
            return abs(bottom.time - self._feed_since) >= STAND_IN_AFTER
        return bottom.channel == self._current

    def _rows(self, record: Record) -> str:
        assert isinstance(record, Bottom) and record.depth is not None
        if self._is_passive(record):
            self.skipped["depths of passive pings, which XYZ cannot mark"] += 1
            return ""
        place = self._track.position(record.time)
        if place is None:
            self.skipped["depths with no position"] += 1
            return ""
        offset, depth = self._transducer_depth(record), record.depth
        if record.datum == "transducer":
            depth += offset or 0.0
            if offset is None:
                self.skipped[
                    "the transducer's unknown depth (written as 0, so depths are from its face)"
                ] += 1
        at = to_datetime(record.time)
        when = f"{at:%d%m}{at.year:04} {at:%H%M%S}.{at.microsecond // 10000:02}"
        return f"{place.latitude:.7f} {place.longitude:.7f} {depth:.2f} {when} {offset or 0.0:.3f}\r\n"


def _options_for(records: Iterable[Record], options: Options) -> Options:
    return {"channel": channel_of(records, cast(str | None, options.get("channel")))}


FORMAT = Format(name="xyz", sniff=sniff, scan=scan, read=read, writer=XyzWriter, options_for=_options_for)
