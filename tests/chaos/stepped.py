"""`ek80link` on a host whose clock another process can step, and whose fstab is the run's own.

$CLOCK_STEP and $FSTAB name the two files.
"""

import mmap
import os
import struct
import time
from pathlib import Path

from ek80link.cli.main import main
from ek80link.runtime import mounts

if __name__ == "__main__":
    with open(os.environ["CLOCK_STEP"], "rb") as file:
        shared = mmap.mmap(file.fileno(), 8, access=mmap.ACCESS_READ)
    true_ns = time.time_ns
    time.time_ns = lambda: true_ns() + struct.unpack("q", shared)[0]
    time.time = lambda: time.time_ns() / 1e9
    mounts.FSTAB = Path(os.environ["FSTAB"])
    main()
