"""Runs the service as a process."""

import asyncio
import faulthandler
import gc
import logging
from collections.abc import Callable, Coroutine
from functools import partial

from ek80link.service import logs
from ek80link.service.app import Service
from ek80link.service.config.tables import Config
from ek80link.service.heartbeat import WRITER_SILENCE_S
from ek80link.service.jobs import Job
from ek80link.service.web import server
from ek80link.system import event_loop, process

#: The same as the systemd unit allows.
WATCHDOG_S = 90.0

#: Starts once the feeds are open, and may stop the service by setting the event.
Companion = Callable[[asyncio.Event], Coroutine[object, object, None]]


def run(
    config: Config,
    *,
    companion: Companion | None = None,
    log_level: int = logging.INFO,
    watchdog: bool = False,
) -> None:
    """Until it is asked to stop. SIGHUP reloads the config file, but ends a run with a companion."""
    with logs.logging_to_stderr(log_level):
        event_loop.run(_run(config, companion, watchdog))


async def _run(config: Config, companion: Companion | None, watchdog: bool) -> None:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    with process.on_stop(loop, stop.set):
        service = Service(config)
        # The demo must not outlive its terminal.
        process.on_hang_up(loop, stop.set if companion else partial(service.reloader.ask, "SIGHUP"))
        others: dict[str, Job] = {"HTTP server": partial(server.serve, service)}
        if companion is not None:
            others["companion"] = partial(companion, stop)
        if watchdog:
            others["watchdog"] = partial(_exit_if_hung, service)
        # A full collection would search every module's objects, and hold up reception for some 60 ms.
        gc.freeze()
        await service.run(stop, others)


async def _exit_if_hung(service: Service) -> None:
    """faulthandler's timer needs neither the loop nor the GIL, and prints where each thread stood."""
    while True:
        if service.recorder.responsive(WRITER_SILENCE_S):
            faulthandler.dump_traceback_later(WATCHDOG_S, exit=True)
        await asyncio.sleep(WATCHDOG_S / 10)
