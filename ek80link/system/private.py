"""Files that only the service and its operators may read: those in the group `ek80link`."""

import contextlib
import os
import re
import stat
import sys
from pathlib import Path

_NEW = os.O_WRONLY | os.O_CREAT | os.O_EXCL

if sys.platform == "win32":
    from ek80link.system import files, win32

    GROUP = "ek80link"
    #: No list at all, or leave for everyone, all users, all who have logged in, or guests.
    _OPEN_TO_ALL = re.compile(r"^[^(]*$|\(A;[^)]*;(WD|BU|AU|IU|DU|BG|AN)\)")

    def _dacl() -> str:
        """Nothing is inherited. The system, administrators and this account have all rights."""
        group = win32.sid_of(f"{os.environ.get('COMPUTERNAME', '')}\\{GROUP}")
        return f"D:P(A;;FA;;;SY)(A;;FA;;;BA)(A;;FA;;;{win32.own_sid()})" + (
            f"(A;;FR;;;{group})" if group else ""
        )

    def create(path: Path) -> int:
        return files.descriptor(path, _NEW, dacl=_dacl())

    def protect(path: Path) -> None:
        with contextlib.suppress(OSError):
            if _OPEN_TO_ALL.search(win32.read_dacl(os.fspath(path))):
                win32.write_dacl(os.fspath(path), _dacl())

else:
    #: For its user and group.
    MODE = 0o640

    def create(path: Path) -> int:
        """A new file's descriptor, for writing. Others can never read it, not even for a moment."""
        fd = os.open(path, _NEW, MODE)
        # The umask may have taken some away. A FAT disk has no modes.
        with contextlib.suppress(OSError):
            os.fchmod(fd, MODE)
        return fd

    def protect(path: Path) -> None:
        """Shut others out of a file that is open to all, on a disk that can."""
        with contextlib.suppress(OSError):
            if path.stat().st_mode & stat.S_IRWXO:
                path.chmod(MODE)
