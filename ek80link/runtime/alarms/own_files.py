"""The EK80's own files"""

from dataclasses import field
from pathlib import Path

from ek80link.runtime.alarms.base import Alarm


class Differs(Alarm, name="own_file_differs"):
    """In the last minute or two, our pings were not those in the EK80's own file.

    Apply the setting that the text names, and restart the service. If it names none, run `ek80link compare`
    and keep both files.
    """

    text: str = field(compare=False)
    causes: tuple[str, ...] = ()
    #: Lines for the `[sounder]` table.
    settings: tuple[str, ...] = field(default=(), compare=False)

    def __str__(self) -> str:
        remedy = f" Under [sounder], set: {'; '.join(self.settings)}" if self.settings else ""
        return f"The recording differs from the sounder's own file: {self.text}{remedy}"


class NotRecording(Alarm, name="ek80_not_recording"):
    """The sounder has pinged for 30 s, but no file in `own_files` has grown, so complex samples are lost.

    Switch recording on at the EK80, and check its disk and the folder that it writes in.
    """

    folder: Path

    def __str__(self) -> str:
        return f"The EK80 has stopped recording: it pings, but no .raw in {self.folder} grows."


class Unreachable(Alarm, name="own_files_unreachable"):
    """The EK80's folder has not answered for 20 s. Recording from the network goes on.

    Mount the share again. The service then resumes by itself.
    """

    folder: Path
    reason: str

    def __str__(self) -> str:
        return f"The EK80's folder {self.folder} cannot be read: {self.reason}."


class NotArchived(Alarm, name="own_files_not_archived"):
    """Copying the EK80's files has failed for 30 s. Recording from the network goes on.

    Mend the share or make room. The archive then catches up, so delete nothing at the EK80 meanwhile.
    """

    reason: str

    def __str__(self) -> str:
        return f"The EK80's own files are not being copied: {self.reason}."
