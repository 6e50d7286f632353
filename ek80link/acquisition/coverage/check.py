"""Runs the check that pings come, on one connection, and tries to mend what it finds."""

from collections.abc import Awaitable, Callable, Mapping

from ek80link.acquisition.clock_correction import ClockCorrection
from ek80link.acquisition.coverage.activity import Activity, ActivityWatcher
from ek80link.acquisition.coverage.coverage import Coverage
from ek80link.acquisition.coverage.ledger import Ledger
from ek80link.acquisition.pausing_clock import PausingClock
from ek80link.acquisition.pings.missing import MissingPings
from ek80link.acquisition.settings.log import SettingsLog
from ek80link.client import Sounder
from ek80link.runtime.periods import sleep_to_multiple

#: Notifications can be lost, so the sounder is asked this often while no data comes, and otherwise.
QUIET_POLL_S, POLL_S = 3.0, 30.0


class PingCheck:
    """Owns a connection's `PingsDue`, `Ledger` and `ActivityWatcher`."""

    def __init__(
        self,
        sounder: Sounder,
        coverage: Coverage,
        missing: MissingPings,
        settings: SettingsLog,
        pausing: PausingClock,
        correction: ClockCorrection,
    ) -> None:
        self.due = coverage.connected(pausing.now())
        self.ledger = Ledger(self.due, missing, coverage, pausing.when)
        self._coverage, self._settings, self._pausing = coverage, settings, pausing
        self._correction = correction
        self._watcher = ActivityWatcher(sounder, self._follow)

    async def watch(self) -> None:
        await self._watcher.watch()

    async def keep(self, unannounced: Callable[[], bool], reopen: Callable[[str], Awaitable[None]]) -> str:
        """Returns, with the reason, when only a new login may help."""
        due, clock, read_at = self.due, self._pausing.now, self._pausing.now()
        while not due.needs_login(clock()):
            await sleep_to_multiple(QUIET_POLL_S)
            stale = clock() - read_at > POLL_S
            if stale or due.quiet(clock()) or unannounced():
                time = await self._watcher.ping_time()
                pinged = time is None or due.shown(self._correction.time(time), clock())
                if stale or pinged or not due.activity.idle:
                    await self._watcher.read()
                    read_at = clock()
            if due.may_ping and not due.overdue:
                for channel in self._coverage.turns.to_mend(self._pausing.when(clock())):
                    await reopen(channel)
        return "the sounder says that it pings, but no samples come"

    def _follow(self, values: Mapping[str, object]) -> None:
        for name, value in values.items():
            self._settings.take(name, value)
        self.ledger.follow(Activity.of(values), self._pausing.now())
