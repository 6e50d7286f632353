"""Lengthens the housekeeping periods between faults, or they would take 200 s of CPU for each virtual day.

Every fault is dealt with the shipped periods. Nothing that judges a ping is ever lengthened.
"""

import asyncio

from ek80link.acquisition import acquisition, receiver, supervisor
from ek80link.acquisition.coverage import check
from ek80link.acquisition.feeds import base, gaps
from ek80link.acquisition.settings import watcher
from ek80link.control import monitor, reconciler
from ek80link.control.routines import running
from ek80link.control.state import store
from ek80link.protocol import session
from ek80link.recording import recorder
from ek80link.service import checkpoint, heartbeat, quality, reload
from ek80link.service.transects import marker
from ek80sim import notifier, server
from ek80sim.scene import sounder as scene

SLOW_S = 900.0

#: Keep-alives, polls and looks at the clock and the disk.
_PERIODS = {
    session: ["ALIVE_INTERVAL"],
    server: ["ALIVE_INTERVAL"],
    notifier: ["ALIVE_INTERVAL"],
    scene: ["FIX_INTERVAL"],
    heartbeat: ["BEAT_S", "LOSS_LOG_S"],
    checkpoint: ["EVERY_S", "IDLE_LOOK_S"],
    reload: ["LOOK_EVERY_S"],
    marker: ["LOOK_EVERY_S"],
    quality: ["SILENT_S"],
    acquisition: ["CLOCK_CHECK_S"],
    receiver: ["IDLE_SLEEP_S"],
    watcher: ["LIST_EVERY_S"],
    check: ["QUIET_POLL_S", "POLL_S"],
    monitor: ["POLL_S", "STOPPED_POLL_S", "UNUSED_POLL_S"],
    reconciler: ["POLL_S"],
    running: ["RESTORE_RETRY_S"],
    store: ["RENEW_S"],
    recorder: ["SLEEP_SECONDS"],
}
#: How long a keep-alive or the GPS may stay away, which must follow those periods.
_PATIENCE = {
    session: ["SUSPICION"],
    supervisor: ["SILENCE_S"],
    base: ["SILENT_S"],
    gaps: ["SHORTEST_S", "LONG_S"],
}
_SHIPPED = {
    (module, name): getattr(module, name)
    for table in (_PERIODS, _PATIENCE)
    for module, names in table.items()
    for name in names
}


class Pace:
    def __init__(self, sounder):
        #: Seconds between two looks at status, and between two fixes.
        self.step_s = 1.0
        self._sounder = sounder

    def slow_down(self):
        self.step_s = SLOW_S
        _set(_PERIODS, SLOW_S)
        self._set_patience(3 * SLOW_S)

    async def speed_up(self):
        if self.step_s == SLOW_S:
            # Each long sleep must end before anybody grows impatient, which is cheaper in steps.
            for period_s in 120.0, 15.0, None:
                longest_s, self.step_s = self.step_s, period_s or 1.0
                _set(_PERIODS, period_s)
                await asyncio.sleep(longest_s + 5)
            self._set_patience(None)

    def restore(self):
        _set(_PERIODS, None)
        _set(_PATIENCE, None)

    def _set_patience(self, seconds):
        _set(_PATIENCE, seconds)
        object.__setattr__(self._sounder.login, "silence", supervisor.SILENCE_S)


def _set(table, seconds):
    for module, names in table.items():
        for name in names:
            setattr(module, name, seconds or _SHIPPED[module, name])
