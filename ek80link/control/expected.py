"""Holds the sounder's settings against the presets: which is in force, and where the expected one differs.

What a routine changes for a time does not count.
"""

import math
from collections.abc import Mapping

from ek80link.client.failures import LINK_TROUBLE
from ek80link.control.actuator import Actuator
from ek80link.control.monitor import Monitor
from ek80link.control.policy import interlocks, rules, writes
from ek80link.control.state.model import Override, Scalar
from ek80link.errors import Ek80linkError
from ek80link.protocol.values import to_text
from ek80link.runtime.alarms.control import Stray
from ek80link.runtime.clock import Clock

CHECK_S = 5.0
WHO = "restoring after a reboot"


class ExpectedSettings:
    """Owns the latest findings, and what is still to be put back since a reboot."""

    def __init__(self, monitor: Monitor, clock: Clock) -> None:
        #: The preset all of whose values the sounder has, apart from what routines have changed for a time.
        self.in_force: str | None = None
        self.strays: tuple[Stray, ...] = ()
        self._monitor, self._clock = monitor, clock
        self._checked_at = -math.inf
        self._reboots = 0
        self._owed: set[str] = set()

    @property
    def deadline(self) -> float:
        return self._checked_at + CHECK_S if self._monitor.config.presets else math.inf

    def check_soon(self) -> None:
        self._checked_at = -math.inf

    async def check_if_due(self, actuator: Actuator) -> None:
        config, rebooted = self._monitor.config, self._reboots != self._monitor.reboots
        if not rebooted and self._clock.monotonic() < self._checked_at + CHECK_S:
            return
        self._checked_at = self._clock.monotonic()
        expected = config.preset_named(config.expect) if config.expect else None
        found = {name: await _strays(actuator, values) for name, values in config.presets.items()}
        held = [name for name in found if not found[name] and _settings(config.presets[name])]
        self.in_force = max(
            held, key=lambda each: (each == expected, len(config.presets[each])), default=None
        )
        self.strays = found[expected] if expected else ()
        self._reboots, names = self._monitor.reboots, {each.name for each in self.strays}
        self._owed = (names if rebooted else self._owed & names) if config.restore_after_reboot else set()
        for stray in self.strays:
            if stray.name in self._owed:
                await self._restore(actuator, stray)

    async def _restore(self, actuator: Actuator, stray: Stray) -> None:
        """It waits while an interlock or a routine is in the way, or the sounder has no such value yet."""
        if stray.found is None:
            return
        situation, name = actuator.situation(), await actuator.full_name(stray.name)
        is_timing = writes.is_one_of(name, *writes.TIMING)
        if is_timing and (
            rules.interval(situation).owner != "nobody" or not rules.may_set_interval(situation)
        ):
            return
        try:
            interlocks.check(situation, interlocks.Chosen({name: stray.expected}))
            interlocks.check(situation, interlocks.Write(name, stray.expected, stray.found))
        except Ek80linkError:
            return
        if name not in situation.state.overrides:
            await actuator.write(name, stray.expected, WHO)
            self._owed.discard(stray.name)
            self.check_soon()


def _settings(preset: Mapping[str, Scalar]) -> dict[str, Scalar]:
    """Whether it pings is not a setting."""
    return {
        name: int(value) if isinstance(value, bool) else value
        for name, value in preset.items()
        if not writes.is_one_of(name, *writes.SWITCHES, *writes.ACTIONS)
    }


async def _strays(actuator: Actuator, preset: Mapping[str, Scalar]) -> tuple[Stray, ...]:
    found = [Stray(name, value, await _lasting(actuator, name)) for name, value in _settings(preset).items()]
    return tuple(each for each in found if not writes.same(each.found, each.expected))


async def _lasting(actuator: Actuator, name: str) -> Scalar | None:
    """The value that it will have when the routines are over. None if the sounder has no such."""
    try:
        name = await actuator.full_name(name)
        value = await actuator.present(name)
    except LINK_TROUBLE:
        raise
    except Ek80linkError:
        return None
    override: Override | None = actuator.situation().state.overrides.get(name)
    while override and any(writes.same(value, each) for each in override.placed):
        value, override = override.earlier, override.beneath
    return value if isinstance(value, Scalar) else to_text(value)
