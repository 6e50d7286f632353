"""The whole service in this process, on virtual time, with a `VirtualSounder`. Its files are real.

This is the only file of the scenarios that knows where the service's parts live.
"""

import asyncio
import contextlib
import json
import logging

import structlog

from ek80link.records.plain import plain
from ek80link.service import app
from ek80link.service.config import tables
from ek80link.tools import verify
from tests.integration.harness import Written

#: Virtual seconds.
PATIENCE_S = 120
POLL_S = 0.05


async def until(condition, what="the condition"):
    """Let time pass until this is true, and give its value."""
    loop = asyncio.get_running_loop()
    deadline = loop.time() + PATIENCE_S
    while not (value := condition()):
        assert loop.time() < deadline, f"gave up waiting for {what}"
        await asyncio.sleep(POLL_S)
    return value


class Service(Written):
    """What `ek80link run` runs, but for HTTP. Only one can run at a time, since there is one log.

    Keywords are further lines for that table of the configuration; `more` is further tables.
    """

    def __init__(self, folder, simulator, *, sounder="", recording="", more=""):
        folder.mkdir(parents=True, exist_ok=True)
        self.data = folder / "data"
        self.config = folder / "ek80link.toml"
        self._address, self._keywords = simulator.address, {}
        self.edit(sounder=sounder, recording=recording, more=more)
        self._simulator = simulator
        self._task = None

    async def start(self, *, wait=True):
        """Until it has subscribed; without `wait`, until its feeds are open."""
        simulator = self._simulator
        #: This run's log.
        self.lines = []
        self._stop = asyncio.Event()
        self._service = app.Service(
            tables.load(self.config),
            clock=simulator.loop.clock,
            connect=simulator.connect,
            open_feed=simulator.open_feed,
        )
        running = asyncio.Event()
        self._task = asyncio.create_task(self._run(running))
        await self._until(running.is_set, "the start")
        if wait:
            await self.wait_for("subscribed")
        return self

    async def _run(self, running):
        async def tell():
            running.set()
            await self._stop.wait()

        with _logging_to(self.lines):
            await self._service.run(self._stop, {"test": tell})

    async def _until(self, condition, what):
        await until(lambda: condition() or self._task.done(), what)
        assert not self._task.done(), (self._task.result(), self.lines)

    @property
    def controller(self):
        return self._service.controller

    @property
    def track(self):
        return self._service.acquisition.track

    async def reload(self, *, sounder=None, recording=None, more=None, who="test"):
        """As `ek80link reload`, after rewriting the file if any keyword of the constructor is given anew.

        Gives `changed` and `needs_restart`, or raises UsageError.
        """
        given = {"sounder": sounder, "recording": recording, "more": more}
        if edits := {key: lines for key, lines in given.items() if lines is not None}:
            self.edit(**edits)
        return plain(await self._service.reloader.ask(who))

    def edit(self, **keywords):
        """Rewrite the config file with these keywords of the constructor. The others stay."""
        self._keywords |= keywords
        sounder, recording, more = (self._keywords[key] for key in ("sounder", "recording", "more"))
        self.config.write_text(
            f'[sounder]\nhost = "{self._address}"\n{sounder}\n'
            f'[recording]\ndirectory = "data"\n{recording}\n{more}\n'
        )

    def observe(self, *observers):
        for observer in observers:
            self._service.add_observer(observer)

    @property
    def pings_compared(self):
        return self._service.acquisition.own_files.status().pings_compared

    async def wait_for(self, event, count=1):
        await self._until(lambda: len(self.logged(event)) >= count, f"{event} in the log")
        return self.logged(event)[count - 1]

    def status(self):
        """As `GET /api/status` gives it."""
        return json.loads(json.dumps(plain(self._service.status())))

    def alarms(self):
        """Their names, at less cost than the whole of status."""
        return sorted(self._service.health.review().alarms)

    def ping_count(self):
        """Of the channel with the fewest."""
        return min((channel.pings for channel in self._service.acquisition.channel_status()), default=0)

    async def wait_for_pings(self, more):
        target = self.ping_count() + more
        await self._until(lambda: self.ping_count() >= target, f"{more} pings")

    async def stop(self):
        """A clean stop, after a run with no internal fault."""
        # What is on the wire arrives first, as it would before anybody's signal.
        await asyncio.sleep(2 * self._simulator.latency)
        await self.end()
        assert not self.logged("fault") + self.logged("library"), self.lines

    async def end(self):
        task, self._task = self._task, None
        if task is not None:
            self._stop.set()
            await task

    async def cancel(self):
        """End it without hearing out the ping under way. Raises CancelledError."""
        task, self._task = self._task, None
        task.cancel()
        await task

    def verify(self):
        """As `ek80link verify` does."""
        checks = verify.plan([self.data])
        for check in checks:
            check.run()
        assert not [(check.path, check.findings) for check in checks if check.outcome == "failed"]


class _Libraries(logging.Handler):
    def emit(self, record):
        structlog.get_logger().warning("library", name=record.name, text=self.format(record))


@contextlib.contextmanager
def _logging_to(lines):
    def keep(logger, level, entry):
        lines.append(json.loads(json.dumps(entry | {"level": level}, default=str)))
        raise structlog.DropEvent

    root, libraries, before = logging.getLogger(), _Libraries(logging.WARNING), structlog.get_config()
    assert not any(isinstance(each, _Libraries) for each in root.handlers), "another service is running"
    structlog.configure(
        processors=[structlog.processors.format_exc_info, keep],
        wrapper_class=structlog.make_filtering_bound_logger(logging.INFO),
    )
    root.addHandler(libraries)
    try:
        yield
    finally:
        root.removeHandler(libraries)
        structlog.configure(**before)
