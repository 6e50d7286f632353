"""Writes records as .raw files in the EK80's format, each with an .idx and a .bot.

A new file begins wherever echopype would otherwise fail or give wrong Sv:

- the Configuration or Environment changes;
- a channel's pulse form, duration, frequency, slope or type of samples changes;
- a channel's ping time repeats or steps back;
- the file passes 3.5 GiB, since the index holds 32-bit offsets.

If the change shows only at a ping time's second channel, that ping time is split between the files.

The header has the Configuration, each channel's FIL1 stages and the Environment, all with the first ping's
time. Channels keep the sounder's order and numbers. Each ping time has an MRU0 if motion is known (the latest
readings from the 3 s before), then Parameter and RAW3 for each channel. Unknown motion is written as −0,
which other readers take as a sounder's 0.

Navigation that came without a sentence is written as GGA (with altitude 0), VTG or VHW, and VLW. Live
sentences that arrive together are stamped 1 ms apart, up to 0.2 s, because readers index positions by time.

An IDX0 points just past the previous ping's samples.

From `.raw` to `.raw`: samples of every kind, filters, sentences, motion, notes and unused XML are kept, as is
a RAW3's sample offset, which echopype ignores. The result is little-endian, with 32-bit complex samples and a
note in place of damage. Pings without samples, and big-endian datagrams with no record type, are left out and
counted. A file whose pulse alternates becomes many.
"""

import math
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import replace

from ek80link.errors import FormatError
from ek80link.formats.base import LATE_NAVIGATION, LATE_NOTES, Sink, Writer
from ek80link.formats.common import cruise
from ek80link.formats.raw import ancillary, depths, samples
from ek80link.formats.raw.configuration_xml import FORMAT_VERSION
from ek80link.formats.raw.header import Header
from ek80link.formats.raw.layout import LITTLE, datagram
from ek80link.formats.raw.navigation import Navigation
from ek80link.formats.raw.output import Output
from ek80link.records import (
    Attitude,
    Bottom,
    Configuration,
    Cruise,
    Damage,
    Distance,
    Environment,
    Fix,
    Gap,
    Note,
    Other,
    Ping,
    Record,
    Sentence,
    Speed,
)
from ek80link.records.times import TICKS_PER_SECOND, to_iso

#: Between files, for notes and for all else: how many records wait for the next file.
MAX_BACKLOG = 2048
#: What waited and is further than this from the first ping is on another clock.
MAX_BACKLOG_AGE = 24 * 3600 * TICKS_PER_SECOND
MAX_STANDING = 256
#: The XML0 datagrams of a file's header that hold for all its pings, so that each file repeats them.
_STANDING_ROOTS = ("InitialParameter", "Sensor", "Filter", "Pulse")
_NO_PING = "bottom depths that have no ping in the file"


class RawWriter(Writer):
    suffixes = (".raw", ".idx", ".bot")

    def __init__(self) -> None:
        super().__init__()
        self._header: Header | None = None
        self._cruise = cruise.UNKNOWN
        self._file: Output | None = None
        self._navigation = Navigation(self.skipped)
        self._ping_number = 0
        self._notes: deque[tuple[int, str]] = deque(maxlen=MAX_BACKLOG)
        self._backlog: deque[tuple[int, bytes]] = deque(maxlen=MAX_BACKLOG)
        self._standing: dict[str, tuple[bytes, bytes]] = {}
        #: A RAW4 waits for its ping, since it belongs between the Parameter and the RAW3.
        self._transmitted: dict[str, bytes] = {}
        #: A file's own latest MRU0, which the next file needs if this one ends just before its ping.
        self._copied_motion: tuple[int, bytes] | None = None
        #: What the latest MRU0 of a file being copied says.
        self._file_motion: Attitude | None = None

    def opens(self, record: Record) -> bool:
        if isinstance(record, Ping):
            return samples.datatype(record) != 0
        return self._header is not None and _is_foreign_samples(record)

    def can_split(self, record: Record) -> bool:
        return self.opens(record) and (self._file is None or record.time != self._file.time)

    def breaks(self, record: Record) -> str | None:
        if self._file is None:
            return None
        if isinstance(record, Configuration):
            return None if self._file.header.describes(record) else "the configuration changed"
        if isinstance(record, Cruise):
            return None if record == self._cruise else cruise.CHANGED
        if not isinstance(record, Ping) or not (datatype := samples.datatype(record)):
            return None
        if not self._knows(record):
            return "the configuration changed"
        return self._file.refuses(record, datatype)

    def begin(self, sinks: Mapping[str, Sink], first: Record) -> None:
        if isinstance(first, Ping) and not self._knows(first):
            self._header = Header(self._including(first), self._cruise)
        if self._header is None:
            raise FormatError("a .raw file must begin with a ping")
        time = first.time
        file = Output(sinks, self._header, first)
        opening = [datagram(kind, time, body) for kind, body in self._standing.values()]
        for stamp, note in self._notes:
            opening.append(ancillary.encode_note(stamp if _near(stamp, time) else time, note))
        waited = [data for stamp, data in self._backlog if _near(stamp, time)]
        if self._copied_motion and self._copied_motion[0] == time:
            waited.append(self._copied_motion[1])
        if opening or waited:
            file.raw.write(b"".join(opening + waited))
        if far := sum(not _near(stamp, time) for stamp, _ in self._backlog):
            self.skipped["sensor records from far off the first ping's time"] += far
        self._notes.clear()
        self._backlog.clear()
        self._file, self._copied_motion = file, None

    def write(self, record: Record) -> None:
        match record:
            case Ping():
                self._ping(record)
            case Sentence() | Attitude() | Fix() | Speed() | Distance():
                data = self._navigation.datagrams(record)
                self._put(record.time, data)
                if data and isinstance(record, Attitude):
                    self._file_motion = record
                    if self._file:
                        self._copied_motion = record.time, data
            case Bottom():
                self._bottom(record)
            case Note() | Gap():
                if not _is_written_anew(record.text) and not self._navigation.repeats(record):
                    self._note(record.time, record.text)
            case Configuration():
                self._configure(record)
            case Cruise():
                self._cruise = record
                self._header = self._header and Header(self._header.configuration, record)
            case Other(format="raw"):
                self._copy(record)
            case Other(format="nmea"):
                pass  # Its sentence is in the file.
            case Other():
                self.skipped[f"{record.format} {record.kind} records"] += 1
            case Damage():
                self._note(
                    record.time, f"{record.length} damaged bytes of the source are left out: {record.reason}"
                )
            case _:
                self.skipped[f"{type(record).__name__} records"] += 1

    def flush(self) -> None:
        if self._file and self._file.has_every_depth():
            self._file.flush_depths()

    def end(self) -> None:
        file, self._file = self._file, None
        if file:
            file.flush_depths()

    def close(self) -> None:
        self.skipped += Counter(
            {
                LATE_NOTES: len(self._notes),
                LATE_NAVIGATION: len(self._backlog),
                "transmit pulses that have no ping": len(self._transmitted),
            }
        )

    def _configure(self, configuration: Configuration) -> None:
        if self._header and self._header.describes(configuration):
            return
        if self._header and self._header.configuration.xml != configuration.xml:
            self._standing.clear()
        self._header = Header(configuration, self._cruise)

    def _knows(self, ping: Ping) -> bool:
        channel = ping.settings.channel
        listed = self._header.channels.get(channel.id) if self._header else None
        return listed is channel or listed == channel

    def _including(self, ping: Ping) -> Configuration:
        """The configuration with this ping's channel as the ping has it."""
        channel = ping.settings.channel
        if self._header is None:
            return Configuration(ping.time, (channel,), Environment(sound_speed=ping.settings.sound_speed))
        channels = {**self._header.channels, channel.id: channel}
        return replace(self._header.configuration, channels=tuple(channels.values()))

    def _ping(self, ping: Ping) -> None:
        file, time, datatype = self._file, ping.time, samples.datatype(ping)
        if not datatype:
            self.skipped["pings without samples"] += 1
            self._note(time, f"The ping on {ping.channel} at {to_iso(time)} had no samples")
            return
        if file is None:
            self.skipped["pings that came while no file was open"] += 1
            return
        before = datagram(b"XML0", time, file.header.parameter(ping.settings))
        if self._transmitted:
            before += self._transmitted.pop(ping.channel, b"")
        if ping.angles_lost:
            # First, so that no cut can leave the zeros without their note.
            before = ancillary.encode_note(time, ancillary.lost_angles_note(ping)) + before
        elif datatype == samples.POWER | samples.ANGLE and ping.angle_counts is not None:
            self._check_angles(ping, len(ping.angle_counts))
        self._samples(
            file, time, before, samples.encode_ping(ping, file.header.fields[ping.channel], datatype)
        )
        file.took(ping, datatype)

    def _check_angles(self, ping: Ping, count: int) -> None:
        if count > len(ping.power_counts):
            self.skipped["angles beyond the end of a ping's power"] += 1
        elif count < len(ping.power_counts):
            where = f"{ping.channel} at {to_iso(ping.time)}"
            self._note(ping.time, f"The angles on {where} end after {count} samples: zeros follow")

    def _samples(self, file: Output, time: int, before: bytes, data: bytes) -> None:
        if time != file.time:
            self._ping_number += 1
            motion = self._navigation.motion(time)
            said = (
                ancillary.decode_motion(motion, LITTLE, time, FORMAT_VERSION) if motion else self._file_motion
            )
            entry = self._navigation.index(time, self._ping_number, file.ping_offset)
            file.start_ping(time, entry, said.heave if said and said.time == time else None)
            before = motion + before
        file.add_samples(before, data)

    def _bottom(self, bottom: Bottom) -> None:
        if self._header is None or bottom.channel not in self._header.channels:
            # A depth feed's: its sentence is in the file.
            return
        if bottom.depth is None:
            if self._file:
                self._file.add_depth(bottom.time, bottom.channel, 0.0)
        elif reason := self._add_depth(bottom, bottom.depth):
            self.skipped[reason] += 1

    def _add_depth(self, bottom: Bottom, depth: float) -> str | None:
        """Why the .bot cannot take it, if it cannot."""
        if bottom.datum == "keel":
            return "bottom depths from the keel (a .bot holds them from the surface)"
        if (file := self._file) is None:
            return _NO_PING
        configuration = file.header.configuration
        if bottom.datum == "transducer":
            depth += depths.face_depth(configuration, bottom.channel, file.heave)
            if configuration.transducer_depth(bottom.channel) is None:
                file.note_once(bottom.time, depths.unplaced_note(bottom.channel))
        if not 0 < depth < math.inf:
            return "bottom depths that are not below the surface"
        return None if file.add_depth(bottom.time, bottom.channel, depth) else _NO_PING

    def _copy(self, other: Other) -> None:
        """A datagram of another .raw file that has no record type."""
        kind, fields = other.kind.encode(), other.fields
        root, channel = fields.get("root"), str(fields.get("channel"))
        if kind == b"IDX0" or root == "Version":
            return
        if not other.data or "byte_order" in fields or kind == b"RAW0" or len(kind) != 4:
            self.skipped[f"{other.kind} datagrams that cannot be copied"] += 1
        elif kind == b"RAW3":
            self._foreign_samples(other, channel)
        elif kind == b"RAW4":
            self._transmit_pulse(other, channel)
        else:
            standing = (kind == b"FIL1" or root in _STANDING_ROOTS) and len(self._standing) < MAX_STANDING
            if standing:
                self._standing[repr(fields)] = kind, other.data
            if self._file or not standing:
                self._put(other.time, datagram(kind, other.time, other.data))

    def _transmit_pulse(self, other: Other, channel: str) -> None:
        data = datagram(b"RAW4", other.time, other.data)
        self._put(other.time, self._transmitted.pop(channel, b""))
        if len(self._transmitted) >= MAX_STANDING or (self._file and self._file.holds(channel, other.time)):
            self._put(other.time, data)
        else:
            self._transmitted[channel] = data

    def _foreign_samples(self, other: Other, channel: str) -> None:
        if self._file is None:
            self.skipped["samples of a file that has no configuration"] += 1
            return
        xml = other.fields.get("parameter_xml")
        before = datagram(b"XML0", other.time, xml) if isinstance(xml, bytes) else b""
        before += self._transmitted.pop(channel, b"")
        self._samples(self._file, other.time, before, datagram(b"RAW3", other.time, other.data))

    def _note(self, time: int, note: str) -> None:
        if self._file:
            self._file.raw.write(ancillary.encode_note(time or self._file.time or 0, note))
            return
        if len(self._notes) == MAX_BACKLOG:
            self.skipped["notes that waited too long for a file"] += 1
        self._notes.append((time, note))

    def _put(self, time: int, data: bytes) -> None:
        if not data:
            return
        if self._file:
            self._file.raw.write(data)
            return
        if len(self._backlog) == MAX_BACKLOG:
            self.skipped["sensor records that waited too long for a file"] += 1
        self._backlog.append((time, data))


def _is_foreign_samples(record: Record) -> bool:
    return (
        isinstance(record, Other)
        and (record.format, record.kind) == ("raw", "RAW3")
        and "byte_order" not in record.fields
    )


def _is_written_anew(note: str) -> bool:
    """Such a note goes with its ping or depth, to whichever file that goes to."""
    return bool(ancillary.lost_angles_channel(note) or depths.unplaced_channel(note))


def _near(time: int, other: int) -> bool:
    return abs(time - other) <= MAX_BACKLOG_AGE
