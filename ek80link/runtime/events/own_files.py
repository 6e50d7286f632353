"""The EK80's own files"""

from typing import Literal

from ek80link.runtime.events.base import Event


class EarlierFiles(Event, name="own_files_earlier"):
    """This many files were in the EK80's folder before the first start."""

    files: int
    copied: bool


class Archived(Event, name="own_file_archived"):
    """A copy is finished and in the manifest.

    `original` is `whole`, or else `deleted` or `replaced` at the EK80, and the copy may then lack its end.
    """

    file: str
    bytes: int
    original: Literal["whole", "deleted", "replaced"]
