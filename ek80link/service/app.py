"""The service: it makes the parts, joins them to the one stream, and starts and stops them in order."""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterator

from ek80link.acquisition.acquisition import Acquisition
from ek80link.acquisition.feeds.installation import Recordings
from ek80link.client import Connect, connect
from ek80link.control.controller import Controller
from ek80link.net.feeds_endpoints import OpenEndpoint, open_endpoint
from ek80link.recording.disk.mirror.mirror import Mirror
from ek80link.recording.own_files.archiver import Archiver
from ek80link.recording.recorder import Recorder
from ek80link.records import Record, times
from ek80link.runtime import alarms, events
from ek80link.runtime.clock import SYSTEM_CLOCK, Clock
from ek80link.runtime.drops import data_lost
from ek80link.runtime.health import Health, Source
from ek80link.runtime.warnings import HealthWarning
from ek80link.service import heartbeat, logs, mismatches, systemd
from ek80link.service.checkpoint import Checkpoint
from ek80link.service.config.tables import Config
from ek80link.service.earlier import EarlierJournals
from ek80link.service.jobs import Job, Jobs
from ek80link.service.notebook import Notebook
from ek80link.service.quality import Quality
from ek80link.service.reload import Reloader
from ek80link.service.review.day import Day
from ek80link.service.shore.config import ShoreConfig
from ek80link.service.shore.shore import Shore, Sources
from ek80link.service.status import Status
from ek80link.service.summary import Summary
from ek80link.service.transects.marker import Marker
from ek80link.version import __version__

STATE_FILE = "ek80link-state.json"

Observer = Callable[[Record], None]


class Service:
    """Owns acquisition, the recorder and control, which know nothing of each other but the stream."""

    def __init__(
        self,
        config: Config,
        *,
        clock: Clock = SYSTEM_CLOCK,
        connect: Connect = connect,
        open_feed: OpenEndpoint = open_endpoint,
    ) -> None:
        self.clock = clock
        self.recorder = Recorder(config.recording, clock)
        self.journal = journal = self.recorder.journal
        folders = config.recording.directory, config.recording.fallback_directory
        self.acquisition = Acquisition(
            config,
            outlet=self._distribute,
            on_login=lambda sounder: self.controller.attach(sounder),
            stopped_by=lambda: self.controller.stopped_by(),
            align_sensor_times=config.recording.align_sensor_times,
            clock=clock,
            journal=journal,
            connect=connect,
            open_feed=open_feed,
            recordings=Recordings(tuple(filter(None, folders)), config.recording.prefix),
        )
        self.controller: Controller = Controller(
            config.control,
            clock=clock,
            state_file=config.state_directory / STATE_FILE,
            journal=journal,
            track=self.acquisition.track,
            annotate=self.acquisition.annotate,
            range_m=config.sounder.range_m,
            set_range=self.acquisition.set_range,
            set_search=self.acquisition.set_search,
        )
        self.controller.announce_changes(self.acquisition.as_one_change)
        #: What the HTTP server and the service's own jobs drop.
        self.drops: Counter[str] = Counter()
        self.jobs = Jobs(clock, journal, self.drops)
        self.health = health = Health(journal)
        self.acquisition.report_to(health)
        health.register(
            "recording", Source(self.recorder.alarms, self.recorder.warnings, self.recorder.drops)
        )
        health.register(
            "control", Source(self.controller.alarms, self.controller.warnings, self.controller.drops)
        )
        health.register("service", Source(self.jobs.alarms, self._warnings, lambda: self.drops + logs.drops))
        self.reloader = Reloader(config, self._reconfigure, clock, journal)
        health.register("config", Source(warnings=self.reloader.warnings))
        self._archiver: Archiver | None = None
        if own_files := config.sounder.own_files:
            self._archiver = archiver = Archiver(
                own_files,
                config.state_directory,
                self.recorder,
                clock,
                earlier_too=config.sounder.copy_earlier_files,
            )
            health.register("archive", Source(lambda: alarms.by_name(archiver.alarms())))
        self._mirror: Mirror | None = None
        if path := config.recording.mirror:
            self._mirror = mirror = Mirror(path, config.recording, self.recorder.queued_bytes, clock)
            journal.listen(mirror.take)
            health.register("mirror", Source(lambda: alarms.by_name(mirror.alarms()), mirror.warnings))
        self.transects = Marker(self.acquisition, self.recorder, clock)
        health.register("transects", Source(warnings=self.transects.warnings))
        self.notebook = Notebook(self.recorder, self.acquisition.annotate, clock)
        self.quality = Quality(clock, journal)
        health.register("quality", Source(warnings=self.quality.warnings))
        self.day = Day(clock, config.recording.formats, lambda: self.acquisition.clock_status().offset_s)
        journal.listen(self.day.take)
        self._summary = Summary(clock, journal)
        self._earlier_day, self._earlier_summary = (EarlierJournals(self.recorder, clock) for _ in range(2))
        journal.listen(self._summary.take)
        self._observers: list[Observer] = [
            self.controller.observe,
            self._summary.observe,
            self.quality.observe,
        ]
        self.shore = self._make_shore(config.shore) if config.shore else None
        self._started = clock.monotonic()

    @property
    def config(self) -> Config:
        """What is in force."""
        return self.reloader.in_force

    def add_observer(self, observer: Observer) -> None:
        """It sees every record, after the recorder and on the event loop, so it must not block."""
        self._observers.append(observer)

    def remove_observer(self, observer: Observer) -> None:
        self._observers.remove(observer)

    def note(self, text: str, *, who: str) -> None:
        self.notebook.add(text, who)

    def status(self) -> Status:
        review, losses, acquisition = self.health.review(), self.health.losses(), self.acquisition
        return Status(
            version=__version__,
            time=times.to_iso(self.clock.utc()),
            uptime_s=round(self.clock.monotonic() - self._started, 1),
            healthy=review.healthy,
            alarms={name: str(alarm) for name, alarm in review.alarms.items()},
            warnings=[str(warning) for warning in review.warnings],
            sounder=acquisition.sounder_status(),
            channels=acquisition.channel_status(),
            feeds=acquisition.feed_status(),
            clock=acquisition.clock_status(),
            losses=losses,
            recording=self.recorder.status(),
            control=self.controller.status(),
            navigation=acquisition.navigation_status(),
            own_files=acquisition.own_files.status() if acquisition.own_files else None,
            archive=self._archiver.status() if self._archiver else None,
            data_lost=data_lost(losses),
            summary=self._summary.status(self._under_way()),
            config=self.reloader.status(),
            shore=self.shore.status() if self.shore else None,
            quality=self.quality.status(),
            mirror=self._mirror.status() if self._mirror else None,
            transect=self.transects.status(),
        )

    async def run(self, stop: asyncio.Event, others: dict[str, Job]) -> None:
        """Record until `stop` is set. `others` run alongside, from when the feeds are listening."""
        await asyncio.to_thread(self.recorder.start)
        self.journal(events.service.Started(__version__))
        checkpoint = Checkpoint(self.acquisition, self.recorder, self._summary, self.clock)
        await checkpoint.resume()
        await self.notebook.resume()
        self.transects.set_cruise(self.config.cruise)
        await self.transects.resume()
        for copier in filter(None, [self._archiver, self._mirror]):
            await asyncio.to_thread(copier.start)
        try:
            self.jobs.start({"control": self.controller.run, **self.acquisition.jobs()})
            await self.acquisition.feeds_opened()
            own: dict[str, Job] = {
                "heartbeat": lambda: heartbeat.beat(self.health, self.recorder),
                "checkpoint": checkpoint.keep,
                "notebook": self.notebook.keep,
                "transects": self.transects.keep,
                "reload": self.reloader.run,
                "quality": self.quality.run,
                "loss log": lambda: heartbeat.log_losses(self.health),
                "day": lambda: self.day.keep(self._earlier_day),
                "summary": self._summary.keep,
                "earlier summary": lambda: self._summary.read_earlier(self._earlier_summary),
            }
            self.jobs.start(others | own | (self.shore.jobs() if self.shore else {}))
            systemd.notify("READY=1")
            await stop.wait()
            systemd.notify("STOPPING=1")
            await self.acquisition.finish()
            self.transects.finish()
            self.health.review_last()
        finally:
            await self.jobs.stop()
            if self._archiver:
                await asyncio.to_thread(self._archiver.close)
            self._summary.tell_count()
            self.journal(events.service.Stopped(self.health.losses()))
            self._end_period()
            await asyncio.to_thread(self.recorder.close)
            checkpoint.finish()
            if self.shore:
                await self.shore.finish()
            if self._mirror:
                await asyncio.to_thread(self._mirror.close)

    def _make_shore(self, config: ShoreConfig) -> Shore:
        sources = Sources(
            status=self.status,
            under_way=self._under_way,
            tell_count=self._summary.tell_count,
            folders=lambda: self.recorder.folders,
            channels=lambda: self.acquisition.channels,
            take_quality=self.quality.take_tallies,
            cruise=lambda: self.config.cruise,
        )
        shore = Shore(config, self.config.state_directory, sources, self.clock, self.journal)
        self.health.register("shore", Source(warnings=shore.warnings, drops=shore.drops.copy))
        self.journal.listen(shore.take)
        self.add_observer(shore.observe)
        return shore

    def _under_way(self) -> list[events.Event]:
        """The gaps that the journal has not had yet."""
        return [*self.acquisition.under_way(), *self.recorder.under_way()]

    def _end_period(self) -> None:
        """A fault in the last digest must not leave the files open."""
        try:
            if self.shore:
                self.shore.end()
        except Exception as error:
            self.jobs.failed("digest", error)

    async def _reconfigure(self, config: Config) -> None:
        """Hands out all that `config.changes.RELOADABLE` lists."""
        if config.control != self.config.control:
            await self.controller.reconfigure(config.control)
        self.recorder.set_rotation(config.recording)
        self.transects.set_cruise(config.cruise)
        # The old feeds close first, since a new one may want the same port.
        await self.jobs.end(self.acquisition.outdated_jobs(config))
        self.jobs.start(self.acquisition.reconfigure(config, self.health))
        await self.acquisition.feeds_opened()

    def _distribute(self, record: Record) -> None:
        try:
            self.transects.observe(record)
        except Exception as error:
            self.jobs.failed("transects", error)
        self.recorder.submit(record)
        for observer in self._observers:
            try:
                observer(record)
            except Exception as error:
                self.jobs.failed("observer", error)

    def _warnings(self) -> Iterator[HealthWarning]:
        yield from mismatches.unmatched_channels(self.config, self.acquisition.channels)
        if self.controller.guards_silence:
            yield from mismatches.uncovered_multibeams(self.acquisition.feed_status())
