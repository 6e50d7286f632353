"""Records to files: rotation, durability, recovery, the manifest, the journal and the disk guard."""

from typing import TYPE_CHECKING

from ek80link.recording.config import RecordingOptions, check_prefix

if TYPE_CHECKING:
    from ek80link.recording.recorder import Recorder

__all__ = ["Recorder", "RecordingOptions", "check_prefix"]


def __getattr__(name: str) -> object:
    # Reading a configuration or a manifest should not have to load numpy and the logger.
    if name == "Recorder":
        from ek80link.recording.recorder import Recorder

        return Recorder
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
