"""Runs the service as a process."""

import asyncio
import gc
import logging
import signal
import sys
from collections.abc import Callable, Coroutine
from functools import partial

from ek80link.service import logs
from ek80link.service.app import Service
from ek80link.service.config.tables import Config
from ek80link.service.jobs import Job
from ek80link.service.web import server

#: Starts once the feeds are open, and may stop the service by setting the event.
Companion = Callable[[asyncio.Event], Coroutine[object, object, None]]


def run(config: Config, *, companion: Companion | None = None, log_level: int = logging.INFO) -> None:
    """Until SIGTERM or SIGINT. SIGHUP reloads the config file, but ends a run with a companion."""
    with logs.logging_to_stderr(log_level):
        asyncio.run(_run(config, companion))


async def _run(config: Config, companion: Companion | None) -> None:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        try:
            loop.add_signal_handler(number, stop.set)
        except NotImplementedError:
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    service = Service(config)
    if sys.platform != "win32":
        # The demo must not outlive its terminal.
        loop.add_signal_handler(
            signal.SIGHUP, stop.set if companion else partial(service.reloader.ask, "SIGHUP")
        )
    others: dict[str, Job] = {"HTTP server": partial(server.serve, service)}
    if companion is not None:
        others["companion"] = partial(companion, stop)
    # A full collection would search every module's objects, and hold up reception for some 60 ms.
    gc.freeze()
    await service.run(stop, others)
