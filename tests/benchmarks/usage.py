"""What a process has used."""

import re
import time
from pathlib import Path


def peak_resident(pid):
    """Bytes. Unlike getrusage, this does not count what the parent had when it forked."""
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


def cpu_seconds(pid):
    """Of all its threads. The number is that of `clock_getcpuclockid`: /proc counts only whole ticks."""
    return time.clock_gettime(~pid << 3 | 2)


def wakings(pid):
    """How often its threads have gone to sleep, whether for a timer, a socket, a lock or a disk."""
    texts = (path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/status"))
    return sum(int(re.search(r"\nvoluntary_ctxt_switches:\s*(\d+)", text)[1]) for text in texts)
