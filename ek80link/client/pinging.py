"""Starting and stopping the pings, and setting their interval."""

import asyncio
import math
from collections.abc import Awaitable, Callable
from contextlib import suppress
from numbers import Real
from typing import Literal, NamedTuple

from ek80link.client.parameters import Parameters
from ek80link.errors import UsageError
from ek80link.protocol.catalogue import EXECUTE_NEXT_PING, INTERVAL, OPERATION_MODE, PING_MODE, PLAY_STATE
from ek80link.protocol.errors import OutcomeUnknown, OutOfRange, ReadOnly, Refused, UnknownParameter

SINGLE_STEP = "Single step"

#: A sounder may take a moment to show a change: it is read this often, this many seconds apart.
_READINGS, _READING_INTERVAL = 10, 0.1
_PINGING_BIT = 1
_PLAYING = {"running": True, "1": True, "stopped": False, "0": False}
_NOT_TAKEN = (UnknownParameter, OutOfRange, ReadOnly, Refused, OutcomeUnknown)


class PingInterval(NamedTuple):
    #: Single step, Interval or Maximum.
    mode: str
    #: In force only in Interval mode.
    seconds: float


class Pinging:
    def __init__(self, parameters: Parameters, readings: dict[str, str]) -> None:
        self._parameters, self._readings = parameters, readings

    async def interval(self) -> PingInterval:
        return PingInterval(await self._mode(), await self._number(INTERVAL) / 1000)

    async def set_interval(self, seconds: float | Literal["max"], start: bool) -> PingInterval:
        is_number = isinstance(seconds, Real) and not isinstance(seconds, bool)
        if seconds != "max" and not (is_number and 0 < float(seconds) * 1000 < math.inf):
            raise UsageError(f"{seconds!r} is no ping interval. Give a positive number of seconds, or 'max'.")
        before = await self._mode()
        if before == SINGLE_STEP and not start:
            raise UsageError(
                "The sounder is in Single step mode, and leaving that may make it ping. "
                "Add --start (in Python, start=True) if that is meant."
            )
        # The interval goes first, so that no ping is made at the old one.
        if seconds != "max":
            await self._parameters.set(INTERVAL, round(float(seconds) * 1000))
        mode = "Maximum" if seconds == "max" else "Interval"
        settled = before == mode or await self._parameters.set(PING_MODE, mode) == mode
        if not settled and not await _becomes(self._mode, mode):
            raise Refused(f"The sounder stays in {before} mode. Check its synchronisation settings.")
        if start:
            await self.switch(True)
        return await self.interval()

    async def is_on(self) -> bool:
        with suppress(UnknownParameter):
            state = str((await self._parameters.read(PLAY_STATE)).value).lower()
            if state in _PLAYING:
                return _PLAYING[state]
        return bool(int(await self._number(OPERATION_MODE)) & _PINGING_BIT)

    async def switch(self, on: bool) -> None:
        """By PlayState; failing that by the bit of OperationMode that older clients use."""
        causes = []
        for name in (PLAY_STATE, OPERATION_MODE):
            try:
                await self._write_switch(name, on)
            except _NOT_TAKEN as error:
                causes.append(str(error))
                continue
            if await _becomes(self.is_on, on):
                self._readings["start and stop"] = name
                return
        cause = (
            causes[0] if causes else "Check that its operation is Normal and its transceivers are connected."
        )
        raise Refused(f"The sounder did not {'start' if on else 'stop'} pinging. {cause}")

    async def once(self) -> None:
        if (mode := await self._mode()) != SINGLE_STEP:
            raise Refused(f"A single ping needs {PING_MODE} to be {SINGLE_STEP}, and it is {mode}.")
        await self._parameters.set(EXECUTE_NEXT_PING, 1)

    async def _write_switch(self, name: str, on: bool) -> None:
        if name == PLAY_STATE:
            await self._parameters.set(name, "Running" if on else "Stopped")
        else:
            await self._parameters.set(name, int(await self._number(name)) & ~_PINGING_BIT | on)

    async def _mode(self) -> str:
        return str((await self._parameters.read(PING_MODE)).value).capitalize()

    async def _number(self, name: str) -> float:
        value = (await self._parameters.read(name)).value
        if not isinstance(value, int | float) or not math.isfinite(value):
            raise Refused(f"The sounder gives {value!r} for {name}, which is not a number.")
        return value


async def _becomes(read: Callable[[], Awaitable[object]], wanted: object) -> bool:
    for _ in range(_READINGS):
        if await read() == wanted:
            return True
        await asyncio.sleep(_READING_INTERVAL)
    return False
