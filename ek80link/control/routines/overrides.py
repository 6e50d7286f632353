"""Parameters that routines borrow. An ending, an abort and a crash all give them back the same way."""

from collections.abc import Collection, Mapping

from ek80link.control.actuator import Actuator, refuse_if_inhibited
from ek80link.control.errors import StateUnavailable, WrongState
from ek80link.control.policy import rules, writes
from ek80link.control.state.model import Override, Scalar
from ek80link.control.state.store import Store
from ek80link.errors import Ek80linkError, UsageError
from ek80link.protocol.errors import ConnectionLost
from ek80link.runtime import events
from ek80link.runtime.events import Journal


class Overrides:
    def __init__(self, store: Store, journal: Journal) -> None:
        self._store = store
        self._journal = journal

    def of(self, routine: str) -> dict[str, Override]:
        return {
            name: override
            for name, override in self._store.state.loans.items()
            if override.routine == routine
        }

    async def borrow(
        self, actuator: Actuator, routine: str, values: Mapping[str, Scalar], *, on_top: bool = False
    ) -> None:
        """Put the present values on disk. Nothing may be changed unless this returns.

        `on_top` is for a brief routine, which must not be held up by a timed preset.
        """
        state = self._store.state
        overrides = {}
        for name, value in values.items():
            lent = state.loans.get(name)
            if lent and (not on_top or lent.routine == routine or name in state.stale):
                refuse_if_inhibited(self._store, routine)
                remedy = "see `ek80link stale`" if name in state.stale else "wait for that"
                raise WrongState(f"{name} has yet to be restored by {lent.routine}: {remedy}")
            if not writes.is_one_of(name, *writes.ACTIONS):
                earlier = await actuator.sounder.get(name)
                if not isinstance(earlier, int | float | str):
                    raise UsageError(f"{name} is an array, which {routine} cannot restore")
                overrides[name] = Override(routine=routine, earlier=earlier, placed=[value], beneath=lent)
        state.loans.update(overrides)
        if not await self._store.save():
            for name in overrides:
                state.repay_loan(name)
            raise StateUnavailable(
                f"{routine} did not begin, since the earlier settings cannot be saved to "
                f"{self._store.path}: {self._store.failure}"
            )

    async def place(self, actuator: Actuator, name: str, value: Scalar, who: str) -> None:
        """Write a borrowed parameter, so that a restart can tell our value from anybody else's."""
        override = self._store.state.loans.get(name)
        if override and value != override.placed[-1]:
            override.placed = [override.placed[-1], value]
            await self._store.save()
        read_back = await actuator.write(name, value, who)
        if override and isinstance(read_back, int | float | str) and not writes.same(read_back, value):
            override.placed.append(read_back)
            await self._store.save()

    async def still_ours(self, actuator: Actuator, name: str) -> bool:
        """False, and the override ends, once somebody else has set it."""
        override = self._store.state.loans.get(name)
        if override is None:
            return False
        current = await actuator.sounder.get(name)
        if any(writes.same(current, each) for each in override.placed):
            return True
        self._end(name, current)
        return False

    async def give_back(self, actuator: Actuator, running: Collection[str]) -> None:
        """Restore what no running routine holds. One failure does not hold up the others."""
        state, failure = self._store.state, None
        due = [
            (name, override)
            for name, override in reversed(state.loans.items())
            if override.routine not in running
        ]
        for name, override in due:
            try:
                current = await actuator.sounder.get(name)
                verdict = rules.repayment(state, name, override, current)
                if verdict == "restore":
                    await actuator.write(name, override.earlier, f"restoring after {override.routine}")
                    state.repay_loan(name)
                elif verdict == "drop":
                    self._end(name, current)
            except ConnectionLost:
                raise
            except Ek80linkError as error:
                failure = error
        if failure:
            raise failure

    def _end(self, name: str, current: object) -> None:
        override = self._store.state.loans[name]
        self._store.state.repay_loan(name)
        if not writes.same(current, override.earlier):
            self._journal(
                events.control.NotRestored(
                    name=name, routine=override.routine, earlier=override.earlier, found=current
                )
            )
