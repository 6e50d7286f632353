"""`ek80link` on a host clock that another process can step, through the file that $CLOCK_STEP names."""

import mmap
import os
import struct
import time

from ek80link.cli.main import main

if __name__ == "__main__":
    with open(os.environ["CLOCK_STEP"], "rb") as file:
        shared = mmap.mmap(file.fileno(), 8, access=mmap.ACCESS_READ)
    true_ns = time.time_ns
    time.time_ns = lambda: true_ns() + struct.unpack("q", shared)[0]
    time.time = lambda: time.time_ns() / 1e9
    main()
