"""Watching parameters: each change once and in the server's order, and fresh values after a gap."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from ek80link.client import failures
from ek80link.client.link import Link
from ek80link.client.parameters import Parameters, Reading
from ek80link.client.streams import Stream
from ek80link.errors import UsageError
from ek80link.protocol import calls, values
from ek80link.protocol.calls import PARAMETER_SERVER
from ek80link.protocol.commands import Command, Effect
from ek80link.protocol.errors import ConnectionLost, Malformed, OutcomeUnknown, Refused, SounderError
from ek80link.protocol.notifications import AttributeChange, Change, ValueChange
from ek80link.protocol.ordering import Joined, Missed
from ek80link.protocol.values import Value, ValueType
from ek80link.records.results import AttributeUpdate, ParameterUpdate, UpdateGap

Update = ParameterUpdate | AttributeUpdate | UpdateGap

#: Changes that wait for a Subscribe reply to name their cookie. Past this they become a gap.
MAX_HELD_CHANGES = 8192
#: Seconds that a server is given to show whether it sends a new watch's current value by itself.
_FIRST_VALUE_WAIT = 0.15
#: Rounds of waiting for missing notifications, before a value that was read is used regardless.
_SETTLING_ROUNDS = 40
_RETRY_INTERVAL = 1.0
#: Values are read in small groups, since a new gap voids the group in hand.
_GROUP = 16
_FIRST_VALUE = "current value on subscribing"
#: Other attributes, such as Minimum, have the type of their parameter.
_ATTRIBUTE_TYPES = {
    **dict.fromkeys(("name", "description", "unit"), ValueType.STRING),
    **dict.fromkeys(("accesslevel", "status", "type"), ValueType.INT32),
}


@dataclass(slots=True, eq=False)
class _Watched:
    """One subscription at the sounder, shared by every watch of that parameter."""

    name: str
    type: int | None
    cookie: int
    #: Each watch, and its spelling of the name.
    watchers: list[tuple["Watch", str]] = field(default_factory=list)
    #: Time and value; None until the first, and after a gap.
    latest: tuple[int, Value] | None = None
    #: `latest` was read, not notified, so the next notification may only repeat it.
    was_read: bool = False


class Watch(Stream[Update]):
    """Some parameters. The first update of each is its current value, and has come when the watch is open."""

    def __init__(
        self, hub: "Hub", names: Sequence[str], on_update: Callable[[Update], object] | None
    ) -> None:
        if not names or not all(isinstance(name, str) for name in names):
            raise UsageError("Name at least one parameter to watch, each as an argument of its own.")
        super().__init__(hub.link, on_update)
        self._hub, self._names = hub, list(dict.fromkeys(names))
        #: The names that have had no value yet.
        self.awaited = set(names)

    def _put_value(self, name: str, time: int, value: Value) -> None:
        self.awaited.discard(name)
        self._put(ParameterUpdate(time, name, value))

    async def _start(self) -> None:
        await self._hub.attach(self, self._names)

    async def _stop(self) -> None:
        self.awaited.clear()
        await self._hub.detach(self)

    def _overflow(self) -> None:
        self._link.drops["reader too slow"] += len(self._queue)
        self._queue.clear()
        self._queued_bytes = 0
        self._put(UpdateGap(0, "updates were not read fast enough"))
        for update in self._hub.current(self):
            self._put(update)


class Hub:
    """All the watches of one link."""

    def __init__(self, link: Link, parameters: Parameters) -> None:
        self.link, self._parameters = link, parameters
        self._by_name: dict[str, _Watched] = {}
        self._by_cookie: dict[int, _Watched] = {}
        #: Keeps two watches from subscribing to, or closing, one name at once.
        self._lock = asyncio.Lock()
        self._subscribing = self._mending = False
        self._held: deque[Change | Missed | Joined] = deque()
        self._gaps = 0
        self._progress = asyncio.Event()
        link.on_change = self._receive
        link.on_end.append(self._wake_all)

    async def attach(self, watch: Watch, names: list[str]) -> None:
        wanted = {name: await self._attach(watch, name) for name in names}
        if (habit := self.link.readings.get(_FIRST_VALUE)) != "not sent":
            with suppress(TimeoutError):
                async with asyncio.timeout(self._round_trip if habit else _FIRST_VALUE_WAIT):
                    while watch.awaited:
                        self._progress.clear()
                        await self._progress.wait()
        while watch.awaited:
            await self._read_afresh([wanted[name] for name in names if name in watch.awaited])
        sent = not all(each.was_read for each in wanted.values())
        self.link.readings.setdefault(_FIRST_VALUE, "sent" if sent else "not sent")

    async def _attach(self, watch: Watch, spelling: str) -> _Watched:
        name = await self._parameters.resolve(spelling)
        kind = await self._parameters.type_of(name)
        async with self._lock:
            try:
                watched = self._by_name.get(name) or await self._subscribe(name, kind)
                watched.watchers.append((watch, spelling))
                if watched.latest:
                    watch._put_value(spelling, *watched.latest)
            finally:
                self._subscribing = False
                self._release()
        return watched

    async def _subscribe(self, name: str, kind: int | None) -> _Watched:
        self._subscribing = True
        arguments = {"paramName": name, "requestedPort": str(self.link.transport.notification_port)}
        # What comes under the cookie of one that was made twice is counted and dropped.
        reply = await self.link.call(
            Command(PARAMETER_SERVER, "Subscribe", arguments, Effect.WRITE), repeatable=True
        )
        if reply.failed:
            await self._parameters.read(name)  # Raises for an unknown name; a bare code does not show that.
            raise failures.refusal(f"to notify changes of {name}", reply)
        try:
            watched = _Watched(name, kind, calls.integer(reply.results, "cookie"))
        except Malformed:
            raise Refused(f"The sounder gave no cookie for watching {name}.") from None
        self._by_name[name] = self._by_cookie[watched.cookie] = watched
        return watched

    async def detach(self, watch: Watch) -> None:
        async with self._lock:
            for watched in self._by_name.values():
                watched.watchers = [each for each in watched.watchers if each[0] is not watch]
            for watched in [each for each in self._by_name.values() if not each.watchers]:
                del self._by_name[watched.name]
                self._by_cookie.pop(watched.cookie, None)
                arguments = {"paramName": watched.name, "cookie": str(watched.cookie)}
                # Whatever still comes under that cookie is counted and dropped.
                with suppress(ConnectionLost, OutcomeUnknown):
                    await self.link.call(
                        Command(PARAMETER_SERVER, "CloseSubscription", arguments, Effect.WRITE)
                    )

    def current(self, watch: Watch) -> list[ParameterUpdate]:
        return [
            ParameterUpdate(watched.latest[0], spelling, watched.latest[1])
            for watched in self._by_name.values()
            for watcher, spelling in watched.watchers
            if watcher is watch and watched.latest
        ]

    @property
    def _round_trip(self) -> float:
        return self.link.session.commands.round_trip.usual

    @property
    def _in_step(self) -> bool:
        return self.link.session.ordering.whole and not self._held

    def _watches(self) -> list[Watch]:
        return list({watch: None for watched in self._by_name.values() for watch, _ in watched.watchers})

    def _receive(self, event: Change | Missed | Joined) -> None:
        if len(self._held) >= MAX_HELD_CHANGES:
            self.link.drops["too many held notifications"] += len(self._held)
            self._held = deque([Missed("too many updates were waiting for a reply")])
        self._held.append(event)
        self._release()

    def _release(self) -> None:
        while self._held:
            match event := self._held.popleft():
                case Missed(reason):
                    self._gap(reason)
                case Joined():
                    self.link.spawn(self._verify([each for each in self._by_name.values() if each.was_read]))
                case _ if watched := self._by_cookie.get(event.cookie):
                    self._apply(watched, event)
                case _ if self._subscribing:
                    # It has outrun its cookie. Everything after it waits too, to keep the server's order.
                    self._held.appendleft(event)
                    return
                case _:
                    self.link.drops["unknown cookie"] += 1

    def _apply(self, watched: _Watched, change: Change) -> None:
        if isinstance(change, AttributeChange):
            value: Value = change.value
            with suppress(Malformed):
                value = values.from_bytes(
                    change.value, _ATTRIBUTE_TYPES.get(change.name.lower(), watched.type)
                )
            for watch, spelling in watched.watchers:
                watch._put(AttributeUpdate(0, spelling, change.name, value))
        else:
            self._apply_value(watched, change)

    def _apply_value(self, watched: _Watched, change: ValueChange) -> None:
        try:
            value = values.from_bytes(change.value, watched.type)
        except Malformed:
            # The catalogue's type is not this sounder's. Reading the value tells the right one.
            self.link.drops["notified value of another type"] += 1
            watched.latest = None
            self._mend_soon()
            return
        if watched.type == ValueType.STRING and len(change.value) >= 4:
            self.link.readings["notified strings"] = "UTF-16" if values.is_wide(change.value) else "8-bit"
        repeats = watched.was_read and watched.latest is not None and watched.latest[1] == value
        watched.was_read = False
        if repeats:
            self.link.readings[_FIRST_VALUE] = "sent"
        else:
            self._publish(watched, change.time, value)

    def _publish(self, watched: _Watched, time: int, value: Value) -> None:
        watched.latest = (time, value)
        self._progress.set()
        for watch, spelling in watched.watchers:
            watch._put_value(spelling, time, value)

    def _gap(self, reason: str) -> None:
        self._gaps += 1
        for watched in self._by_name.values():
            watched.latest = None
        for watch in self._watches():
            watch._put(UpdateGap(0, reason))
        self._mend_soon()

    def _mend_soon(self) -> None:
        if not self._mending:
            self._mending = True
            self.link.spawn(self._mend())

    async def _mend(self) -> None:
        while stale := [each for each in self._by_name.values() if each.latest is None]:
            try:
                await self._read_afresh(stale)
            except SounderError:
                self.link.drops["could not read afresh"] += 1
                await asyncio.sleep(_RETRY_INTERVAL)
        self._mending = False

    async def _read_afresh(self, stale: list[_Watched]) -> None:
        """Raises the last failure, once all have been tried."""
        failure = None
        for start in range(0, len(stale), _GROUP):
            failure = await self._read_group(stale[start : start + _GROUP]) or failure
        if failure:
            raise failure

    async def _read_group(self, stale: list[_Watched]) -> SounderError | None:
        """A notification that comes meanwhile wins: it is in the server's order, and a reading is not."""
        readings: list[tuple[_Watched, int, Reading]] = []
        failure: SounderError | None = None
        for watched in stale:
            try:
                if watched.latest is None:
                    readings.append((watched, self._gaps, await self._parameters.read(watched.name)))
            except SounderError as error:
                failure = error
        # A first value has no older notifications to overtake, unless some are known to be missing.
        if readings and (self._gaps or not self._in_step):
            await self._settle()
        for watched, gaps, reading in readings:
            if watched.latest is None and gaps == self._gaps:
                watched.type, watched.was_read = reading.type or watched.type, True
                self._publish(watched, reading.time, reading.value)
        return failure

    async def _verify(self, unnotified: list[_Watched]) -> None:
        """Where the count of notifications began cannot be known, so look for a change that went unseen."""
        for watched in unnotified:
            with suppress(SounderError):
                # By repr, so that NaN equals itself.
                value = repr((await self._parameters.read(watched.name)).value)
                if watched.latest and repr(watched.latest[1]) != value:
                    await self._settle()
                    if watched.was_read:
                        self._gap("the first notifications were lost")
                        return

    async def _settle(self) -> None:
        """Let notifications that were sent before the last reply arrive."""
        for _ in range(_SETTLING_ROUNDS):
            await asyncio.sleep(self._round_trip)
            if self._in_step:
                return

    def _wake_all(self) -> None:
        for watch in self._watches():
            watch._rouse()
