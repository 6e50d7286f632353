"""What a process has used, from /proc."""

import os
import re
from pathlib import Path


def peak_resident(pid):
    """Bytes. Unlike getrusage, this does not count what the parent had when it forked."""
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


def cpu_seconds(pid):
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
