"""What a file holds."""

import math
from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ek80link.archive.inputs import DamageTally, identify, open_input
from ek80link.archive.selection import File
from ek80link.formats.base import Doubt
from ek80link.formats.common.cruise import sentence
from ek80link.navigation.selector import FileSelector
from ek80link.records import (
    Bottom,
    Configuration,
    Cruise,
    Currents,
    Damage,
    Fix,
    Note,
    Ping,
    Profile,
    Record,
    Swath,
    times,
)
from ek80link.tools import sources
from ek80link.tools.inspect.extent import Extent
from ek80link.tools.inspect.settings import MAX_CHANNELS, SettingsSeen

VERSION = 1
#: Beyond these, kinds are counted together and notes are left out.
MAX_KINDS = 1000
MAX_NOTES = 20


@dataclass(slots=True)
class ChannelSummary:
    id: str
    frequency_hz: float | None
    calibration: str | None = None
    pings: int = 0
    #: The most in one ping; beams, for a multibeam.
    samples: int = 0
    depths: int = 0
    quantities: list[str] = field(default_factory=list)
    #: Those of `pings` that only listened.
    passive_pings: int = 0


class Summary:
    """Reads the file twice: its frames under the format's own names, then what they mean."""

    def __init__(self, source: File | Path) -> None:
        file = source if isinstance(source, File) else File.whole(source)
        path, format = file.path, identify(file.path)
        self.path, self.format, self.bytes = path, format.name, path.stat().st_size
        self.counts: Counter[str] = Counter()
        self.damage = DamageTally()
        self.times, self.ping_times, self.latitude, self.longitude = Extent(), Extent(), Extent(), Extent()
        self.channels: dict[str, ChannelSummary] = {}
        #: The quantity by which a channel's active pings are counted, and its passive ones.
        self._counted: dict[tuple[str, bool], str] = {}
        self.sounder: str | None = None
        self.cruise: Cruise | None = None
        self.remarks: tuple[str, ...] = ()
        self.settings = SettingsSeen()
        self.notes: list[Note] = []
        self.note_count = self.fixes = 0
        with open_input(path) as stream:
            for frame in format.scan(stream):
                if isinstance(frame, Damage):
                    if not file.is_unwritten(frame):
                        self.damage.add(frame)
                    continue
                if frame.time and not file.holds(frame.time):
                    continue
                known = frame.kind in self.counts or len(self.counts) < MAX_KINDS
                self.counts[frame.kind if known else "other"] += 1
                if frame.time:
                    self.times.add(frame.time)
        # Reading finds all that scanning does, and also whole records that make no sense.
        unreadable = DamageTally()
        self._navigation = FileSelector({}, sources.with_idle_headings_cleared(file.records(), format))
        for record in sources.with_idle_headings_cleared(file.records(), format):
            if isinstance(record, Damage):
                unreadable.add(record)
            elif isinstance(record, Doubt):
                self.remarks += (record.text,)
            else:
                self._navigation.select(record)
                self._take(record)
                self.settings.take(record)
        if (unreadable.bytes, unreadable.count) > (self.damage.bytes, self.damage.count):
            self.damage = unreadable

    def as_json(self) -> dict[str, object]:
        first, last = self.times.as_times()
        first_ping, last_ping = self.ping_times.as_times()
        area = {
            "south": self.latitude.low,
            "north": self.latitude.high,
            "west": self.longitude.low,
            "east": self.longitude.high,
        }
        return {
            "v": VERSION,
            "file": str(self.path),
            "format": self.format,
            "bytes": self.bytes,
            "counts": dict(self.counts),
            "first_time": first,
            "last_time": last,
            "first_ping": first_ping,
            "last_ping": last_ping,
            "damaged_bytes": self.damage.bytes,
            "damage": [
                {"offset": each.offset, "length": each.length, "reason": each.reason}
                for each in self.damage.listed
            ],
            "sounder": self.sounder,
            "cruise": self.cruise
            and {key: text for key, text in asdict(self.cruise).items() if key != "time"},
            "channels": [asdict(channel) for channel in self.channels.values()],
            **self.settings.as_json(),
            "fixes": self.fixes,
            "area": area if self.fixes else None,
            "sources": sources.as_json(self._navigation.selector),
            "remarks": list(self.remarks),
            "note_count": self.note_count,
            "notes": [{"time": times.to_iso(note.time), "text": note.text} for note in self.notes],
        }

    def lines(self) -> list[tuple[str, str]]:
        """For people: a label and a text."""
        lines = [("format", f"{self.format}, {self.bytes:,} bytes")]
        if self.sounder:
            lines.append(("sounder", self.sounder))
        if self.cruise:
            lines.append(("survey", sentence(self.cruise)))
        for label, extent in (("time", self.times), ("pings", self.ping_times)):
            if extent.low is not None:
                lines.append((label, "{} to {}".format(*extent.as_times())))
        lines.append(("records", ", ".join(f"{kind}: {n}" for kind, n in self.counts.items()) or "none"))
        lines += [("channel", channel_text(channel)) for channel in self.channels.values()]
        lines += self.settings.lines()
        if self.fixes:
            north, east = self.latitude, self.longitude
            area = (
                f"latitude {north.low:.5f} to {north.high:.5f}, longitude {east.low:.5f} to {east.high:.5f}"
            )
            lines.append(("track", f"{self.fixes} fixes, {area}"))
        lines += sources.lines(self._navigation.selector)
        lines += [("remark", remark) for remark in self.remarks]
        lines += [("note", f"{times.to_iso(note.time)} {note.text}") for note in self.notes]
        if self.note_count > len(self.notes):
            lines.append(("note", f"and {self.note_count - len(self.notes)} more"))
        return lines + [("damage", line) for line in self.damage.lines() or ["none"]]

    def _take(self, record: Record) -> None:
        match record:
            case Ping():
                quantities = ["power"] if record.complex_samples is None else ["complex"]
                quantities += ["angle"] * (record.angle_counts is not None)
                quantities += [record.settings.pulse_form] * (record.settings.pulse_form != "CW")
                self._count(
                    record, record.channel, record.settings.frequency, len(record.power_counts), quantities
                )
            case Profile():
                self._count(record, record.channel, record.frequency, len(record.values), [record.quantity])
            case Swath():
                self._count(
                    record, record.source or "multibeam", record.frequency, len(record.depth), ["soundings"]
                )
            case Currents():
                name = "ADCP" if record.averaged is None else "ADCP means"
                self._count(record, name, None, len(record.velocity), ["currents"])
            case Bottom(depth=float()):
                self._channel(record.channel, None).depths += 1
            case Configuration():
                self.sounder, self.remarks = f"{record.sounder} {record.version}".strip(), record.remarks
                for channel in record.channels:
                    self._channel(channel.id, channel.frequency).calibration = channel.calibration
            case Cruise():
                self.cruise = record
            case Fix():
                self.fixes += 1
                self.latitude.add(record.latitude)
                self.longitude.add(record.longitude)
            case Note():
                self.note_count += 1
                if len(self.notes) < MAX_NOTES:
                    self.notes.append(record)

    def _channel(self, name: str, frequency: float | None) -> ChannelSummary:
        channel = self.channels.get(name) or ChannelSummary(name, None)
        if channel.frequency_hz is None and frequency is not None and math.isfinite(frequency):
            channel.frequency_hz = frequency
        if len(self.channels) < MAX_CHANNELS:
            self.channels[name] = channel
        return channel

    def _count(
        self, record: Record, name: str, frequency: float | None, size: int, quantities: list[str]
    ) -> None:
        channel = self._channel(name, frequency)
        channel.quantities += [each for each in quantities if each not in channel.quantities]
        passive = (
            record.settings.passive
            if isinstance(record, Ping)
            else isinstance(record, Profile) and record.passive
        )
        # Formats that keep a ping's angles apart would otherwise count it twice.
        counted = channel.id in self.channels and self._counted.setdefault((name, passive), quantities[0])
        if quantities[0] == counted or not isinstance(record, Profile):
            channel.pings += 1
            channel.passive_pings += passive
        channel.samples = max(channel.samples, size)
        if record.time:
            self.ping_times.add(record.time)


def channel_text(channel: ChannelSummary) -> str:
    facts = [f"{channel.frequency_hz / 1e3:g} kHz"] if channel.frequency_hz else []
    if channel.pings:
        facts.append(f"{channel.pings} pings of up to {channel.samples} ({', '.join(channel.quantities)})")
    if channel.passive_pings:
        facts.append(f"{channel.passive_pings} of them passive")
    if channel.depths:
        facts.append(f"{channel.depths} depths")
    if channel.calibration:
        source = "unknown" if channel.calibration == "uncalibrated" else channel.calibration
        facts.append(f"effective pulse: {source}")
    return f"{channel.id or 'unnamed'}: {', '.join(facts)}"
