"""When the scene's sounder pings, as its ping mode, its interval and any trigger say.

It keeps any interval exactly. A ping's data leaves after its listening time, or nine tenths of the interval
if that is less, and Maximum mode pings 20 ms after the deepest subscription is heard. An EC150 pings halfway
between two pings of the echo sounder, whose interval it leaves as it is.
"""

import math

from ek80link.protocol.catalogue import INTERVAL, PING_MODE, PLAY_STATE
from ek80sim.options import Options
from ek80sim.parameters import Parameters

#: What Maximum mode adds to the listening time, seconds.
TURNAROUND = 0.02
#: Single steps that wait for their turn.
MAX_STEPS = 1000


class Schedule:
    """Times are seconds since the simulator started, and infinite while no ping is to come."""

    def __init__(self, options: Options, parameters: Parameters) -> None:
        self.next_ping = self.next_adcp_ping = math.inf
        self._options, self._parameters = options, parameters
        self._last_ping, self._listening_time = -math.inf, 0.0
        self._steps = 0

    @property
    def interval(self) -> float:
        options, parameters = self._options, self._parameters
        least = self._listening_time + TURNAROUND if options.range_limits_rate else 0.0
        if self._triggered:
            # A trigger that comes while it listens is missed.
            return options.trigger * max(1, math.ceil(least / options.trigger))
        if parameters[PING_MODE].value == "Interval":
            return max(parameters.number(INTERVAL) / 1000, least)
        return self._listening_time + TURNAROUND

    @property
    def data_delay(self) -> float:
        """From the latest ping until its data leaves."""
        room = self.interval / (2 if self._options.ec150 else 1)
        return min(self._listening_time, 0.9 * room)

    def plan(self, now: float) -> None:
        """Work out the next ping again, after any change."""
        running = self._parameters[PLAY_STATE].value == "Running"
        stepping = self._parameters[PING_MODE].value == "Single step"
        if not running or not stepping:
            self._steps = 0
        if not running:
            self.next_adcp_ping = math.inf
        if not running or (stepping and not self._steps):
            self.next_ping = math.inf
        elif self._triggered:
            # The trigger keeps its own beat, so even the first ping waits for it.
            period = self._options.trigger
            ready = max(self._last_ping + self.interval - period / 2, now)
            self.next_ping = period * max(1, math.ceil(ready / period))
        else:
            self.next_ping = max(self._last_ping + self.interval, now)

    def step(self) -> None:
        """Ask for one more ping. `plan` forgets it unless the sounder runs in Single step."""
        self._steps = min(self._steps + 1, MAX_STEPS)

    def pinged(self, at: float, listening_time: float) -> None:
        self._last_ping, self._listening_time = at, listening_time
        self._steps = max(self._steps - 1, 0)
        self.plan(at)
        if self._options.ec150:
            self.next_adcp_ping = at + self.interval / 2

    def adcp_pinged(self) -> None:
        self.next_adcp_ping = math.inf

    def clear(self) -> None:
        self.next_ping = self.next_adcp_ping = math.inf
        self._steps = 0

    @property
    def _triggered(self) -> bool:
        slave = self._parameters["AcousticDeviceSynchroniser/ExtSyncMode"].value == "Slave"
        return slave or bool(self._parameters["TransceiverMgr/ExternalTrig"].value)
