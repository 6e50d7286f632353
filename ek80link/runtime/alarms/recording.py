"""Files and disks"""

from dataclasses import field
from pathlib import Path

from ek80link.runtime.alarms.base import Alarm


class _OfDisk(Alarm):
    directory: Path
    detail: str = field(compare=False)
    #: Where recording goes instead, if anywhere.
    instead: Path | None

    def _text(self, remedy: str) -> str:
        outcome = f"Recording goes to {self.instead}" if self.instead else "NOTHING IS BEING RECORDED"
        return f"Cannot record in {self.directory}: {self.detail}. {outcome}. {remedy}; it resumes by itself."


class DiskNearlyFull(Alarm, name="disk_nearly_full"):
    """The disk in use has room for less than 30 minutes of pinging. Nothing is lost yet.

    Move closed files away now.
    """

    directory: Path
    minutes: float = field(compare=False)

    def __str__(self) -> str:
        return f"{self.directory} has room for {self.minutes:.0f} more minutes. Move closed files away now."


class DiskFull(_OfDisk, name="disk_full"):
    """The recording disk is down to its reserve. Data goes to the fallback folder, or else it is lost.

    Move closed files away. Recording resumes by itself.
    """

    def __str__(self) -> str:
        return self._text("Move closed files away")


class DiskUnusable(_OfDisk, name="disk_unusable"):
    """The recording folder is gone, read-only or failing. Data goes to the fallback folder, or else it is
    lost.

    Check the disk and its mount. Recording resumes by itself.
    """

    def __str__(self) -> str:
        return self._text("Check the disk and its mount")


class FallbackUnusable(Alarm, name="fallback_unusable"):
    """The fallback folder cannot be used, so it could not take over.

    Check that disk.
    """

    directory: Path
    detail: str = field(compare=False)

    def __str__(self) -> str:
        return f"The fallback folder {self.directory} cannot be used: {self.detail}. Check that disk."


class DiskStalled(Alarm, name="disk_stalled"):
    """The disk has taken nothing for 5 s. Data waits in memory, and nothing is lost yet.

    Check the disk and what else is using it.
    """

    seconds: float = field(compare=False)

    def __str__(self) -> str:
        return (
            f"The disk has taken nothing for {self.seconds:.0f} s and data is waiting in memory. "
            "Check the disk and what else is using it."
        )


class QueueFull(Alarm, name="queue_full"):
    """Data was lost in the last minute, because the disk did not keep up.

    Use a faster disk, or record fewer formats.
    """

    def __str__(self) -> str:
        return "Data was lost because the disk did not keep up. Use a faster disk or fewer formats."


class FormatFailed(Alarm, name="format_failed"):
    """Writing one format failed in the last minute, or for a channel's latest ping. The others carry on.

    The journal says what is missing. Keep it, and report the fault.
    """

    format: str
    failure: str

    def __str__(self) -> str:
        return (
            f"Writing {self.format} files failed ({self.failure}). The other formats carry on; "
            "the journal says what is missing."
        )


class NoFormat(Alarm, name="no_format"):
    """None of the configured formats can hold a channel's pings, as happens with FM pulses, so they are lost.

    Add `raw` to `recording.formats`.
    """

    channels: tuple[str, ...]

    def __str__(self) -> str:
        return f"No format can hold the pings of {', '.join(self.channels)}. Add raw to recording.formats."


class ManifestUnusable(Alarm, name="manifest_unusable"):
    """Closed files cannot be entered in the manifest. Recording goes on.

    Mend the permissions of `manifest.md5`, or move it away. Leave the files until they are listed.
    """

    directory: Path
    failure: str = field(compare=False)

    def __str__(self) -> str:
        return (
            f"Files in {self.directory} cannot be entered in the manifest ({self.failure}). Recording "
            "goes on. Mend that file or move it away, and they are listed."
        )


class FileHeld(Alarm, name="file_held"):
    """On Windows, another program has kept a finished `.part` open for a minute, so it cannot be renamed.
    Nothing is lost.

    Close that program, or exclude the folder from the virus scanner or the backup.
    """

    file: str

    def __str__(self) -> str:
        return (
            f"Another program has {self.file} open, so it cannot get its final name. Nothing is lost. "
            "Close that program, or exclude the folder from the virus scanner or the backup."
        )


class RecoveryFailed(Alarm, name="recovery_failed"):
    """A file that a crash left open cannot be closed. Its data is kept, and it is tried every 30 s.

    Make room on the disk, or move that file away.
    """

    directory: Path
    failure: str

    def __str__(self) -> str:
        return (
            f"Recovery in {self.directory} failed ({self.failure}). The data is kept; "
            "make room on the disk, or move that file away."
        )


class JournalUnwritable(Alarm, name="journal_unwritable"):
    """The journal cannot be written, and up to 16 MiB of it waits in memory.

    Mend the disk before you restart the service, or those lines are lost.
    """

    failure: str

    def __str__(self) -> str:
        return f"The journal cannot be written ({self.failure}) and waits in memory. Mend the disk first."


class RecorderFailed(Alarm, name="recorder_failed"):
    """The recorder keeps meeting a fault of ek80link's own.

    Restart the service, keep the log, and report the fault.
    """

    error: str

    def __str__(self) -> str:
        return f"The recorder fails ({self.error}). Restart it and report this."


class MirrorFailing(Alarm, name="mirror_failing"):
    """Copying to the mirror has failed for a minute. Recording goes on.

    Mount its disk again or make room, and it catches up by itself. If an original has changed since it was
    closed, run `ek80link verify` on the recording folder, and move that file to a safe place.
    """

    directory: Path
    reason: str

    def __str__(self) -> str:
        return f"The mirror {self.directory} is not being kept up: {self.reason}."
