"""The recorder's part of the status. The fields' names are keys of the API."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class OpenFile:
    name: str
    format: str
    bytes: int


@dataclass(frozen=True, slots=True)
class RecordingStatus:
    """`recording` is true while there is a folder to record in, whether or not pings come."""

    directory: str
    recording: bool
    on_fallback: bool
    recovering: bool
    open_files: list[OpenFile]
    free_bytes: int | None
    hours_left: float | None
    queued_bytes: int
    written_bytes: int
    not_carried: dict[str, dict[str, int]]


@dataclass(frozen=True, slots=True)
class ArchiveStatus:
    """The copies of the EK80's own files: how many this run has finished, and what is still to be copied."""

    directory: str
    files: int
    backlog_bytes: int


@dataclass(frozen=True, slots=True)
class MirrorStatus:
    """How many files this run has copied, and what is still to be copied.

    `free_bytes` is null while the mirror cannot be reached.
    """

    directory: str
    files: int
    backlog_files: int
    backlog_bytes: int
    free_bytes: int | None
