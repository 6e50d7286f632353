"""How old saved state is, on a host whose clock may have stepped.

State is old once the service has been out of touch with the sounder for 10 minutes, by the wall clock or the
uptime. After a reboot it is also old, unless the host has a hardware clock or systemd-timesyncd has set the
time.
"""

import math
import uuid
from dataclasses import dataclass

from ek80link.runtime.clock import Clock
from ek80link.system import clocks

#: Older state never raises transmission.
FRESH_S = 600.0

_THIS_PROCESS = str(uuid.uuid4())


@dataclass(frozen=True, slots=True)
class Stamp:
    """A moment by two clocks. Uptimes compare only within one boot."""

    unix: float
    uptime: float
    boot: str
    #: The wall clock kept time while the host was off, or has been set since.
    trusted: bool


def stamp(clock: Clock) -> Stamp:
    return Stamp(clock.unix(), clock.monotonic(), clocks.boot_id() or _THIS_PROCESS, clocks.time_is_kept())


def age(then: Stamp | None, now: Stamp) -> float:
    """Seconds by whichever clock says more, and infinite where neither can be believed."""
    if then is None:
        return math.inf
    by_wall = now.unix - then.unix
    if then.boot == now.boot:
        return max(by_wall, now.uptime - then.uptime)
    # State from an earlier boot is older than this boot, so a wall clock that says otherwise is wrong.
    return by_wall if now.trusted and by_wall >= now.uptime else math.inf


def least_age(then: Stamp, now: Stamp) -> float:
    """Seconds by whichever clock says less, so that setting the clock cannot end an inhibit early."""
    by_wall = now.unix - then.unix
    if then.boot == now.boot:
        return min(by_wall, now.uptime - then.uptime)
    return by_wall if now.trusted and then.trusted else min(by_wall, now.uptime)
