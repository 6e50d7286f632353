"""The service: sounder and feeds in, files out, with control and HTTP alongside."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Callable, Iterator

import structlog

from ek80link.acquisition.clock_offset import ClockOffset
from ek80link.acquisition.feeds.multibeam import MultibeamFeed
from ek80link.acquisition.feeds.sensor import SensorFeed
from ek80link.acquisition.merge import Merger
from ek80link.acquisition.status import ClockStatus
from ek80link.acquisition.supervisor import Supervisor
from ek80link.client import Connect, connect
from ek80link.control.controller import Controller
from ek80link.net.feeds_endpoints import OpenEndpoint, open_endpoint
from ek80link.recording.recorder import SYNC_SECONDS, Recorder
from ek80link.records import MultibeamDatagram, Note, Record, Sentence, channel_names, times
from ek80link.runtime import events, warnings
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import SYSTEM_CLOCK, Clock
from ek80link.runtime.health import Health, Source
from ek80link.runtime.warnings import HealthWarning
from ek80link.service import checkpoint, logs, systemd
from ek80link.service.config.tables import Config
from ek80link.service.jobs import Job, Jobs
from ek80link.service.status import Status
from ek80link.version import __version__

STATE_FILE = "ek80link-state.json"
BEAT_S = 0.5
#: Losses are logged as sums, this often.
LOSS_LOG_S = 10.0
#: A writer that is silent for longer no longer feeds the watchdog.
WRITER_SILENCE_S = 30.0
FEEDS_OPEN_S = 0.5

log = structlog.get_logger()


class Service:
    def __init__(
        self,
        config: Config,
        *,
        clock: Clock = SYSTEM_CLOCK,
        connect: Connect = connect,
        open_feed: OpenEndpoint = open_endpoint,
    ) -> None:
        self.config, self.clock = config, clock
        self.recorder = Recorder(config.recording, clock)
        self.journal = self.recorder.journal
        self.offset = ClockOffset(self.journal, align=config.recording.align_sensor_times)
        self.merger = Merger(self.offset, self.recorder.submit, self.journal)
        self.supervisor = Supervisor(
            config,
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
            range_m=config.sounder.range_m,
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
        self.drops: Counter[str] = Counter()
        self.jobs = Jobs(clock, self.journal, self.drops)
        self.health = health = Health(self.journal)
        health.register("sounder", Source(self.supervisor.alarms, self._warnings, self.supervisor.drops))
        for feed in (*self.sensors, *self.multibeams):
            health.register(f"feed {feed.name}", Source(feed.alarms, drops=feed.drops.copy))
        health.register("recording", Source(self.recorder.alarms, drops=self.recorder.drops))
        health.register("control", Source(self.controller.alarms, drops=self.controller.drops))
        health.register("service", Source(self.jobs.alarms, drops=lambda: self.drops + logs.drops))

    def note(self, text: str, *, who: str) -> None:
        self.journal(events.service.NoteAdded(text=text, who=who))
        self._from_host(Note(self.clock.utc(), text))

    def status(self) -> Status:
        review, offset = self.health.review(), self.offset.offset_s
        return Status(
            version=__version__,
            time=times.to_iso(self.clock.utc()),
            uptime_s=round(self.clock.monotonic() - self.started, 1),
            healthy=review.healthy,
            alarms={name: str(alarm) for name, alarm in review.alarms.items()},
            warnings=[str(warning) for warning in review.warnings],
            sounder=self.supervisor.status(),
            channels=self.supervisor.channels(),
            feeds=[feed.status() for feed in (*self.sensors, *self.multibeams)],
            clock=ClockStatus(
                None if offset is None else round(offset, 2), round(times.seconds(self.offset.shift), 2)
            ),
            losses=self.health.losses(),
            recording=self.recorder.status(),
            control=self.controller.status(),
        )

    def _warnings(self) -> Iterator[HealthWarning]:
        yield from self.supervisor.warnings()
        yield from self._unmatched_channels()
        yield from self.merger.warnings()

    def _unmatched_channels(self) -> Iterator[HealthWarning]:
        description, config = self.supervisor.description, self.config
        if description is None or not (channels := description.configuration.channels):
            return
        named = [("sounder.channels id", each.id) for each in config.sounder.channels]
        if config.control and config.control.depth.channel:
            named.append(("control.depth.channel", config.control.depth.channel))
        known = tuple(f"{each.id} ({each.frequency / 1000:g}kHz)" for each in channels)
        for key, name in named:
            if not channel_names.matches(name, {each.id: each.frequency for each in channels}):
                yield warnings.UnmatchedChannel(key, name, known)

    async def run(self, stop: asyncio.Event, others: dict[str, Job]) -> None:
        """Record until `stop` is set, with `others` running alongside."""
        table = self.config.recording
        await asyncio.to_thread(self.recorder.start)
        self.journal(events.service.Started(release=__version__))
        if (heard := checkpoint.read(table.directory, table.fallback_directory)) is not None:
            self.supervisor.outages.resume_after(heard)
        else:
            # Or a kill in a folder's first second would leave an outage with no beginning.
            await asyncio.to_thread(checkpoint.write, self.recorder.directory, self.clock.utc())
        self.offset.host(self.clock.utc(), self.clock.monotonic())
        feeds = (*self.sensors, *self.multibeams)
        self.jobs.start({f"feed {feed.name}": feed.run for feed in feeds})
        try:
            # `subscribed` then also means that the feeds are listening.
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(asyncio.gather(*(feed.opened() for feed in feeds)), FEEDS_OPEN_S)
            jobs = {"control": self.controller.run, "sounder": self.supervisor.run, **others}
            jobs |= {"heartbeat": self._beat, "checkpoint": self._mark, "loss log": self._log_losses}
            self.jobs.start(jobs | {"health review": self._review})
            systemd.notify("READY=1")
            await stop.wait()
            systemd.notify("STOPPING=1")
            await self.supervisor.finish()
        finally:
            await self.jobs.stop()
            self.journal(events.service.Stopped(losses=self.health.losses()))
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
                self.jobs.failed("observer", error)

    async def _review(self) -> None:
        """Alarms reach the journal and `systemctl status` whether or not anybody asks."""
        shown: dict[str, Alarm] = {}
        while True:
            await asyncio.sleep(BEAT_S)
            if (raised := dict(self.health.review().alarms)) != shown:
                shown = raised
                systemd.notify("STATUS=" + " ".join(map(str, raised.values())).replace("\n", " "))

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
                {(part, why): n for part, counts in self.health.losses().items() for why, n in counts.items()}
            )
            for (part, why), count in (total - logged).items():
                log.warning("dropped", part=part, reason=why, count=count)
            logged = total
