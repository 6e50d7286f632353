"""One screenful of a channel's recorded echoes. As a program, it answers a Request on stdin in JSON."""

import json
import sys
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Literal

from ek80link import acoustics
from ek80link.archive import seeking
from ek80link.archive.selection import File, Selection
from ek80link.archive.window import Window
from ek80link.errors import Ek80linkError
from ek80link.records import Ping, Profile, channel_names
from ek80link.service.live import columns

MAX_PINGS, THIN_PINGS = 1000, 250
THIN_BINS = columns.MAX_BINS // columns.THIN_MERGE
#: Of the files, with all their channels.
MAX_READ_BYTES = 256_000_000
MAX_LISTED = 32


@dataclass(frozen=True, slots=True)
class Request:
    folders: list[str]
    #: With none, it is the first that the files have.
    channel: str | None
    #: Ticks on the sounder's clock.
    start: int
    end: int
    top_m: float
    bottom_m: float
    thin: bool
    #: Configured folders whose disks are not there.
    away: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class RecordedChannel:
    id: str
    frequency_hz: float | None


@dataclass(frozen=True, slots=True)
class RecordedPing:
    """Like a column of the WebSocket. Each bin is the mean of `samples` samples."""

    time: float
    quantity: Literal["Sv", "power"]
    floor_db: float
    top_m: float
    step_m: float
    samples: int
    levels: str
    passive: bool = False
    nominal: bool = False


@dataclass(slots=True)
class Echoes:
    """Times are seconds since 1970 on the sounder's clock. If `cut`, a limit has brought `end` forward.

    `channels` are all that pinged in the span, and `unreadable` names what could not be read.
    """

    channel: str | None
    start: float
    end: float
    cut: bool = False
    channels: list[RecordedChannel] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)
    columns: list[RecordedPing] = field(default_factory=list)


class _Screenful:
    """Owns what has been read so far."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._channel: str | None = None
        self._frequencies: dict[str, float | None] = {}
        #: By the millisecond, since a ping may be in two files and formats round its time differently.
        self._pings: dict[float, RecordedPing] = {}
        self._read_bytes = 0
        self._unreadable = [f"{each}: its disk is not there" for each in request.away]

    def read(self) -> Echoes:
        request = self._request
        selection = Selection([Path(each) for each in request.folders], Window(request.start, request.end))
        # A folder that holds no recordings is no fault here.
        errors = (each for each in selection.errors if not isinstance(each, FileNotFoundError))
        self._unreadable += [f"{each.filename}: {each.strerror}" for each in errors]
        cut_at = next(filter(None, map(self._read_file, selection.of_echoes())), None)
        channels = sorted(self._frequencies.items(), key=lambda each: (each[1] or 0, each[0]))
        return Echoes(
            self._channel or request.channel,
            columns.unix_seconds(request.start),
            columns.unix_seconds(cut_at or request.end),
            cut_at is not None,
            [RecordedChannel(*each) for each in channels[:MAX_LISTED]],
            self._unreadable[:MAX_LISTED],
            [self._pings[time] for time in sorted(self._pings)],
        )

    def _read_file(self, file: File) -> int | None:
        """Gives the time at which a limit was reached, if one was."""
        most = THIN_PINGS if self._request.thin else MAX_PINGS
        try:
            for echo in seeking.echoes(file, self._count):
                if self._read_bytes > MAX_READ_BYTES:
                    return echo.time
                if self._is_wanted(echo):
                    if len(self._pings) == most and columns.unix_seconds(echo.time) not in self._pings:
                        return echo.time
                    self._add(echo)
        except (OSError, Ek80linkError) as error:
            self._unreadable.append(f"{file.path.name}: {getattr(error, 'strerror', None) or error}")
        return None

    def _count(self, more_bytes: int) -> None:
        self._read_bytes += more_bytes

    def _is_wanted(self, echo: Ping | Profile) -> bool:
        if echo.channel not in self._frequencies:
            frequency = echo.settings.channel.frequency if isinstance(echo, Ping) else echo.frequency
            self._frequencies[echo.channel] = frequency
            name = self._request.channel
            if not self._channel and (not name or channel_names.best_name([name], echo.channel, frequency)):
                self._channel = echo.channel
        return echo.channel == self._channel

    def _add(self, echo: Ping | Profile) -> None:
        time = columns.unix_seconds(echo.time)
        # An EVD that stores power gives each ping as power, and then as Sv.
        if time in self._pings and self._pings[time].quantity == "Sv":
            return
        if ping := _band(echo, self._request):
            self._pings[time] = ping


def _band(echo: Ping | Profile, request: Request) -> RecordedPing | None:
    """A ping that does not reach the band has no levels, since it is still no gap."""
    if isinstance(echo, Ping):
        step, count = acoustics.sample_thickness(echo.settings), len(echo.power_counts)
        first_m = echo.offset * step
    elif levels := _as_sv_or_power(echo):
        echo, step, first_m, count = levels, levels.sample_thickness, levels.first_range, len(levels.values)
    else:
        return None
    if not step > 0:
        return None
    first, last = (round((each - first_m) / step) for each in (request.top_m, request.bottom_m))
    band = slice(min(max(first, 0), count), max(last + 1, 0))
    if isinstance(echo, Profile):
        part = replace(echo, values=echo.values[band], first_range=first_m + band.start * step)
        column = columns.column_of_profile(part, None, seq=0, thin=False)
    else:
        # Complex samples are compressed whole.
        if echo.complex_samples is None:
            echo = replace(echo, power_counts=echo.power_counts[band], offset=echo.offset + band.start)
        column = columns.column_of(echo, None, seq=0, thin=False)
    if column is None:
        return RecordedPing(columns.unix_seconds(echo.time), "Sv", columns.FLOOR_DB["Sv"], 0, step, 1, "")
    if request.thin and len(column.levels) > THIN_BINS:
        column = column.coarse()
    fields = {key: each for key, each in column.plain().items() if key in RecordedPing.__slots__}
    return RecordedPing(**fields, samples=round(column.step_m / step))  # type: ignore[arg-type]


def _as_sv_or_power(profile: Profile) -> Profile | None:
    if profile.quantity in columns.FLOOR_DB:
        return profile
    if profile.quantity != "TS" or profile.settings is None or not profile.sample_thickness > 0:
        return None
    place = profile.settings, len(profile.values), round(profile.first_range / profile.sample_thickness)
    values = profile.values - acoustics.ts_offset(*place) + acoustics.sv_offset(*place)
    return replace(profile, quantity="Sv", values=values)


def read(request: Request) -> Echoes:
    return _Screenful(request).read()


if __name__ == "__main__":
    json.dump(asdict(read(Request(**json.load(sys.stdin)))), sys.stdout, separators=(",", ":"))
