"""A service for the commands to talk to, in a thread: a process takes longer to start than most tests run."""

import asyncio
import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from structlog.testing import capture_logs

from ek80link.service import app
from ek80link.service.config import tables
from ek80link.service.web import server
from tests.integration.harness import Service, until


@contextlib.contextmanager
def serving(folder, address, more):
    """It must stop cleanly, after a run with no internal fault."""
    service, stop = Service(folder, address, more=more), threading.Event()

    async def run():
        whole, stopping = app.Service(tables.load(service.config)), asyncio.Event()
        running = asyncio.create_task(whole.run(stopping, {"HTTP server": partial(server.serve, whole)}))
        await asyncio.to_thread(stop.wait)
        stopping.set()
        await running

    # The log is kept apart from what the commands print.
    with capture_logs() as service.lines, ThreadPoolExecutor(1) as thread:
        ended = thread.submit(asyncio.run, run())
        try:
            until(lambda: ended.done() or (service.logged("subscribed") and service.logged("listening")))
            assert not ended.done()
            yield service
        finally:
            stop.set()
            ended.result()
    assert not service.logged("fault"), service.lines
