"""One open .raw file with its .idx and .bot."""

from collections.abc import Mapping

from ek80link.formats.base import Sink
from ek80link.formats.raw import ancillary, configuration_xml, depths
from ek80link.formats.raw.header import Header
from ek80link.formats.raw.layout import MAX_DATAGRAM_BYTES, datagram
from ek80link.records import Ping, PingSettings, Record
from ek80link.records.times import TICKS_PER_SECOND

#: The index holds offsets in 32 bits. This leaves room to finish a ping.
MAX_FILE_BYTES = (4 << 30) - 8 * MAX_DATAGRAM_BYTES
#: A channel's first ping may be this much older than the file's without the clock having stepped.
MAX_LATENESS = 60 * TICKS_PER_SECOND


class Output:
    def __init__(self, sinks: Mapping[str, Sink], header: Header, first: Record) -> None:
        time = first.time
        self.raw, self.index, self._bottom = sinks[".raw"], sinks[".idx"], sinks[".bot"]
        self.header = header
        self._began = time
        #: The time of the latest ping.
        self.time: int | None = None
        #: Each channel's latest ping: its time, settings and datatype.
        self._latest: dict[str, tuple[int, PingSettings, int]] = {}
        #: The depths of the latest ping time, until they are written.
        self._depths: dict[str, float] | None = None
        #: Metres up, as in the MRU0 of the latest ping time.
        self.heave: float | None = None
        self._said: set[str] = set()
        self.raw.write(header.begin(time, first.settings if isinstance(first, Ping) else None))
        #: Where the next ping time starts: just after the header or the latest samples.
        self.ping_offset = self.raw.tell()
        self.index.write(datagram(b"XML0", time, configuration_xml.index_header()))
        self._bottom.write(header.configuration_datagram(time))

    def refuses(self, ping: Ping, datatype: int) -> str | None:
        """Why other readers would get this file wrong if it took this ping."""
        if ping.time != self.time and self.raw.tell() > MAX_FILE_BYTES:
            return "the file is near 4 GiB"
        now = ping.settings
        if (latest := self._latest.get(now.channel.id)) is None:
            return "the ping time stepped back" if ping.time < self._began - MAX_LATENESS else None
        time, was, earlier_datatype = latest
        if ping.time <= time:
            return "the ping time stepped back"
        if datatype != earlier_datatype:
            return "the type of samples changed"
        return None if now is was or _pulse(now) == _pulse(was) else "the pulse changed"

    def start_ping(self, time: int, index_entry: bytes, heave: float | None) -> None:
        self.flush_depths()
        self.time, self._depths, self.heave = time, {}, heave
        self.index.write(index_entry)

    def add_samples(self, *datagrams: bytes) -> None:
        for each in datagrams:
            if each:
                self.raw.write(each)
        self.ping_offset = self.raw.tell()

    def took(self, ping: Ping, datatype: int) -> None:
        if ping.channel not in self._latest:
            for note in self.header.shortfalls(ping.settings):
                self.note_once(ping.time, note)
        self._latest[ping.channel] = ping.time, ping.settings, datatype

    def note_once(self, time: int, note: str) -> None:
        if note not in self._said:
            self._said.add(note)
            self.raw.write(ancillary.encode_note(time, note))

    def holds(self, channel: str, time: int) -> bool:
        return channel in self._latest and self._latest[channel][0] == time

    def add_depth(self, time: int, channel: str, depth: float) -> bool:
        """Whether its ping is still waiting for it."""
        if time != self.time or self._depths is None:
            return False
        self._depths[channel] = depth
        if len(self._depths) == len(self.header.fields):
            self.flush_depths()
        return True

    def has_every_depth(self) -> bool:
        """Whether each channel that pinged at the latest time has given its depth."""
        pinged = {name for name, (time, _, _) in self._latest.items() if time == self.time}
        return bool(self._depths) and pinged.issubset(self._depths or ())

    def flush_depths(self) -> None:
        found, self._depths = self._depths, None
        if found is not None and self.time is not None:
            self._bottom.write(
                depths.encode(self.time, [found.get(name, 0.0) for name in self.header.fields])
            )


def _pulse(settings: PingSettings) -> tuple[object, ...]:
    # Without filters of its own, a channel's are made for its sample interval and effective length.
    made_for = (
        None if settings.channel.filters else (settings.sample_interval, settings.effective_pulse_duration)
    )
    return (
        settings.pulse_form,
        settings.pulse_duration,
        settings.slope,
        settings.frequency,
        settings.sweep,
        made_for,
    )
