"""What the sounder says that it is doing: whether it pings, and how often."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self

from ek80link.client import Sounder, Update
from ek80link.client.failures import unless_refused
from ek80link.protocol.catalogue import (
    EXTERNAL_TRIGGER,
    INTERVAL,
    MAIN_OPERATION,
    OPERATION_MODE,
    PING_MODE,
    PING_TIME,
    PLAY_STATE,
    SYNC_MODE,
)
from ek80link.records.results import ParameterUpdate

_NAMES = (PLAY_STATE, PING_MODE, INTERVAL, MAIN_OPERATION, SYNC_MODE, EXTERNAL_TRIGGER)


@dataclass(frozen=True, slots=True)
class Activity:
    #: Why no ping is due; None while it pings by itself. A sounder that does not say is taken to ping.
    idle: str | None = None
    #: The parameter that makes it idle.
    idle_by: str | None = None
    #: Though idle, it pings whenever something else tells it to.
    on_demand: bool = False
    #: Seconds; None unless it is to keep a fixed interval.
    interval_s: float | None = None

    @classmethod
    def of(cls, values: Mapping[str, object]) -> Self:
        def word(name: str) -> str:
            return "".join(str(values.get(name)).split()).casefold()

        bits, milliseconds = values.get(OPERATION_MODE), values.get(INTERVAL)
        if word(MAIN_OPERATION) == "inactive":
            return cls("the sounder was inactive", MAIN_OPERATION)
        if word(PLAY_STATE) in ("stopped", "0"):
            return cls("the sounder was stopped", PLAY_STATE)
        if isinstance(bits, int) and not bits & 1:
            return cls("the sounder was stopped", OPERATION_MODE)
        if word(PING_MODE) == "singlestep":
            return cls("the sounder was in Single step", PING_MODE, on_demand=True)
        if word(SYNC_MODE) == "slave" or word(EXTERNAL_TRIGGER) == "1":
            return cls("no external trigger came", SYNC_MODE, on_demand=True)
        if (
            word(PING_MODE) == "interval"
            and isinstance(milliseconds, int | float)
            and 0 < milliseconds < math.inf
        ):
            return cls(interval_s=milliseconds / 1000)
        return cls()


class ActivityWatcher:
    """Owns the newest values of the parameters that an Activity is made from, for one connection."""

    def __init__(self, sounder: Sounder, on_values: Callable[[Mapping[str, object]], None]) -> None:
        self._sounder, self._on_values = sounder, on_values
        self._values: dict[str, object] = {}
        self._whole = False

    async def watch(self) -> None:
        for name in _NAMES:
            await self._watch(name)
        # An older sounder has only this, and on a newer one it may say nothing.
        if PLAY_STATE not in self._values:
            await self._watch(OPERATION_MODE)
        self._whole = True
        self._on_values(self._values)

    async def read(self) -> None:
        """Ask for all of them again."""
        for name in list(self._values):
            await self._read(name)
        self._on_values(self._values)

    async def ping_time(self) -> int | None:
        """The time of the sounder's latest ping, if it tells."""
        time = await unless_refused(self._sounder.get(PING_TIME))
        return time if isinstance(time, int) else None

    async def _watch(self, name: str) -> None:
        if await unless_refused(self._sounder.watch(name, on_update=self._updated)) is None:
            await self._read(name)

    async def _read(self, name: str) -> None:
        before = self._values.get(name)
        value = await unless_refused(self._sounder.get(name))
        # A notification that came meanwhile may be the newer of the two.
        if value is not None and self._values.get(name) == before:
            self._values[name] = value

    def _updated(self, update: Update) -> None:
        if isinstance(update, ParameterUpdate):
            self._values[update.name] = update.value
            if self._whole:
                self._on_values(self._values)
