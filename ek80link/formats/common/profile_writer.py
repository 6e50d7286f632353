"""What the writers of calibrated samples share: when a file opens and ends, and what waits between files.

A file opens on a ping or single targets. Besides size and time, it ends on a new `Configuration` or when a
channel's time steps back. In EVD each ping states its own range and settings, so those need no new file.

Between files, up to 256 notes and 4,096 navigation records wait for the next. The rest, and navigation over a
day from its first ping, is counted and left out. An EVD file holds 256 channels, and a note 4,000 characters.
"""

import math
from abc import abstractmethod
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import replace

from ek80link import acoustics
from ek80link.acoustics.doubt import doubts
from ek80link.formats.base import LATE_NAVIGATION, LATE_NOTES, Sink, Writer
from ek80link.formats.common import cruise
from ek80link.records import (
    Attitude,
    Bottom,
    Configuration,
    Cruise,
    Damage,
    Distance,
    Fix,
    Gap,
    MultibeamDatagram,
    Note,
    Other,
    Ping,
    Profile,
    Quantity,
    Record,
    Sentence,
    Speed,
    Swath,
    Targets,
)
from ek80link.records.times import ticks

#: Records of each sort that wait for the next file. Beyond that the oldest go, and are counted.
MAX_WAITING_NOTES = 256
MAX_WAITING_NAVIGATION = 4096
#: Channels in one file, and sources of each kind of navigation.
MAX_CHANNELS = 256
MAX_NOTE_CHARACTERS = 4000
#: With no echo for this long the last ping is over, and a file that is due may end.
_QUIET = ticks(10)
#: A waiting record further than this from a file's first ping is stale, or on another clock.
_SAME_CLOCK = ticks(86_400)

_NOT_CARRIED: dict[type[Record], str] = {
    Sentence: "the text of sensor sentences",
    MultibeamDatagram: "multibeam datagrams",
    Swath: "multibeam soundings",
    Targets: "single targets",
    Bottom: "seabed depths",
    Speed: "speed",
    Distance: "distance",
    Ping: "pings with a time that the format cannot hold",
    Profile: "samples of a kind or a time that the format cannot hold",
}


class ProfileWriter(Writer):
    """Sorts a mixed stream for a format with one suffix that holds samples in physical units."""

    def __init__(self) -> None:
        super().__init__()
        self._configuration: Configuration | None = None
        self._cruise = cruise.UNKNOWN
        self._sink: Sink | None = None
        self._notes: deque[Record] = deque(maxlen=MAX_WAITING_NOTES)
        self._navigation: deque[Record] = deque(maxlen=MAX_WAITING_NAVIGATION)
        self._ping_time: int | None = None
        self._channel_times: dict[tuple[str, str], int] = {}
        self._quiet_since: int | None = None
        #: A reason for a new file that came to light inside a ping.
        self._overdue: str | None = None
        #: The doubts about Sv that this file has, and those that wait for the ping in hand to end.
        self._doubted: set[str] = set()
        self._new_doubts: list[Note] = []

    @abstractmethod
    def _header(self, first: Record) -> bytes:
        """The start of a file. Whatever was known of the last file is forgotten."""

    @abstractmethod
    def _encode(self, record: Record) -> bytes | None:
        """Whole records for the open file; None if the format has no place for this one."""

    def _trailer(self) -> bytes:
        return b""

    def _has_samples(self, record: Record) -> bool:
        return isinstance(record, Ping | Profile) and not _unusable(record)

    def opens(self, record: Record) -> bool:
        return self._has_samples(record) or isinstance(record, Targets)

    def breaks(self, record: Record) -> str | None:
        if isinstance(record, Configuration):
            same = (
                self._configuration is not None and replace(self._configuration, time=record.time) == record
            )
            return None if same else "configuration changed"
        if isinstance(record, Cruise):
            return None if record == self._cruise else cruise.CHANGED
        if not isinstance(record, Ping | Profile) or self._ping_time in (None, record.time):
            return None
        return self._overdue or self._misfit(record)

    def _misfit(self, record: Ping | Profile) -> str | None:
        """Why this ping belongs in a new file. A channel that is merely late is no step back."""
        stepped = record.time < self._channel_times.get(_series(record), 0)
        return "ping time stepped back" if stepped else None

    def can_split(self, record: Record) -> bool:
        if isinstance(record, Ping) or self._has_samples(record):
            return record.time != self._ping_time
        if isinstance(record, Bottom | Cruise | Targets) or self._quiet_since is None:
            return False
        return abs(record.time - self._quiet_since) > _QUIET

    def begin(self, sinks: Mapping[str, Sink], first: Record) -> None:
        self._ping_time = self._quiet_since = self._overdue = None
        self._channel_times.clear()
        remarks = self._configuration.remarks if self._configuration else ()
        self._doubted, self._new_doubts = set(remarks), []
        waiting: list[Record] = [Note(first.time, remark) for remark in remarks]
        waiting += (note if _near(note, first) else replace(note, time=first.time) for note in self._notes)
        navigation = [record for record in self._navigation if _near(record, first)]
        sink = sinks[self.suffixes[0]]
        sink.write(b"".join([self._header(first), *map(self._bytes_of, waiting + navigation)]))
        self._sink = sink
        if stale := len(self._navigation) - len(navigation):
            self.skipped["navigation and depths from long before a ping"] += stale
        self._notes.clear()
        self._navigation.clear()

    def write(self, record: Record) -> None:
        if isinstance(record, Gap):
            record = Note(record.time, record.text)
        if isinstance(record, Configuration):
            self._configuration = record
        elif isinstance(record, Cruise):
            self._cruise = record
        elif isinstance(record, Ping | Profile) and (reason := _unusable(record)):
            self.skipped[reason] += 1
        elif self._sink is None:
            self._hold(record)
        else:
            if isinstance(record, Ping):
                self._note_doubts(record, self._sink)
            self._follow(record)
            if isinstance(record, Ping) and not (
                record.settings.transmit_power > 0 or record.settings.passive
            ):
                self.skipped["Sv and TS of pings that state no transmit power"] += 1
            if data := self._bytes_of(record):
                self._sink.write(data)

    def end(self) -> None:
        sink, self._sink = self._sink, None
        if sink is not None and (trailer := self._take_doubts() + self._trailer()):
            sink.write(trailer)

    def close(self) -> None:
        self.skipped += Counter({LATE_NOTES: len(self._notes), LATE_NAVIGATION: len(self._navigation)})

    def _note_doubts(self, ping: Ping, sink: Sink) -> None:
        """Stored Sv looks the same whatever it rests on. A note between a ping's channels would part them."""
        if ping.time != self._ping_time and (notes := self._take_doubts()):
            sink.write(notes)
        for text in doubts(ping.settings):
            if text not in self._doubted:
                self._doubted.add(text)
                self._new_doubts.append(Note(ping.time, text))

    def _take_doubts(self) -> bytes:
        notes, self._new_doubts = self._new_doubts, []
        return b"".join(map(self._bytes_of, notes))

    def _follow(self, record: Record) -> None:
        if self._has_samples(record):
            if isinstance(record, Ping | Profile):
                self._overdue = self._overdue or self._misfit(record)
                if _series(record) in self._channel_times or len(self._channel_times) < MAX_CHANNELS:
                    self._channel_times[_series(record)] = record.time
            self._ping_time, self._quiet_since = record.time, None
        elif self._quiet_since is None and record.time != self._ping_time:
            self._quiet_since = record.time

    def _bytes_of(self, record: Record) -> bytes:
        if isinstance(record, Note) and len(record.text) > MAX_NOTE_CHARACTERS:
            self.skipped["the ends of overlong notes"] += 1
            record = Note(record.time, record.text[:MAX_NOTE_CHARACTERS])
        data = self._encode(record)
        if data is None:
            self._skip(record)
        return data or b""

    def _hold(self, record: Record) -> None:
        if isinstance(record, Note):
            waiting, sort = self._notes, "notes"
        elif isinstance(record, Fix | Attitude | Speed | Distance | Bottom):
            waiting, sort = self._navigation, "navigation and depths"
        else:
            self._skip(record)
            return
        if len(waiting) == waiting.maxlen:
            self.skipped[f"{sort} from long before a ping"] += 1
        waiting.append(record)

    def _skip(self, record: Record) -> None:
        if isinstance(record, Other):
            source = "sensor" if record.format == "nmea" else record.format
            self.skipped[f"other {source} records, which the format lacks"] += 1
        elif isinstance(record, Profile) and record.quantity == "angle":
            self.skipped["split-beam angles"] += 1
        elif not isinstance(record, Damage):
            self.skipped[_NOT_CARRIED.get(type(record), "records of a kind that the format lacks")] += 1

    def _face_depth(self, record: Bottom | Targets) -> float | None:
        """Metres from the record's datum down to its transducer, if that is known."""
        if record.datum == "transducer":
            return 0.0
        if record.datum != "surface":
            return None
        own = record.transducer_depth if isinstance(record, Bottom) else None
        return self._transducer_depth(record.channel) if own is None else own

    def _transducer_depth(self, name: str) -> float | None:
        return self._configuration.transducer_depth(name) if self._configuration else None


def _series(record: Ping | Profile) -> tuple[str, str]:
    return record.channel, record.quantity if isinstance(record, Profile) else ""


def _near(record: Record, first: Record) -> bool:
    return abs(record.time - first.time) <= _SAME_CLOCK


def _unusable(record: Ping | Profile) -> str | None:
    """Why no format of calibrated samples can hold it."""
    if isinstance(record, Profile):
        placed = math.isfinite(record.first_range + record.sample_thickness)
    elif reason := acoustics.obstacle(record):
        return f"FM pings, because {reason}"
    else:
        placed = math.isfinite(acoustics.sample_thickness(record.settings))
    return None if placed else "pings with no range, as their sound speed or sample interval is not a number"


def levels_of(ping: Ping, quantity: Quantity = "Sv") -> Profile:
    """A passive ping has no echo, and so no Sv or TS: it gives its received power."""
    levels = acoustics.profile(ping, "power" if ping.settings.passive else quantity)
    assert levels is not None
    return levels


def from_the_face(profile: Profile) -> Profile:
    """Without the samples that begin behind the transducer face, as Simrad's sample 0 does."""
    thickness = profile.sample_thickness
    if not thickness > 0 or profile.first_range >= thickness * 0.499:
        return profile
    behind = int(min(len(profile.values), 1.499 - profile.first_range / thickness))
    first_range = profile.first_range + behind * thickness
    return replace(profile, values=profile.values[behind:], first_range=first_range)
