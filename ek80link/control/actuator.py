"""Control's hand on one connection. Every change goes through here: gated, read back and journalled."""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ek80link.client.pinging import SINGLE_STEP
from ek80link.client.sounder import Sounder
from ek80link.control.errors import Inhibited, NeedsStart, NotApplied, WrongState
from ek80link.control.intervals import format_interval
from ek80link.control.policy import writes
from ek80link.control.policy.rules import Fixed, Reading
from ek80link.control.state.model import Scalar
from ek80link.control.state.store import Store
from ek80link.errors import Ek80linkError
from ek80link.protocol import catalogue
from ek80link.protocol.catalogue import INTERVAL, PING_MODE
from ek80link.protocol.errors import UnknownParameter
from ek80link.protocol.values import Value
from ek80link.records import channel_names
from ek80link.runtime import events
from ek80link.runtime.events import Journal


def refuse_if_inhibited(store: Store, what: str) -> None:
    if order := store.state.inhibit:
        raise Inhibited(
            f"{what} is refused: transmission is inhibited ({order.who}, {order.time}); lift that first"
        )


def refuse_single_step(mode: str, start: bool) -> None:
    if writes.same(mode, SINGLE_STEP) and not start:
        raise NeedsStart("the sounder is in Single step, and an interval would start it: add --start")


class Actuator:
    def __init__(self, sounder: Sounder, store: Store, journal: Journal) -> None:
        self.sounder = sounder
        #: How control last saw or left the sounder. A difference from this is the operator's doing.
        self.reading: Reading | None = None
        #: The topics of writes with no known outcome, whose effects must not be blamed on the operator.
        self.unsure: set[str] = set()
        self._store = store
        self._journal = journal
        self._absent: set[str] = set()

    def same_run_as(self, earlier: "Actuator") -> bool:
        """A sounder that restarts is expected to take a new command port, or to number its clients anew."""
        now, then = self.sounder, earlier.sounder
        return now.server == then.server and now.client_id > then.client_id

    async def read(self) -> Reading:
        pinging = await self.sounder.is_pinging()
        timing = await self.sounder.ping_interval()
        inactive = writes.fold(await self._optional(writes.MAIN_OPERATION)) == "inactive"
        slave = writes.fold(await self._optional(writes.SYNC_MODE)) == "slave"
        triggered = writes.number(await self._optional(writes.EXTERNAL_TRIGGER)) == 1
        return Reading(pinging, timing.mode, round(timing.seconds, 3), slave or triggered, inactive)

    async def of_channels(self, leaf: str) -> list[str]:
        """That parameter's name on each channel that has it. A current profiler's may not."""
        names = [f"TransceiverMgr/{channel}/{leaf}" for channel in await self.sounder.channels()]
        if found := [name for name in names if await self._optional(name) is not None]:
            return found
        raise WrongState(f"no channel has a {leaf}: check that the transceivers are connected")

    async def full_name(self, name: str) -> str:
        """One spelling for each parameter, so that two names for it cannot be borrowed or set apart."""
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

    async def write(self, name: str, value: Scalar, who: str) -> Value:
        with self._journalled(who, name, value) as entry:
            entry["earlier"] = await self.check(name, value)
            topics = {"pinging", "interval"} if writes.is_one_of(name, *_STEERING) else set()
            self.unsure |= topics
            entry["read_back"] = read_back = await self.sounder.set(name, value)
            if topics:
                self.reading = await self.read()
                self.unsure.clear()
        return read_back

    async def check(self, name: str, value: Scalar) -> Value | None:
        """Refuse a write that an inhibit forbids. Gives the present value, if the parameter has one."""
        self._gate(name, value, value)
        current = None if writes.is_one_of(name, *writes.ACTIONS) else await self.sounder.get(name)
        self._gate(name, value, current)
        return current

    def _gate(self, name: str, value: Scalar, current: object) -> None:
        # A shorter interval starts nothing, so it may be prepared under an inhibit.
        if writes.raises(name, value, current) and not writes.is_one_of(name, INTERVAL):
            refuse_if_inhibited(self._store, f"setting {name}")

    async def set_timing(self, interval: Fixed, who: str, *, start: bool = False) -> None:
        with self._journalled(who, "interval", format_interval(interval)) as entry:
            before = await self.sounder.ping_interval()
            mode = "Maximum" if interval == "max" else "Interval"
            entry["earlier"] = f"{before.mode} {format_interval(before.seconds)}"
            if not writes.same(before.mode, mode):
                self._gate(PING_MODE, mode, before.mode)
            refuse_single_step(before.mode, start)
            self.unsure.add("interval")
            if writes.same(before.mode, SINGLE_STEP):
                # The client would start the sounder as well, and a soft start may have to come first.
                if interval != "max":
                    await self.sounder.set(INTERVAL, round(interval * 1000))
                self._gate(PING_MODE, mode, before.mode)
                await self.sounder.set(PING_MODE, mode)
            after = await self.sounder.set_ping_interval(interval)
            entry["read_back"] = shown = f"{after.mode} {format_interval(after.seconds)}"
            if self.reading:
                self.reading = replace(self.reading, mode=after.mode, seconds=round(after.seconds, 3))
            if interval != "max" and not writes.same(after.seconds, interval):
                raise NotApplied(f"asked for {format_interval(interval)}, but the sounder shows {shown}")
            self.unsure.discard("interval")

    async def start(self, who: str) -> None:
        refuse_if_inhibited(self._store, "starting")
        await self._switch(True, self.sounder.start, who)

    async def stop(self, who: str) -> None:
        await self._switch(False, self.sounder.stop, who)

    async def _switch(self, on: bool, act: Callable[[], Awaitable[object]], who: str) -> None:
        with self._journalled(who, "pinging", on) as entry:
            self.unsure.add("pinging")
            await act()  # It reads back, and raises unless the sounder followed.
            entry["read_back"] = on
            if self.reading:
                self.reading = replace(self.reading, pinging=on)
            self.unsure.discard("pinging")

    async def _optional(self, name: str) -> Value | None:
        if name not in self._absent:
            try:
                return await self.sounder.get(name)
            except UnknownParameter:
                self._absent.add(name)
        return None

    @contextmanager
    def _journalled(self, who: str, name: str, asked: object) -> Iterator[dict[str, Any]]:
        entry: dict[str, Any] = {"who": who, "name": name, "asked": asked}
        try:
            yield entry
        except Ek80linkError as error:
            self._journal(events.control.ChangeFailed(**entry, error=str(error)))
            raise
        self._journal(events.control.Change(**entry))


_STEERING = (*writes.SWITCHES, *writes.TIMING, writes.ACTIVATE_STATE)
