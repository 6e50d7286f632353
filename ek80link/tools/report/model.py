"""The report. Its JSON has these fields by these names, so they are stored formats.

Times are ticks on the sounder's clock, and become ISO 8601 in the JSON.
"""

from dataclasses import dataclass, field
from typing import Any

from ek80link.survey.coverage import Stretch
from ek80link.survey.quality import Figures

VERSION = 1
#: Near the start of each output, so that an earlier report can be told from any other file.
GENERATOR = "ek80link report"
TIME_FIELDS = frozenset({"start", "end", "time", "until", "host_time", "made", "checked"})

Value = float | str | None


@dataclass(frozen=True, slots=True)
class Cause:
    cause: str
    reason: str
    who: str | None
    seconds: float


@dataclass(frozen=True, slots=True)
class ChannelGap:
    """From a channel's last ping before a gap to its first after it."""

    id: str
    start: int
    end: int
    #: Those that would have fitted, while the sounder was not stopped. None if that cannot be told.
    missing_pings: int | None


@dataclass(frozen=True, slots=True)
class Gap:
    """None of `channels` has a ping between `start` and `end`. `seconds` leaves out steps of the clock."""

    start: int
    end: int
    seconds: float
    #: The first of `causes`, which accounts for the most time.
    cause: str
    causes: list[Cause]
    channels: list[ChannelGap]


@dataclass(slots=True)
class Channel:
    id: str
    frequency_hz: float | None = None
    pings: int = 0
    passive_pings: int = 0
    missing_pings: int = 0
    gaps: int = 0
    gap_seconds: float = 0.0
    recorded_seconds: float = 0.0
    #: The sources of its effective pulse length.
    calibration: list[str] = field(default_factory=list)
    stretches: list[Stretch] = field(default_factory=list)
    passive: list[Stretch] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Totals:
    """Of the whole report, or of one transect."""

    start: int | None
    end: int | None
    pings: dict[str, int]
    files: int
    distance_nmi: float | None
    pings_without_position: int
    #: The least and the greatest depth of the seabed.
    seabed_m: tuple[float, float] | None
    gaps: int
    #: The time in which at least one channel has a gap.
    gap_seconds: float
    quality: list[Figures]


@dataclass(frozen=True, slots=True)
class Transect:
    name: str
    start: int
    #: None while it is under way.
    end: int | None
    who: str
    totals: Totals


@dataclass(frozen=True, slots=True)
class Finding:
    """A disagreement between the journal and the files."""

    kind: str
    start: int | None
    end: int | None
    text: str


@dataclass(slots=True)
class Assumption:
    text: str
    start: int
    end: int
    files: int = 1


@dataclass(slots=True)
class Change:
    """Of a channel's setting, or with no channel the water's or the sounder's."""

    time: int
    channel: str | None
    name: str
    old: Value
    new: Value
    #: A setting that keeps changing has one entry for several changes, the last of them at `until`.
    until: int
    changes: int = 1


@dataclass(frozen=True, slots=True)
class Settings:
    """The first values, and what became of them."""

    channels: dict[str, dict[str, Value]]
    water: dict[str, Value]
    #: What only the journal has, by the sounder's own names.
    sounder: dict[str, Value]
    changes: list[Change]


@dataclass(slots=True)
class Alarm:
    name: str
    text: str
    start: int
    #: None if it was still up when the journal ends.
    end: int | None = None


@dataclass(frozen=True, slots=True)
class Note:
    time: int
    text: str
    who: str | None = None


@dataclass(frozen=True, slots=True)
class Entry:
    """A line of the journal."""

    time: int
    host_time: int
    event: str
    fields: dict[str, Any]


@dataclass(slots=True)
class FileCheck:
    name: str
    bytes: int
    #: As `verify` has it: ok, failed, open or skipped.
    outcome: str
    findings: list[str]
    #: From the manifest.
    md5: str | None
    #: On the clock of the computer that made the report.
    checked: int
    from_earlier_run: bool


@dataclass(frozen=True, slots=True)
class Selected:
    start: int | None
    end: int | None
    transect: str | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    v: int = VERSION
    generator: str = GENERATOR
    release: str
    made: int
    folder: str
    selection: Selected
    cruise: dict[str, Any]
    sounders: list[str]
    has_journal: bool
    #: The least and the most by which the sounder's clock was ahead of the host's.
    clock_offset_s: tuple[float, float]
    totals: Totals
    channels: list[Channel]
    transects: list[Transect]
    gaps: list[Gap]
    disagreements: list[Finding]
    settings: Settings
    assumptions: list[Assumption]
    alarms: list[Alarm]
    notes: list[Note]
    commands: list[Entry]
    events: list[Entry]
    files: list[FileCheck]
    #: What was left out or could not be read, in sentences.
    remarks: list[str]
    #: GeoJSON.
    track: dict[str, Any]
