"""All that the report needs of one file of echoes, from one pass over it."""

import bisect
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ek80link.acoustics.doubt import doubts, is_doubt
from ek80link.archive.inputs import Advance
from ek80link.archive.selection import File
from ek80link.archive.window import ALWAYS
from ek80link.navigation.odometer import Odometer
from ek80link.records import Configuration, Cruise, Note, Ping, PingSettings, Profile, Record, times
from ek80link.survey import quality
from ek80link.survey.located import Located
from ek80link.tools.pings import Pings
from ek80link.tools.report import settings
from ek80link.tools.report.model import Value
from ek80link.tools.report.overview import Columns, ColumnSums
from ek80link.tools.report.packed import Packed

#: The track keeps a position this often.
TRACK_EVERY = times.ticks(5)
#: A row of a channel's pings. The seabed is metres below the surface, or NaN.
PING = np.dtype([("time", "<i8"), ("seabed", "<f4"), ("passive", "?"), ("placed", "?")])
#: A row of the track. Metres count from the file's first position.
POINT = np.dtype([("time", "<i8"), ("latitude", "<f8"), ("longitude", "<f8"), ("metres", "<f8")])


@dataclass(slots=True)
class ChannelSummary:
    frequency: float | None = None
    calibration: list[str] = field(default_factory=list)
    pings: Packed = field(default_factory=lambda: Packed.of([], PING))
    columns: Columns | None = None


@dataclass(slots=True)
class Summary:
    #: Every channel that the file lists.
    channels: dict[str, ChannelSummary] = field(default_factory=dict)
    track: Packed = field(default_factory=lambda: Packed.of([], POINT))
    #: From when, of which channel or else the water, and the values that are new.
    settings: list[tuple[int, str | None, dict[str, Value]]] = field(default_factory=list)
    #: For each part between two cuts: its first ping's time, and each channel's stored tally.
    quality: list[tuple[int, dict[str, dict[str, Any]]]] = field(default_factory=list)
    notes: list[tuple[int, str]] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    sounder: str = ""
    cruise: dict[str, str] = field(default_factory=dict)
    errors: list[str] = field(default_factory=list)


def summarise(file: File, cuts: Sequence[int], advance: Advance | None) -> Summary:
    """Of the whole file. No measure of quality reaches across a cut, such as the start of a transect."""
    reader = _Reader(cuts)
    pings = Pings([replace(file, windows=(ALWAYS,))], advance, on_record=reader.take_record)
    for ping in pings:
        reader.take_ping(ping)
    summary = reader.finish()
    summary.assumptions = list(dict.fromkeys([*summary.assumptions, *pings.findings.doubts]))
    summary.errors = pings.findings.errors.get(file.path, [])
    return summary


class _Reader:
    def __init__(self, cuts: Sequence[int]) -> None:
        self._summary, self._cuts = Summary(), cuts
        self._pings: dict[str, list[tuple[int, float, bool, bool]]] = defaultdict(list)
        self._columns: dict[str, ColumnSums] = defaultdict(ColumnSums)
        self._odometer = Odometer()
        self._points: list[tuple[int, float, float, float]] = []
        self._last_placed: Located | None = None
        self._meter = quality.Meter()
        #: Which cuts the latest ping lay between, and the first ping there.
        self._part: tuple[int, int] | None = None
        self._configuration: Configuration | None = None
        self._is_new_water = False
        self._seen: dict[str, tuple[PingSettings | None, int]] = {}
        self._values: dict[str | None, dict[str, Value]] = defaultdict(dict)

    def take_record(self, record: Record) -> None:
        summary = self._summary
        match record:
            case Ping() | Profile() if _has_time(record):
                self._take_settings(record)
            case Configuration():
                self._configuration, self._is_new_water, self._seen = record, True, {}
                summary.sounder = f"{record.sounder} {record.version}".strip()
                self._assume(record.remarks)
                for channel in record.channels:
                    summary.channels.setdefault(channel.id, ChannelSummary(channel.frequency))
            case Note() if not is_doubt(record.text):
                summary.notes.append((record.time, record.text))
            case Cruise():
                stated = asdict(record).items()
                summary.cruise = {
                    key: text for key, text in stated if text and key not in ("time", "transect")
                }

    def take_ping(self, ping: Located) -> None:
        if not _has_time(ping.echo):
            return
        part = bisect.bisect_right(self._cuts, ping.time)
        if self._part is None or part != self._part[0]:
            self._end_part()
            self._part = part, ping.time
        self._meter.take(ping)
        self._columns[ping.channel].add(ping)
        rows, echo = self._pings[ping.channel], ping.echo
        # A format may hold a ping's Sv and TS apart.
        if not rows or rows[-1][0] != ping.time:
            seabed = np.nan if ping.bottom_range is None else ping.bottom_range + (ping.transducer_depth or 0)
            passive = echo.settings.passive if isinstance(echo, Ping) else echo.passive
            rows.append((ping.time, seabed, passive, ping.position is not None))
        if ping.position:
            self._last_placed = ping
            if not self._points or abs(ping.time - self._points[-1][0]) >= TRACK_EVERY:
                self._add_point()

    def finish(self) -> Summary:
        self._end_part()
        self._add_point()
        self._summary.track = Packed.of(self._points, POINT)
        for name, rows in self._pings.items():
            channel = self._summary.channels.setdefault(name, ChannelSummary())
            channel.pings, channel.columns = Packed.of(rows, PING), self._columns[name].columns()
        return self._summary

    def _end_part(self) -> None:
        self._meter.flush()
        if self._part and (tallies := self._meter.drain()):
            self._summary.quality.append((self._part[1], {name: t.plain() for name, t in tallies.items()}))

    def _add_point(self) -> None:
        ping, self._last_placed = self._last_placed, None
        if (
            ping
            and ping.position
            and (metres := self._odometer.advance(ping.time, ping.position)) is not None
        ):
            self._points.append((ping.time, *ping.position, metres))

    def _take_settings(self, echo: Ping | Profile) -> None:
        if isinstance(echo, Profile) and echo.quantity == "angle":
            return
        if self._configuration and self._is_new_water:
            self._is_new_water = False
            self._note_values(echo.time, None, settings.of_water(self._configuration.environment))
        seen = echo.settings, len(echo.power_counts if isinstance(echo, Ping) else echo.values)
        if self._seen.get(echo.channel) == seen:
            return
        self._seen[echo.channel] = seen
        channel = self._summary.channels.setdefault(echo.channel, ChannelSummary())
        channel.frequency = channel.frequency or (echo.settings if isinstance(echo, Ping) else echo).frequency
        self._note_values(echo.time, echo.channel, settings.of_ping(echo, self._configuration))
        if isinstance(echo, Ping):
            self._assume(doubts(echo.settings))
            channel.calibration = list(
                dict.fromkeys([*channel.calibration, echo.settings.channel.calibration])
            )

    def _note_values(self, time: int, channel: str | None, values: dict[str, Value]) -> None:
        known = self._values[channel]
        if new := {name: value for name, value in values.items() if known.get(name) != value}:
            known |= new
            self._summary.settings.append((time, channel, new))

    def _assume(self, texts: Sequence[str]) -> None:
        self._summary.assumptions += [each for each in texts if each not in self._summary.assumptions]


def _has_time(record: Record) -> bool:
    return 0 <= record.time <= times.LATEST
