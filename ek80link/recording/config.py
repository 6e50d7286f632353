"""The [recording] table: what to record, and where."""

import re
from os.path import abspath
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from ek80link.errors import UsageError
from ek80link.recording.format_config import FormatTables, PingFormat
from ek80link.runtime.config import ConfigPath, checked_by
from ek80link.system.files import is_device

MAX_PREFIX_BYTES = 100
MEGABYTE = 1_000_000


def check_prefix(text: str) -> str:
    """The text, if it can start a file's name on any system."""
    if not re.fullmatch(r"\w[\w .+-]*", text) or len(text.encode()) > MAX_PREFIX_BYTES:
        raise UsageError(
            f"{text!r} cannot start a file name: begin with a letter or digit, and use at most "
            f"{MAX_PREFIX_BYTES} letters, digits, spaces and the signs _ . + -"
        )
    if is_device(f"{text}-D"):
        raise UsageError(f"{text!r} cannot start a file name, since Windows would take it for a device")
    return text


class RecordingConfig(FormatTables):
    directory: ConfigPath
    prefix: Annotated[str, checked_by(check_prefix)] = "ek80link"
    formats: list[PingFormat] = Field(default=["raw", "evd"], min_length=1)
    rotate_mb: float = Field(default=256.0, gt=0, le=1e6)
    rotate_minutes: float = Field(default=60.0, gt=0, le=1e6)
    #: Free space that only the journal, the manifest and the closing of files may use.
    reserve_mb: float = Field(default=200.0, ge=0, le=1e9)
    fallback_directory: ConfigPath | None = None
    align_sensor_times: bool = True
    mirror: ConfigPath | None = None

    @property
    def rotate_bytes(self) -> int:
        return max(1, round(self.rotate_mb * MEGABYTE))

    @property
    def rotate_seconds(self) -> float:
        return self.rotate_minutes * 60

    @property
    def reserve_bytes(self) -> int:
        return round(self.reserve_mb * MEGABYTE)

    @property
    def writers(self) -> dict[str, dict[str, object]]:
        """Each ping format's name, with the keywords for its writer."""
        return {name: dict(getattr(self, name, {})) for name in self.formats}

    @model_validator(mode="after")
    def _two_folders(self) -> Self:
        if self.fallback_directory and self.fallback_directory.resolve() == self.directory.resolve():
            raise ValueError("fallback_directory must differ from directory")
        return self

    @model_validator(mode="after")
    def _mirror_is_elsewhere(self) -> Self:
        # Its path is not looked at, since a share may hang.
        if self.mirror:
            mirror = Path(abspath(self.mirror))
            for folder in filter(None, [self.directory, self.fallback_directory]):
                if mirror.is_relative_to(ours := Path(abspath(folder))) or ours.is_relative_to(mirror):
                    raise ValueError(f"mirror must lie apart from {folder}, and best on another disk")
        return self
