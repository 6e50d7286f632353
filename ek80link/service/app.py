"""The service: sounder and feeds in, files out, with control and HTTP alongside."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Callable, Coroutine

import structlog

from ek80link.acquisition.clock_offset import ClockOffset
from ek80link.acquisition.feeds.multibeam import MultibeamFeed
from ek80link.acquisition.feeds.sensor import SensorFeed
from ek80link.acquisition.merge import Merger
from ek80link.acquisition.supervisor import Supervisor
from ek80link.client import Connect, connect
from ek80link.control.controller import Controller
from ek80link.net.feeds_endpoints import OpenEndpoint, open_endpoint
from ek80link.recording import Recorder
from ek80link.recording.recorder import SYNC_SECONDS
from ek80link.records import MultibeamDatagram, Note, Record, Sentence
from ek80link.runtime.clock import SYSTEM_CLOCK, Clock
from ek80link.service import checkpoint, logs, systemd
from ek80link.service.config.tables import Config
from ek80link.version import __version__

STATE_FILE = "ek80link-state.json"
BEAT_S = 0.5
#: Losses are logged as sums, this often.
LOSS_LOG_S = 10.0
#: A writer that is silent for longer no longer feeds the watchdog.
WRITER_SILENCE_S = 30.0
RESTART_S = 1.0
FEEDS_OPEN_S = 0.5

log = structlog.get_logger()

Job = Callable[[], Coroutine[object, object, None]]


class Service:
    def __init__(
        self,
        config: Config,
        *,
        clock: Clock = SYSTEM_CLOCK,
        connect: Connect = connect,
        open_feed: OpenEndpoint = open_endpoint,
    ) -> None:
        self.config, self.clock, self.connect = config, clock, connect
        options = config.sounder_options()
        self.recorder = Recorder(config.recording_options(), clock)
        self.journal = self.recorder.journal
        self.offset = ClockOffset(self.journal, align=config.recording.align_sensor_times)
        self.merger = Merger(self.offset, self.recorder.submit, self.journal)
        self.supervisor = Supervisor(
            options,
            self.offset,
            clock=clock,
            connect=connect,
            emit=self._from_sounder,
            deliver=self.recorder.submit_feed,
            annotate=self._from_host,
            attach=lambda sounder: self.controller.attach(sounder),
            journal=self.journal,
        )
        self.controller: Controller = Controller(
            config.control,
            clock=clock,
            state_file=config.state_directory / STATE_FILE,
            journal=self.journal,
            emit=self._from_host,
            range_m=options.range_m,
            set_range=self.supervisor.set_range,
        )
        self.sensors = [
            SensorFeed(f.name, f.url, self._from_feed, self.journal, clock=clock, open_feed=open_feed)
            for f in config.sensors
        ]
        self.multibeams = [
            MultibeamFeed(
                f.name, f.url, self._from_feed, self.journal, f.navigation, clock=clock, open_feed=open_feed
            )
            for f in config.multibeam
        ]
        #: Each sees every live record, after the recorder, on the event loop. None may block.
        self.observers: list[Callable[[Record], None]] = [self.controller.observe]
        self.started = self.clock.monotonic()
        #: The parts that failed unexpectedly: when, and how.
        self.faults: dict[str, tuple[float, str]] = {}
        self.drops: Counter[str] = Counter()
        #: Those of the parts that run alongside, such as the HTTP server.
        self.alarms: dict[str, str] = {}

    def note(self, text: str, *, who: str) -> None:
        self.journal("note", text=text, who=who)
        self._from_host(Note(self.clock.utc(), text))

    def losses(self) -> dict[str, dict[str, int]]:
        """Everything dropped, refused or not understood, by part and reason."""
        parts = {
            "sounder": {**self.supervisor.drops, "dropped by the kernel": self.supervisor.kernel_drops()},
            **{f"feed {feed.name}": dict(feed.drops) for feed in (*self.sensors, *self.multibeams)},
            "recording": dict(self.recorder.drops),
            "service": {**self.drops, **logs.drops},
        }
        return {part: {why: n for why, n in counts.items() if n} for part, counts in parts.items()}

    async def run(self, stop: asyncio.Event, others: dict[str, Job]) -> None:
        """Record until `stop` is set, with `others` running alongside."""
        table = self.config.recording
        await asyncio.to_thread(self.recorder.start)
        self.journal("started", release=__version__)
        if (heard := checkpoint.read(table.directory, table.fallback_directory)) is not None:
            self.supervisor.resume_after(heard)
        else:
            # Or a kill in a folder's first second would leave an outage with no beginning.
            await asyncio.to_thread(checkpoint.write, self.recorder.directory, self.clock.utc())
        self.offset.host(self.clock.utc(), self.clock.monotonic())
        feeds = (*self.sensors, *self.multibeams)
        tasks = [self._keep(f"feed {feed.name}", feed.run) for feed in feeds]
        try:
            # `subscribed` then also means that the feeds are listening.
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(asyncio.gather(*(feed.opened() for feed in feeds)), FEEDS_OPEN_S)
            jobs = {"control": self.controller.run, "sounder": self.supervisor.run, **others}
            jobs |= {"heartbeat": self._beat, "checkpoint": self._mark, "loss log": self._log_losses}
            tasks += [self._keep(name, job) for name, job in jobs.items()]
            systemd.notify("READY=1")
            await stop.wait()
            systemd.notify("STOPPING=1")
            if self.supervisor.receiver is not None:
                await self.supervisor.receiver.finish()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
            self.journal("stopped", losses=self.losses())
            await asyncio.to_thread(self.recorder.close)
            if (heard := self.supervisor.heard_until()) is not None:
                checkpoint.write(self.recorder.directory, heard)

    def _from_sounder(self, record: Record) -> None:
        self.merger.from_sounder(record, self.clock.monotonic())
        self._show(record)

    def _from_host(self, record: Record) -> None:
        now = self.clock.monotonic()
        # A step of the host's clock must be known before the first record that follows it is shifted.
        if self.offset.stepped(time := self.clock.utc(), now):
            self.offset.host(time, now)
        self.merger.from_host(record, now)
        self._show(record)

    def _from_feed(self, record: Record) -> None:
        if isinstance(record, Sentence | MultibeamDatagram):
            self.recorder.submit_feed(record)
        if not isinstance(record, MultibeamDatagram):
            self._from_host(record)

    def _show(self, record: Record) -> None:
        for observer in self.observers:
            try:
                observer(record)
            except Exception as error:
                self._fault("observer", error)

    def _keep(self, name: str, job: Job) -> asyncio.Task[None]:
        """A fault in one part must not end the recording, nor pass unnoticed."""

        async def again_and_again() -> None:
            while True:
                try:
                    await job()
                except Exception as error:
                    self._fault(name, error)
                await asyncio.sleep(RESTART_S)

        return asyncio.create_task(again_and_again(), name=name)

    def _fault(self, name: str, error: Exception) -> None:
        now = self.clock.monotonic()
        self.drops["internal fault"] += 1
        if name not in self.faults or now - self.faults[name][0] > LOSS_LOG_S:
            self.faults[name] = now, repr(error)
            log.error("fault_detail", part=name, exc_info=error)
            self.journal("fault", part=name, error=repr(error))

    async def _beat(self) -> None:
        while True:
            self.offset.host(self.clock.utc(), self.clock.monotonic())
            if self.recorder.responsive(WRITER_SILENCE_S):
                systemd.notify("WATCHDOG=1")
            await asyncio.sleep(BEAT_S)

    async def _mark(self) -> None:
        written = None
        while True:
            heard, asked = self.supervisor.heard_until(), self.clock.monotonic()
            # What is still only in memory would die with the process, so the mark waits for it.
            while self.recorder.synced_at < asked:
                await asyncio.sleep(SYNC_SECONDS / 2)
            if heard is not None and heard != written:
                written = heard
                await asyncio.to_thread(checkpoint.write, self.recorder.directory, heard)
            await asyncio.sleep(max(0.0, asked + BEAT_S - self.clock.monotonic()))

    async def _log_losses(self) -> None:
        logged: Counter[tuple[str, str]] = Counter()
        while True:
            await asyncio.sleep(LOSS_LOG_S)
            total = Counter(
                {(part, why): n for part, counts in self.losses().items() for why, n in counts.items()}
            )
            for (part, why), count in (total - logged).items():
                log.warning("dropped", part=part, reason=why, count=count)
            logged = total
