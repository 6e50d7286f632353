"""The soft start.

It ends at each channel's own power, which may be a timed preset's. After a crash, if the sounder is still
pinging, it repeats the step that it was on and climbs from there.
"""

from ek80link.control.actuator import Actuator
from ek80link.control.config import PowerStep
from ek80link.control.policy import writes
from ek80link.control.routines.overrides import Overrides
from ek80link.runtime.clock import Clock

SOFT_START = "the soft start"


class SoftStartRun:
    """A soft start: each channel climbs through shares of its own power."""

    def __init__(self, steps: list[PowerStep], overrides: Overrides, who: str, clock: Clock) -> None:
        self.deadline, self._clock = clock.monotonic(), clock
        self._steps = list(steps)
        self._overrides = overrides
        self._who = who
        #: Of the step that it is on. None without `begin`: it then goes on from the powers that it finds.
        self._seconds: float | None = None
        self._timed = False

    async def begin(self, actuator: Actuator) -> None:
        """Go to the lowest step. Its time runs from the next `step`, when the sounder is pinging."""
        first = self._steps.pop(0)
        share, self._seconds = first.percent / 100, first.seconds
        names = await actuator.of_channels("TransmitPower")
        lowest = {name: writes.number(await actuator.present(name)) * share for name in names}
        await self._overrides.begin(actuator, SOFT_START, lowest, on_top=True)
        for name, watts in lowest.items():
            await self._overrides.write(actuator, name, watts, self._who)
        self.deadline = self._clock.monotonic()

    async def step(self, actuator: Actuator, now: float) -> bool:
        if self._seconds is None:
            self._seconds = await self._skip_steps_reached(actuator)
        if not self._timed:
            self.deadline, self._timed = now + self._seconds, True
        if now < self.deadline:
            return True
        if not self._steps:
            return False
        step = self._steps[0]
        for name, override in self._overrides.of(SOFT_START).items():
            if await self._overrides.still_ours(actuator, name):
                await self._overrides.write(
                    actuator, name, writes.number(override.earlier) * step.percent / 100, self._who
                )
        self._seconds, self._timed, self.deadline = self._steps.pop(0).seconds, False, self._clock.monotonic()
        return True

    async def _skip_steps_reached(self, actuator: Actuator) -> float:
        """Gives the whole time of the lowest channel's step, since how much has passed is not known."""
        shares = [
            writes.number(await actuator.present(name)) / full
            for name, override in self._overrides.of(SOFT_START).items()
            if await self._overrides.still_ours(actuator, name)
            and (full := writes.number(override.earlier)) > 0
        ]
        percent, seconds = round(100 * min(shares, default=1.0), 3), 0.0
        while self._steps and self._steps[0].percent <= percent:
            seconds = self._steps.pop(0).seconds
        return seconds if shares else 0.0
