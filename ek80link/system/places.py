"""The system's own folders."""

import os
import sys
from pathlib import Path

if sys.platform == "win32":
    CONFIG = SPARE = Path(os.environ.get("PROGRAMDATA", "C:/ProgramData"), "ek80link")
    ON_SYSTEM_DISK = Path(os.environ.get("SYSTEMROOT", "C:/Windows"))
else:
    #: Where the service's config file is looked for last.
    CONFIG = Path("/etc/ek80link")
    #: For a small file that must be had while the data disk is away.
    SPARE = Path("/dev/shm")
    ON_SYSTEM_DISK = Path("/")
