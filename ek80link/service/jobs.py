"""Keeps the service's parts running. A fault in one must not end the recording, nor pass unnoticed."""

import asyncio
from collections import Counter
from collections.abc import Callable, Collection, Coroutine

import structlog

from ek80link.runtime import alarms, events
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock
from ek80link.runtime.drops import Drop
from ek80link.runtime.events import Journal

RESTART_S = 1.0
#: A part that keeps failing is journalled only this often.
REPEAT_S = 10.0
#: How long the alarm for a fault stays up.
ALARM_S = 600.0

log = structlog.get_logger()

Job = Callable[[], Coroutine[object, object, None]]


class Jobs:
    """Owns a task for each job, and the memory of their faults."""

    def __init__(self, clock: Clock, journal: Journal, drops: Counter[str]) -> None:
        self._clock, self._journal, self._drops = clock, journal, drops
        self._tasks: list[asyncio.Task[None]] = []
        self._faults: dict[str, tuple[float, Alarm]] = {}

    def start(self, jobs: dict[str, Job]) -> None:
        self._tasks += [asyncio.create_task(self._keep(name, job), name=name) for name, job in jobs.items()]

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def end(self, names: Collection[str]) -> None:
        """Stop these jobs, while the others carry on."""
        ending = [task for task in self._tasks if task.get_name() in names]
        # A job that fails on its way out would be restarted, so it is told again.
        while running := [task for task in ending if not task.done()]:
            for task in running:
                task.cancel()
            await asyncio.wait(running, timeout=RESTART_S / 2)
        self._tasks = [task for task in self._tasks if task not in ending]

    def failed(self, part: str, error: Exception) -> None:
        # A task group wraps the cause, which is what the alarm must name.
        while isinstance(error, ExceptionGroup) and len(error.exceptions) == 1:
            error = error.exceptions[0]
        now = self._clock.monotonic()
        self._drops[Drop.INTERNAL_FAULT] += 1
        if part not in self._faults or now - self._faults[part][0] > REPEAT_S:
            self._faults[part] = now, alarms.service.InternalFault(part, repr(error))
            log.error("fault_detail", part=part, exc_info=error)
            self._journal(events.service.PartFailed(part, repr(error)))

    def alarms(self) -> dict[str, Alarm]:
        now = self._clock.monotonic()
        return alarms.by_name(alarm for when, alarm in self._faults.values() if now - when < ALARM_S)

    async def _keep(self, name: str, job: Job) -> None:
        while True:
            try:
                await job()
            except Exception as error:
                self.failed(name, error)
            await asyncio.sleep(RESTART_S)
