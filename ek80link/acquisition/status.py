"""Acquisition's part of the status. The fields' names are keys of the API."""

from dataclasses import dataclass
from typing import Literal

from ek80link.records import Calibration
from ek80link.runtime.events.base import Cause


@dataclass(frozen=True, slots=True)
class SounderStatus:
    """The link to the sounder. The range and the buffer are null while there is none."""

    address: str
    connected: bool
    connections: int
    range_m: float | None
    receive_buffer_bytes: int | None


@dataclass(frozen=True, slots=True)
class ChannelStatus:
    """A channel's newest ping, and its present settings. With no link, all but the frequency are null."""

    id: str
    pings: int
    last_ping: str | None
    age_s: float | None
    frequency_hz: float | None
    pulse_s: float | None
    power_w: float | None
    passive: bool | None
    calibration: Calibration | None


@dataclass(frozen=True, slots=True)
class Stretch:
    """A span without pings, from its start until it is journalled."""

    cause: Cause
    reason: str
    #: None for every channel.
    channel: str | None = None
    #: Who stopped the sounder.
    who: str | None = None
    #: Channel pings a second that are thought to be lost meanwhile; None if that is not known.
    rate: float | None = None
    #: On the host's clock. `Outages` fills it in.
    since: int = 0


@dataclass(frozen=True, slots=True)
class FeedStatus:
    """`age_s` and `count` are of the telegrams or datagrams that made sense."""

    name: str
    kind: Literal["sensor", "multibeam", "adcp"]
    url: str
    open: bool
    age_s: float | None
    count: int
    error: str | None


@dataclass(frozen=True, slots=True)
class SensorStatus(FeedStatus):
    """It adds the count of sentences of unknown kinds, and the sensor's time less the host's."""

    undecoded: int
    clock_offset_s: float | None


@dataclass(frozen=True, slots=True)
class NavigationStatus:
    """The source in use for each quantity, or null while none is heard. `motion` is roll and pitch."""

    position: str | None
    heading: str | None
    motion: str | None
    heave: str | None


@dataclass(frozen=True, slots=True)
class OwnFilesStatus:
    """`agrees` is null while there is nothing to compare. `locked`: the file cannot be read until it closes.

    `fm_late_s` has each FM channel that is shown from the file, with the seconds by which that follows ours.
    """

    folder: str
    failure: str | None
    file: str | None
    locked: bool
    agrees: bool | None
    pings_compared: int
    fm_late_s: dict[str, float | None]


@dataclass(frozen=True, slots=True)
class ClockStatus:
    """The host's clock less the sounder's, and what is added to sensor times in ping files."""

    offset_s: float | None
    shift_s: float
