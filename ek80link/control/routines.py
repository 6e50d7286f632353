"""Routines that take time. Each is stepped with the clock, and what it borrowed goes back once it is over."""

import asyncio
import statistics
from collections import Counter
from collections.abc import Callable, Collection
from typing import Protocol

from ek80link.control import guard
from ek80link.control.helm import Helm
from ek80link.control.loans import Loans
from ek80link.control.settings import PowerStep
from ek80link.records import Journal, Note, Ping, Record
from ek80link.runtime.clock import Clock

NOISE, SOFT_START = "the noise measurement", "the soft start"
PASSIVE = 1
#: Beyond the pings themselves, how long a noise measurement waits.
NOISE_SLACK_S = 10.0


class Routine(Protocol):
    #: When its next step is due, on the monotonic clock.
    deadline: float

    async def step(self, helm: Helm, now: float) -> bool:
        """Do what is due. False once it is over."""


class Timer:
    """Keeps a preset, or the EK80's recording, in place for a time."""

    def __init__(self, until: float) -> None:
        self.deadline = until

    async def step(self, helm: Helm, now: float) -> bool:
        return now < self.deadline


class Ramp:
    """A soft start: each channel climbs through shares of its own power."""

    def __init__(self, steps: list[PowerStep], loans: Loans, who: str, clock: Clock) -> None:
        self.deadline, self._clock = clock.monotonic(), clock
        self._steps = list(steps)
        self._loans = loans
        self._who = who
        #: Of the step that it is on. None without `begin`: it then goes on from the powers that it finds.
        self._seconds: float | None = None
        self._timed = False

    async def begin(self, helm: Helm) -> None:
        """Go to the lowest step. Its time runs from the next `step`, when the sounder is pinging."""
        first = self._steps.pop(0)
        share, self._seconds = first.percent / 100, first.seconds
        names = await helm.of_channels("TransmitPower")
        lowest = {name: guard.number(await helm.sounder.get(name)) * share for name in names}
        await self._loans.borrow(helm, SOFT_START, lowest, on_top=True)
        for name, watts in lowest.items():
            await self._loans.place(helm, name, watts, self._who)
        self.deadline = self._clock.monotonic()

    async def step(self, helm: Helm, now: float) -> bool:
        if self._seconds is None:
            self._seconds = await self._skip_steps_reached(helm)
        if not self._timed:
            self.deadline, self._timed = now + self._seconds, True
        if now < self.deadline:
            return True
        if not self._steps:
            return False
        step = self._steps[0]
        for name, loan in self._loans.of(SOFT_START).items():
            if await self._loans.still_ours(helm, name):
                await self._loans.place(
                    helm, name, guard.number(loan.earlier) * step.percent / 100, self._who
                )
        self._seconds, self._timed, self.deadline = self._steps.pop(0).seconds, False, self._clock.monotonic()
        return True

    async def _skip_steps_reached(self, helm: Helm) -> float:
        """Gives the whole time of the lowest channel's step, since how much has passed is not known."""
        shares = [
            guard.number(await helm.sounder.get(name)) / full
            for name, loan in self._loans.of(SOFT_START).items()
            if await self._loans.still_ours(helm, name) and (full := guard.number(loan.earlier)) > 0
        ]
        percent, seconds = round(100 * min(shares, default=1.0), 3), 0.0
        while self._steps and self._steps[0].percent <= percent:
            seconds = self._steps.pop(0).seconds
        return seconds if shares else 0.0


class NoiseRun:
    """Passive pings on every channel, and the median of the sounder's noise estimates for them."""

    def __init__(
        self, pings: int, who: str, journal: Journal, emit: Callable[[Record], None], clock: Clock
    ) -> None:
        self._clock = clock
        #: dB by channel. Empty if it was cut short, or no passive ping came.
        self.result: dict[str, float] = {}
        self.over = asyncio.Event()
        self._pings = pings
        self._who = who
        self._journal = journal
        self._emit = emit
        self._unread: Counter[str] = Counter()
        self._estimates: dict[str, list[float]] = {}
        self.deadline = 0.0

    async def begin(
        self, helm: Helm, loans: Loans, heard: Collection[str], now: float, interval: float
    ) -> None:
        """`heard` are the channels whose pings reach us: the others cannot be waited for."""
        channels = await helm.sounder.channels()
        self._estimates = {channel: [] for channel in channels if channel in heard or not heard}
        # Channels may ping in turn.
        self.deadline = now + NOISE_SLACK_S + (self._pings + 1) * len(channels) * interval
        modes = dict.fromkeys(await helm.of_channels("ChannelMode"), PASSIVE)
        await loans.borrow(helm, NOISE, modes, on_top=True)
        for name, loan in loans.of(NOISE).items():
            if not guard.same(loan.earlier, PASSIVE):
                await loans.place(helm, name, PASSIVE, self._who)

    def observe(self, ping: Ping) -> None:
        if ping.settings.passive:
            self._unread[ping.channel] += 1

    async def step(self, helm: Helm, now: float) -> bool:
        for channel, estimates in self._estimates.items():
            if self._unread.pop(channel, 0) and len(estimates) < self._pings:
                name = f"ProcessingMgr/{channel}/ChannelProcessingCommon/NoiseEstimate"
                estimate = guard.number(await helm.sounder.get(name))
                # Pings reach us late, and the operator may have made the channel active since.
                passive = guard.same(await helm.sounder.get(f"TransceiverMgr/{channel}/ChannelMode"), PASSIVE)
                if passive and estimate < 0:
                    estimates.append(estimate)
        if now < self.deadline and any(len(each) < self._pings for each in self._estimates.values()):
            return True
        self._report()
        return False

    def _report(self) -> None:
        for channel, estimates in self._estimates.items():
            median = round(statistics.median(estimates), 2) if estimates else None
            self._journal("noise", who=self._who, channel=channel, noise_db=median, estimates=estimates)
            if median is not None:
                self.result[channel] = median
                text = f"Passive noise on {channel}: {median:.2f} dB, the median of {len(estimates)} pings"
                self._emit(Note(self._clock.utc(), text))
