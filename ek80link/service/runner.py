"""Runs the service as a process."""

import asyncio
import logging
import signal
from functools import partial

from ek80link.service import http, logs
from ek80link.service.app import Service
from ek80link.service.config import Config


def run(config: Config, *, seconds: float | None = None, log_level: int = logging.INFO) -> None:
    """Until SIGTERM or SIGINT, or for so many seconds."""
    with logs.logging_to_stderr(log_level):
        asyncio.run(_run(config, seconds))


async def _run(config: Config, seconds: float | None) -> None:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        try:
            loop.add_signal_handler(number, stop.set)
        except NotImplementedError:
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    service = Service(config)
    if seconds is not None:
        loop.call_later(seconds, stop.set)
    await service.run(stop, {"HTTP server": partial(http.serve, service)})
