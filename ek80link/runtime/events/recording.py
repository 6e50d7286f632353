"""Files and disks"""

from collections.abc import Mapping, Sequence
from typing import Literal

from ek80link.runtime.events.base import ABSENT, Absent, Event


class FileOpened(Event, name="file_opened"):
    """A file has been started. Until it is closed, its name ends in `.part`."""

    file: str
    directory: str


class FileClosed(Event, name="file_closed"):
    """A file is whole and synced, and in the manifest if that can be written."""

    file: str
    bytes: int
    reason: str


class PingsLost(Event, name="gap", warns=True):
    """One ping (`kind` is `ping`) or a span of them (`outage`) is not in the files.

    `channel` is null for several channels or an unknown one. When the recorder itself lost the pings, the
    line also counts them and names their channels and, unless the queue was full, the formats that lack them.
    Its `cause` is then `disk`, and otherwise `lost`.
    """

    kind: Literal["ping", "outage"]
    channel: str | None
    reason: str
    start: str
    end: str
    start_ticks: int
    end_ticks: int
    pings: int | Absent = ABSENT
    channels: Sequence[str] | Absent = ABSENT
    formats: Sequence[str] | Absent = ABSENT
    cause: str = "lost"


class RecordsLost(Event, name="records_lost", warns=True):
    """The recorder has lost records other than pings, such as sentences."""

    reason: str
    start: str
    end: str
    records: int
    sources: Sequence[str]
    formats: Sequence[str] | Absent = ABSENT


class NotCarried(Event, name="not_carried"):
    """At a clean stop: what a format left out during the run, by reason.

    The counts include notes and sensor records that still waited for a file, since a file needs a ping.
    """

    format: str
    counts: Mapping[str, int]


class WriteFailed(Event, name="write_failed", warns=True):
    """Writing has failed, either for one file, of which `kept_bytes` are safe, or in a format's writer."""

    error: str
    file: str | Absent = ABSENT
    kept_bytes: int | Absent = ABSENT
    format: str | Absent = ABSENT


class DiskFault(Event, name="disk_fault", warns=True):
    """A folder is full or cannot be used."""

    directory: str
    reason: str
    detail: str


class DiskBack(Event, name="disk_back"):
    """That folder can be used again."""

    directory: str


class RecordingStopped(Event, name="recording_stopped", warns=True):
    """No folder can be used, so nothing is recorded."""

    reason: str


class RecordingResumed(Event, name="recording_resumed"):
    """New files go to this folder."""

    directory: str


class Recovered(Event, name="recovered"):
    """A `.part` left by a crash, or held by another program, has been closed, or set aside if not `kept`."""

    file: str
    kept: bool
    actions: Sequence[str]


class RecoveryFailed(Event, name="recovery_failed", warns=True):
    """Files that a crash left open could not be closed. They are kept, and tried again."""

    directory: str
    failures: Sequence[str]


class ListedLate(Event, name="listed_late"):
    """A closed file was not in the manifest, and has been entered."""

    file: str


class RecorderFailed(Event, name="recorder_failed"):
    """The recorder's thread has met a fault of ek80link's own."""

    error: str


class JournalMended(Event, name="journal_mended"):
    """A crash had cut the last line short. This line keeps its text."""

    torn_line: str


class JournalOverflow(Event, name="journal_overflow"):
    """This many events were dropped while no disk took the journal."""

    events: int
