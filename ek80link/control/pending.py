"""Channel settings that control has written and the sounder does not show yet.

A sounder may show a channel's settings only as they were at its latest ping, and so, while it is stopped,
show old ones for hours. Control therefore keeps each such write in its state, and takes that for the present
value until the sounder shows another, or the channel has pinged. What the operator sets on such a sounder
cannot be known before that ping either.

A power that first shows within a factor of two of a routine's is taken for the sounder's rounding.
"""

import math
from contextlib import suppress
from dataclasses import replace

from ek80link.client import Sounder
from ek80link.client.parameters import Written
from ek80link.control.policy import writes
from ek80link.control.state import changes
from ek80link.control.state.model import Pending, Scalar
from ek80link.control.state.store import Store
from ek80link.protocol import catalogue
from ek80link.protocol.errors import UnknownParameter
from ek80link.protocol.values import Value
from ek80link.records import Ping
from ek80link.runtime.clock import Clock

#: A ping that reaches us this long after a write was made after it, even in the deepest water.
UNDER_WAY_S = 20.0


class PendingWrites:
    """Owns `State.pending`, and the memory of which channels have pinged since."""

    def __init__(self, store: Store, clock: Clock) -> None:
        self._store, self._clock = store, clock
        #: By parameter: when it was written, or found in the state at a login.
        self._written_at: dict[str, float] = {}
        #: By parameter: when a ping of its channel came, if it has not been read since.
        self._pinged_at: dict[str, float] = {}

    async def present(self, sounder: Sounder, name: str) -> Value:
        """The value with which the sounder will ping, as far as can be known."""
        pinged_at = self._pinged_at.pop(name, -math.inf)
        reads = await sounder.get(name)
        if (pending := self._store.state.pending.get(name)) is None:
            return reads
        overdue = pinged_at > self._written_at.get(name, math.inf) + UNDER_WAY_S
        if writes.same(reads, pending.reads) and not overdue:
            return pending.value
        self._store.change(changes.end_pending, name)
        override = self._store.state.overrides.get(name)
        if override and isinstance(reads, Scalar) and _is_rounding(pending, reads):
            self._store.change(changes.note_placed, name, (*override.placed, reads))
        return reads

    async def note(self, sounder: Sounder, name: str, written: Written) -> Written:
        """Call after each write. Gives it again, as pending if control knows better than the client."""
        before, asked, reads = self._store.state.pending.get(name), written.asked, written.reads
        # A ping during the write can bring the one before it to light.
        overtaken = before is not None and writes.same(reads, before.value) and not writes.same(reads, asked)
        if not ((written.pending or overtaken) and isinstance(asked, Scalar) and isinstance(reads, Scalar)):
            self._store.change(changes.end_pending, name)
            return written
        self._written_at[name] = self._clock.monotonic()
        pending = Pending(value=asked, reads=reads)
        # At once, in case the link is lost while the time is read.
        self._store.change(changes.add_pending, name, pending)
        self._store.change(changes.add_pending, name, replace(pending, ping_time=await _ping_time(sounder)))
        await self._store.save()
        return replace(written, pending=True)

    def observe(self, ping: Ping) -> bool:
        """Gives whether `settle` now has something to read."""
        for name in self._store.state.pending:
            entry = catalogue.lookup(name)
            if entry and entry.owner in (ping.channel, ping.channel.removesuffix(catalogue.SUFFIX)):
                self._pinged_at[name] = self._clock.monotonic()
        return bool(self._pinged_at)

    async def settle(self, sounder: Sounder) -> None:
        """Read those whose channel has pinged, before the operator's next change can hide the outcome."""
        for name in list(self._pinged_at):
            await self.present(sounder, name)

    async def after_login(self, sounder: Sounder) -> None:
        """If it has pinged unheard, the operator may have set the old value again. The quieter one stands."""
        waiting = self._store.state.pending
        self._written_at = dict.fromkeys(waiting, self._clock.monotonic())
        ping_time = await _ping_time(sounder) if waiting else None
        for name, pending in waiting.items():
            if pending.ping_time != ping_time and writes.raises(name, pending.value, pending.reads):
                self._store.change(changes.end_pending, name)


def _is_rounding(pending: Pending, reads: Scalar) -> bool:
    """Whether the first value that shows after a write is the sounder's nearest step to it."""
    asked = writes.number(pending.value)
    is_new = not writes.same(reads, pending.value) and not writes.same(reads, pending.reads)
    return is_new and asked / 2 <= writes.number(reads) <= asked * 2


async def _ping_time(sounder: Sounder) -> int | None:
    with suppress(UnknownParameter):
        time = await sounder.get(catalogue.PING_TIME)
        return time if isinstance(time, int) else None
    return None
