"""The noise measurement."""

import asyncio
import statistics
from collections import Counter
from collections.abc import Callable, Collection

from ek80link.control.actuator import Actuator
from ek80link.control.policy import writes
from ek80link.control.policy.writes import PASSIVE
from ek80link.control.routines.overrides import Overrides
from ek80link.records import Ping
from ek80link.runtime import events
from ek80link.runtime.events import Journal

NOISE = "the noise measurement"
#: Beyond the pings themselves, how long a noise measurement waits.
NOISE_SLACK_S = 10.0


class NoiseRun:
    """Passive pings on every channel, and the median of the sounder's noise estimates for them."""

    def __init__(self, pings: int, who: str, journal: Journal, annotate: Callable[[str], None]) -> None:
        #: dB by channel. Empty if it was cut short, or no passive ping came.
        self.result: dict[str, float] = {}
        self.over = asyncio.Event()
        self._pings = pings
        self._who = who
        self._journal = journal
        self._annotate = annotate
        self._unread: Counter[str] = Counter()
        self._estimates: dict[str, list[float]] = {}
        self.deadline = 0.0

    async def begin(
        self, actuator: Actuator, overrides: Overrides, heard: Collection[str], now: float, interval: float
    ) -> None:
        """`heard` are the channels whose pings reach us: the others cannot be waited for."""
        channels = await actuator.sounder.channels()
        self._estimates = {channel: [] for channel in channels if channel in heard or not heard}
        # Channels may ping in turn.
        self.deadline = now + NOISE_SLACK_S + (self._pings + 1) * len(channels) * interval
        modes = dict.fromkeys(await actuator.of_channels("ChannelMode"), PASSIVE)
        await overrides.begin(actuator, NOISE, modes, on_top=True)
        for name, override in overrides.of(NOISE).items():
            if not writes.same(override.earlier, PASSIVE):
                await overrides.write(actuator, name, PASSIVE, self._who)

    def end(self) -> None:
        self.over.set()

    def observe(self, ping: Ping) -> None:
        if ping.settings.passive:
            self._unread[ping.channel] += 1

    async def step(self, actuator: Actuator, now: float) -> bool:
        for channel, estimates in self._estimates.items():
            if self._unread.pop(channel, 0) and len(estimates) < self._pings:
                name = f"ProcessingMgr/{channel}/ChannelProcessingCommon/NoiseEstimate"
                estimate = writes.number(await actuator.sounder.get(name))
                # Pings reach us late, and the operator may have made the channel active since.
                passive = writes.same(
                    await actuator.sounder.get(f"TransceiverMgr/{channel}/ChannelMode"), PASSIVE
                )
                if passive and estimate < 0:
                    estimates.append(estimate)
        if now < self.deadline and any(len(each) < self._pings for each in self._estimates.values()):
            return True
        self._report()
        return False

    def _report(self) -> None:
        for channel, estimates in self._estimates.items():
            median = round(statistics.median(estimates), 2) if estimates else None
            self._journal(
                events.control.NoiseMeasured(
                    who=self._who, channel=channel, noise_db=median, estimates=estimates
                )
            )
            if median is not None:
                self.result[channel] = median
                text = f"Passive noise on {channel}: {median:.2f} dB, the median of {len(estimates)} pings"
                self._annotate(text)
