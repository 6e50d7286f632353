"""Files and disks."""

from dataclasses import field
from pathlib import Path

from ek80link.runtime.warnings.base import HealthWarning


class DiskFilling(HealthWarning):
    """The disk in use has room for less than 6 hours of pinging. Move closed files away."""

    directory: Path
    hours: float = field(compare=False)

    def __str__(self) -> str:
        return f"{self.directory} has room for {self.hours:.1f} more hours. Move closed files away."


class MirrorOnSameDisk(HealthWarning):
    """The mirror is on the recording's disk or the system's, perhaps because its own is not mounted."""

    directory: Path

    def __str__(self) -> str:
        return f"The mirror {self.directory} is on the recording's disk or the system's. Is its own mounted?"


class MirrorBehind(HealthWarning):
    """The mirror has had a backlog for an hour, so its disk or link may be too slow."""

    directory: Path

    def __str__(self) -> str:
        return f"The mirror {self.directory} has not caught up for an hour."


class MirrorMissed(HealthWarning):
    """Files left the recording folder before they were copied to the mirror. Put back, they are copied."""

    files: int
    first: str

    def __str__(self) -> str:
        others = f" and {self.files - 1} more" if self.files > 1 else ""
        return f"The mirror lacks what was moved away before it could be copied: {self.first}{others}."


class OnSystemDisk(HealthWarning):
    """The recording folder is one such as `/mnt/data`, and no disk is mounted there."""

    directory: Path

    def __str__(self) -> str:
        return (
            f"No disk is mounted at {self.directory}, so recording fills the system disk. "
            "List the disk in /etc/fstab, or use a folder further down if this is meant."
        )
