"""The two clocks at their finest, and what tells one boot from the next.

Before Python 3.13, `time.time` and `time.monotonic` move in steps of 15.6 ms on Windows. That is longer than
the time between two telegrams of a motion sensor.
"""

import sys
import time
from pathlib import Path

#: 1970-01-01, in 100 ns ticks since 1601.
UNIX_EPOCH = 116_444_736_000_000_000

if sys.platform == "win32":
    from ek80link.system import win32

    #: Seconds since the boot, the same in every process.
    monotonic = time.perf_counter

    def utc() -> int:
        return win32.precise_time()

    def boot_id() -> str | None:
        booted = win32.boot_time()
        return None if booted is None else str(booted)

    def time_is_kept() -> bool:
        """Windows runs only on computers that have a clock with a battery."""
        return True

else:
    _BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
    _TIME_KEEPERS = (Path("/sys/class/rtc/rtc0"), Path("/run/systemd/timesync/synchronized"))

    monotonic = time.monotonic

    def utc() -> int:
        """In 100 ns ticks since 1601."""
        return UNIX_EPOCH + time.time_ns() // 100

    def boot_id() -> str | None:
        try:
            return _BOOT_ID.read_text().strip()
        except OSError:
            return None

    def time_is_kept() -> bool:
        """If not, the host boots with the time at which it went down, however long ago that was."""
        return any(path.exists() for path in _TIME_KEEPERS)
