"""The service's state as `GET /api/status` gives it. The fields' names are keys of the API."""

from collections.abc import Sequence
from dataclasses import dataclass

from ek80link.acquisition.status import (
    ChannelStatus,
    ClockStatus,
    FeedStatus,
    NavigationStatus,
    OwnFilesStatus,
    SensorStatus,
    SounderStatus,
)
from ek80link.control.status import ControlStatus
from ek80link.recording.status import ArchiveStatus, MirrorStatus, RecordingStatus
from ek80link.service.reload import ConfigStatus
from ek80link.service.shore.status import ShoreStatus
from ek80link.service.summary import SummaryStatus
from ek80link.service.transects.marker import TransectStatus
from ek80link.survey.quality import Figures


@dataclass(frozen=True, slots=True)
class Status:
    """`healthy` is true when there is no alarm. A warning does not make the service unhealthy.

    `losses` counts all that was dropped since the start, and `data_lost` is the part of it that cost data.
    """

    version: str
    time: str
    uptime_s: float
    healthy: bool
    alarms: dict[str, str]
    warnings: list[str]
    sounder: SounderStatus
    channels: list[ChannelStatus]
    feeds: Sequence[SensorStatus | FeedStatus]
    clock: ClockStatus
    losses: dict[str, dict[str, int]]
    recording: RecordingStatus
    control: ControlStatus
    navigation: NavigationStatus
    own_files: OwnFilesStatus | None
    archive: ArchiveStatus | None
    data_lost: dict[str, dict[str, int]]
    summary: SummaryStatus
    config: ConfigStatus
    quality: list[Figures]
    mirror: MirrorStatus | None
    transect: TransectStatus | None
    shore: ShoreStatus | None
