"""Parameters that routines borrow. An ending, an abort and a crash all give them back the same way."""

from collections.abc import Collection, Mapping

from ek80link.control.actuator import Helm, refuse_if_inhibited
from ek80link.control.errors import StateUnavailable, WrongState
from ek80link.control.policy import interlocks, rules
from ek80link.control.state.model import Loan, Setting
from ek80link.control.state.store import Store
from ek80link.errors import Ek80linkError, UsageError
from ek80link.protocol.errors import ConnectionLost
from ek80link.records import Journal


class Loans:
    def __init__(self, store: Store, journal: Journal) -> None:
        self._store = store
        self._journal = journal

    def of(self, routine: str) -> dict[str, Loan]:
        return {name: loan for name, loan in self._store.state.loans.items() if loan.routine == routine}

    async def borrow(
        self, helm: Helm, routine: str, values: Mapping[str, Setting], *, on_top: bool = False
    ) -> None:
        """Put the present values on disk. Nothing may be changed unless this returns.

        `on_top` is for a brief routine, which must not be held up by a timed preset.
        """
        state = self._store.state
        loans = {}
        for name, value in values.items():
            lent = state.loans.get(name)
            if lent and (not on_top or lent.routine == routine or name in state.stale):
                refuse_if_inhibited(self._store, routine)
                remedy = "see `ek80link stale`" if name in state.stale else "wait for that"
                raise WrongState(f"{name} has yet to be restored by {lent.routine}: {remedy}")
            if not interlocks.is_one_of(name, *interlocks.ACTIONS):
                earlier = await helm.sounder.get(name)
                if not isinstance(earlier, int | float | str):
                    raise UsageError(f"{name} is an array, which {routine} cannot restore")
                loans[name] = Loan(routine=routine, earlier=earlier, placed=[value], beneath=lent)
        state.loans.update(loans)
        if not await self._store.save():
            for name in loans:
                state.repay_loan(name)
            raise StateUnavailable(
                f"{routine} did not begin, since the earlier settings cannot be saved to "
                f"{self._store.path}: {self._store.failure}"
            )

    async def place(self, helm: Helm, name: str, value: Setting, who: str) -> None:
        """Write a borrowed parameter, so that a restart can tell our value from anybody else's."""
        loan = self._store.state.loans.get(name)
        if loan and value != loan.placed[-1]:
            loan.placed = [loan.placed[-1], value]
            await self._store.save()
        read_back = await helm.write(name, value, who)
        if loan and isinstance(read_back, int | float | str) and not interlocks.same(read_back, value):
            loan.placed.append(read_back)
            await self._store.save()

    async def still_ours(self, helm: Helm, name: str) -> bool:
        """False, and the loan ends, once somebody else has set it."""
        loan = self._store.state.loans.get(name)
        if loan is None:
            return False
        current = await helm.sounder.get(name)
        if any(interlocks.same(current, each) for each in loan.placed):
            return True
        self._end(name, current)
        return False

    async def give_back(self, helm: Helm, running: Collection[str]) -> None:
        """Restore what no running routine holds. One failure does not hold up the others."""
        state, failure = self._store.state, None
        due = [(name, loan) for name, loan in reversed(state.loans.items()) if loan.routine not in running]
        for name, loan in due:
            try:
                current = await helm.sounder.get(name)
                verdict = rules.repayment(state, name, loan, current)
                if verdict == "restore":
                    await helm.write(name, loan.earlier, f"restoring after {loan.routine}")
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
        loan = self._store.state.loans[name]
        self._store.state.repay_loan(name)
        if not interlocks.same(current, loan.earlier):
            self._journal(
                "not_restored", name=name, routine=loan.routine, earlier=loan.earlier, found=current
            )
