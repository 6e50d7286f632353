"""All that the service writes to the sounder. Each change is checked, read back and journalled."""

import math
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple, TypedDict

from ek80link.client import PingInterval, Sounder
from ek80link.client.failures import unless_refused
from ek80link.client.parameters import Written
from ek80link.client.sounder import begin_write
from ek80link.control.errors import NotApplied, WrongState
from ek80link.control.intervals import format_interval
from ek80link.control.pending import PendingWrites
from ek80link.control.policy import interlocks, writes
from ek80link.control.policy.interlocks import STARTING, Action, Timing, Write
from ek80link.control.policy.situation import Fixed, Reading, Situation
from ek80link.control.state.model import Scalar, Topic
from ek80link.errors import Ek80linkError
from ek80link.protocol import catalogue
from ek80link.protocol.catalogue import EXTERNAL_TRIGGER, INTERVAL, MAIN_OPERATION, PING_MODE, SYNC_MODE
from ek80link.protocol.errors import UnknownParameter
from ek80link.protocol.values import Value
from ek80link.records import channel_names
from ek80link.runtime import events
from ek80link.runtime.events import Journal

#: A write to one of these may change what a Reading says.
_STEERING = (
    *writes.SWITCHES,
    *writes.TIMING,
    writes.ACTIVATE_STATE,
    SYNC_MODE,
    EXTERNAL_TRIGGER,
)


class Expected(NamedTuple):
    """How control last saw or left the sounder. A difference from this is the operator's doing."""

    reading: Reading
    #: The topics of writes with no known outcome, whose effects must not be blamed on the operator.
    unsure: frozenset[Topic] = frozenset()


class _Outcome(TypedDict, total=False):
    earlier: object
    read_back: object


class Actuator:
    """Owns one connection's writes, and so what control expects to find on it."""

    def __init__(
        self, sounder: Sounder, situation: Callable[[], Situation], pending: PendingWrites, journal: Journal
    ) -> None:
        self.sounder = sounder
        #: None until the first `read`.
        self.reading: Reading | None = None
        self._unsure: set[Topic] = set()
        self._situation, self._pending, self._journal = situation, pending, journal
        self._absent: set[str] = set()

    @property
    def expected(self) -> Expected | None:
        return Expected(self.reading, frozenset(self._unsure)) if self.reading else None

    def same_run_as(self, earlier: "Actuator") -> bool:
        """A sounder that restarts is expected to take a new command port, or to number its clients anew."""
        now, then = self.sounder, earlier.sounder
        return now.server == then.server and now.client_id > then.client_id

    def situation(self) -> Situation:
        return replace(self._situation(), reading=self.reading)

    def check(self, action: Action) -> None:
        interlocks.check(self.situation(), action)

    async def read(self) -> Reading:
        pinging = await self.sounder.is_pinging()
        timing = await self.sounder.ping_interval()
        inactive = writes.fold(await self._optional(MAIN_OPERATION)) == "inactive"
        slave = writes.fold(await self._optional(SYNC_MODE)) == "slave"
        triggered = writes.number(await self._optional(EXTERNAL_TRIGGER)) == 1
        passive = self._situation().zones.passive is not None and await self._all_passive()
        seconds = round(timing.seconds, 3)
        self.reading = Reading(pinging, timing.mode, seconds, slave or triggered, inactive, passive)
        self._unsure.clear()
        return self.reading

    async def read_timing(self) -> Reading:
        """Only the mode and the interval, if the rest has been read before."""
        if self.reading is None or self._unsure:
            return await self.read()
        return self._keep_timing(await self.sounder.ping_interval())

    async def of_channels(self, leaf: str) -> list[str]:
        """That parameter's name on each channel that has it. A current profiler's may not."""
        names = [f"TransceiverMgr/{channel}/{leaf}" for channel in await self.sounder.channels()]
        if found := [name for name in names if await self._optional(name) is not None]:
            return found
        raise WrongState(f"no channel has a {leaf}: check that the transceivers are connected")

    async def channel_modes(self) -> list[str]:
        """Every channel's name for its mode. One that has none would transmit while the rest are passive."""
        names = await self.of_channels("ChannelMode")
        for channel in await self.sounder.channels():
            if f"TransceiverMgr/{channel}/ChannelMode" not in names:
                raise WrongState(f"{channel} has no ChannelMode, so it cannot be made passive")
        return names

    async def full_name(self, name: str) -> str:
        """One spelling for each parameter, so that two names for it cannot be overridden or set apart."""
        entry = catalogue.lookup(name)
        if entry and entry.owner and channel_names.frequency_in(entry.owner) is not None:
            entry = catalogue.lookup((await self.sounder.info(name)).name)
        elif entry and entry.owner:
            listed = dict.fromkeys(await self.sounder.channels())
            if channel_names.matches(entry.owner, listed):
                entry = entry._replace(owner=channel_names.only_match(entry.owner, listed))
        if entry is None:
            return catalogue.tidy(name)
        return catalogue.fill(
            entry.parameter.name, entry.owner and entry.owner.removesuffix(catalogue.SUFFIX)
        )

    async def present(self, name: str) -> Value:
        """A parameter's value, by its full name. `sounder.get` can give that of the latest ping instead."""
        return await self._pending.present(self.sounder, name)

    async def check_write(self, name: str, value: Scalar) -> Value | None:
        """Refuse a write that an interlock forbids. Gives the present value, if the parameter has one."""
        # First without it, because the refusal matters more than that the sounder lacks such a name.
        self.check(Write(name, value, value))
        current = None if writes.is_one_of(name, *writes.ACTIONS) else await self.present(name)
        self.check(Write(name, value, current))
        return current

    async def write(self, name: str, value: Scalar, who: str) -> Written:
        with self._journalled(who, name, value) as outcome:
            outcome["earlier"] = await self.check_write(name, value)
            if steers := writes.is_one_of(name, *_STEERING):
                self._unsure |= {"pinging", "interval"}
            written = await begin_write(self.sounder, name, value)
            written = await self._pending.note(self.sounder, name, written)
            if not written.pending:
                outcome["read_back"] = written.reads
            if steers:
                await self.read()
        return written

    async def set_timing(self, interval: Fixed, who: str, *, start: bool = False) -> None:
        """The caller has just read the mode. `start` only allows leaving Single step, and starts nothing."""
        assert self.reading
        with self._journalled(who, "interval", format_interval(interval)) as outcome:
            outcome["earlier"] = _timing_text(self.reading)
            self.check(Timing(interval, start))
            self._unsure.add("interval")
            after = self._keep_timing(await self._write_timing(interval, start, self.reading))
            outcome["read_back"] = shown = _timing_text(after)
            if interval != "max" and not writes.same(after.seconds, interval):
                raise NotApplied(f"asked for {format_interval(interval)}, but the sounder shows {shown}")
            self._unsure.discard("interval")

    async def start(self, who: str) -> None:
        self.check(STARTING)
        if self._situation().zones.passive:
            # A stopped sounder may not show that the operator has made a channel active.
            for name in await self.channel_modes():
                await self.write(name, writes.PASSIVE, who)
            self.check(STARTING)
        await self._switch(True, self.sounder.start, who)

    async def stop(self, who: str) -> None:
        await self._switch(False, self.sounder.stop, who)

    async def _write_timing(self, interval: Fixed, start: bool, before: Reading) -> PingInterval:
        mode, seconds, shown = writes.ping_mode(interval), before.seconds, before.mode
        # The interval goes first, so that no ping is made at the old one.
        if interval != "max":
            seconds = writes.number(await self.sounder.set(INTERVAL, round(interval * 1000))) / 1000
        if not writes.same(shown, mode):
            self.check(Timing(interval, start))
            shown = str(await self.sounder.set(PING_MODE, mode))
        if writes.same(shown, mode) and not math.isnan(seconds):
            return PingInterval(mode, seconds)
        # The client gives a slow sounder time to show the change, and says what is wrong if it never does.
        return await self.sounder.set_ping_interval(interval)

    def _keep_timing(self, timing: PingInterval) -> Reading:
        assert self.reading
        self.reading = replace(self.reading, mode=timing.mode, seconds=round(timing.seconds, 3))
        return self.reading

    async def _switch(self, on: bool, act: Callable[[], Awaitable[object]], who: str) -> None:
        with self._journalled(who, "pinging", on) as outcome:
            self._unsure.add("pinging")
            await act()  # It reads back, and raises unless the sounder followed.
            outcome["read_back"] = on
            if self.reading:
                self.reading = replace(self.reading, pinging=on)
            self._unsure.discard("pinging")

    async def _all_passive(self) -> bool:
        try:
            names = await unless_refused(self.channel_modes())
        except WrongState:
            return False
        modes = [await unless_refused(self.present(name)) for name in names or ()]
        return bool(modes) and all(writes.same(mode, writes.PASSIVE) for mode in modes)

    async def _optional(self, name: str) -> Value | None:
        if name not in self._absent:
            try:
                return await self.sounder.get(name)
            except UnknownParameter:
                self._absent.add(name)
        return None

    @contextmanager
    def _journalled(self, who: str, name: str, asked: object) -> Iterator[_Outcome]:
        outcome: _Outcome = {}
        try:
            yield outcome
        except Ek80linkError as error:
            self._journal(events.control.ChangeFailed(who, name, asked, str(error), **outcome))
            raise
        self._journal(events.control.Change(who, name, asked, **outcome))


def _timing_text(reading: Reading) -> str:
    return f"{reading.mode} {format_interval(reading.seconds)}"
