"""How far the host's clock is from the sounder's, and when either one steps.

A ping's listening time is that of the samples, or the time since the ping's announcement if that is longer.
"""

from collections import deque

from ek80link.records.times import seconds, ticks
from ek80link.runtime import events
from ek80link.runtime.events import Event, Journal

WINDOW_S = 10.0
#: Slow pinging keeps this many pings however old they are.
MIN_PINGS = 3
#: Below this the estimate's own error would matter more than the offset.
SHIFT_ABOVE_S = 2.0
#: The shift stands still while the estimate stays this close, so that sensor times keep their spacing.
SHIFT_SLACK_S = 0.25
STEP_S = 2.0
HOST_STEP_S = 0.5
#: A replay's stamps run fast and so step all the time: after a burst, the journal gets one entry a minute.
JOURNAL_BURST = 6
JOURNAL_EVERY_S = 60.0


class ClockOffset:
    """The windowed minimum of arrival less ping time less listening time.

    Arrivals are on the monotonic clock, so a step of the host's clock is known at once and exactly.
    """

    def __init__(self, journal: Journal, *, align: bool = True) -> None:
        self._journal = journal
        self._align = align
        self._lags: deque[tuple[float, int]] = deque()
        self._lag: int | None = None
        self._host_epoch: int | None = None
        self._last_ping = 0
        self._after_first = False
        self._allowance = dict.fromkeys(("host", "sounder", "shift"), float(JOURNAL_BURST))
        self._now = 0.0
        self._journalled_shift = 0
        #: Ticks to add to a host time to put it on the sounder's clock.
        self.shift = 0

    @property
    def offset_s(self) -> float | None:
        """Host less sounder; None before the first ping."""
        if self._lag is None or self._host_epoch is None:
            return None
        return seconds(self._lag + self._host_epoch)

    def stepped(self, time: int, now: float) -> bool:
        return self._host_epoch is not None and abs(seconds(time - self._host_epoch) - now) > HOST_STEP_S

    def host(self, time: int, now: float) -> None:
        """The host's clock and the monotonic one, read together."""
        earned = (now - self._now) / JOURNAL_EVERY_S
        self._allowance = {key: min(JOURNAL_BURST, left + earned) for key, left in self._allowance.items()}
        self._now = now
        epoch = time - ticks(now)
        if self._host_epoch is not None and abs(step := seconds(epoch - self._host_epoch)) > HOST_STEP_S:
            self._tell("host", events.acquisition.ClockStepped("host", round(step, 3)))
        self._host_epoch = epoch
        self._follow()

    def ping(self, time: int, listening_s: float, arrival: float) -> None:
        since_last = seconds(time - self._last_ping)
        if since_last < -STEP_S:
            self._lags.clear()
        # The sounder cannot listen past its next transmission, which a first ping does not yet show.
        cut_short = 0 < since_last < listening_s
        if cut_short:
            listening_s = since_last
            if self._after_first:
                self._lags.clear()
                self._lag = None
        self._after_first = not self._lags and not cut_short
        self._last_ping = time
        lag = self._least_with(arrival, ticks(arrival - listening_s) - time)
        if self._lag is not None and abs(step := seconds(self._lag - lag)) > STEP_S:
            self._tell("sounder", events.acquisition.ClockStepped("sounder", round(step, 3)))
        self._lag = lag
        self._follow()

    def reconnected(self) -> None:
        """The sounder may have restarted with another time. The estimate stands until the next ping."""
        self._lags.clear()

    def _least_with(self, arrival: float, lag: int) -> int:
        """The whole window is searched only when its minimum has left it."""
        lags = self._lags
        least = min(lag, self._lag) if lags and self._lag is not None else lag
        lags.append((arrival, lag))
        gone = False
        while len(lags) > MIN_PINGS and arrival - lags[0][0] > WINDOW_S:
            gone |= lags.popleft()[1] == least
        return min(each for _, each in lags) if gone else least

    def _follow(self) -> None:
        offset = self.offset_s
        if offset is None or not self._align:
            return
        if abs(offset) <= SHIFT_ABOVE_S - (SHIFT_SLACK_S if self.shift else 0):
            self.shift = 0
        elif abs(seconds(self.shift) + offset) > SHIFT_SLACK_S:
            self.shift = -ticks(offset)
        unsaid = self.shift != self._journalled_shift
        if unsaid and self._tell("shift", events.acquisition.ClockShifted(round(seconds(self.shift), 3))):
            self._journalled_shift = self.shift

    def _tell(self, kind: str, event: Event) -> bool:
        if self._allowance[kind] < 1:
            return False
        self._allowance[kind] -= 1
        self._journal(event)
        return True
