"""Acquisition's one face. Nothing outside the package needs anything else of it."""

import asyncio
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractAsyncContextManager, AbstractContextManager, suppress

from ek80link.acquisition.clock_offset import ClockOffset
from ek80link.acquisition.config import AcquisitionConfig
from ek80link.acquisition.coverage.outages import event_of
from ek80link.acquisition.feeds.adcp import AdcpSounder
from ek80link.acquisition.feeds.group import Feeds, Job
from ek80link.acquisition.feeds.installation import Recordings
from ek80link.acquisition.merge import Merger
from ek80link.acquisition.own_files.own_files import OwnFiles
from ek80link.acquisition.status import (
    ChannelStatus,
    ClockStatus,
    FeedStatus,
    NavigationStatus,
    SounderStatus,
    Stretch,
)
from ek80link.acquisition.supervisor import Supervisor
from ek80link.client import Connect, Sounder
from ek80link.net.feeds_endpoints import OpenEndpoint
from ek80link.records import Channel, Note, Record, times
from ek80link.runtime import alarms
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Event, Journal
from ek80link.runtime.health import Health, Source
from ek80link.runtime.periods import sleep_to_multiple
from ek80link.runtime.warnings import HealthWarning

#: The longest that the sounder waits for the feeds to open.
FEEDS_OPEN_S = 0.5
#: How often the host's clock is looked at for a step, when no record prompts that.
CLOCK_CHECK_S = 1.0


class Acquisition:
    """Owns the connection to the sounder and the feeds. Every record that they give goes to `outlet`."""

    def __init__(
        self,
        config: AcquisitionConfig,
        *,
        outlet: Callable[[Record], None],
        on_login: Callable[[Sounder | None], None],
        stopped_by: Callable[[], str | None],
        align_sensor_times: bool,
        clock: Clock,
        journal: Journal,
        connect: Connect,
        open_feed: OpenEndpoint,
        recordings: Recordings | None = None,
    ) -> None:
        """`on_login` gets the sounder after each login, and None when that has ended. `stopped_by` names
        whoever has just stopped the sounder. None of these may block.
        """
        self._clock, self._outlet = clock, outlet
        self._offset = ClockOffset(journal, align=align_sensor_times)
        folder = config.sounder.own_files
        passed_to = self._compare_and_pass_on if folder else outlet
        self._merger = merger = Merger(
            self._offset, clock, passed_to, journal, config.navigation.model_dump()
        )
        #: Where the ship is, by the same fixes that the files get.
        self.track = merger.track
        self._supervisor = Supervisor(
            config,
            self._offset,
            clock=clock,
            connect=connect,
            emit=merger.from_sounder,
            annotate=merger.from_host,
            attach=on_login,
            stopped_by=stopped_by,
            journal=journal,
        )
        #: None unless the config file names their folder.
        self.own_files = (
            OwnFiles(folder, config.sounder, clock, outlet=outlet, refer_to=self._supervisor.refer_to)
            if folder
            else None
        )
        sounder = AdcpSounder(self._supervisor.adcp_pinged, self._supervisor.outages.stopped_s)
        self._feeds = Feeds(merger.from_host, journal, clock, open_feed, recordings, sounder)
        self._feeds.configure(config.feeds)

    def jobs(self) -> dict[str, Job]:
        """What must be kept running, by the name of the part. Each runs until it is cancelled."""
        feeds = self._feeds.jobs()
        own_files = {"own files": self.own_files.run} if self.own_files else {}
        return {"clock check": self._check_clock, **own_files, **feeds, "sounder": self._run_sounder}

    def outdated_jobs(self, config: AcquisitionConfig) -> list[str]:
        """Those of the feeds that this config removes or changes. They must end before `reconfigure`."""
        return self._feeds.outdated(config.feeds)

    def reconfigure(self, config: AcquisitionConfig, health: Health) -> dict[str, Job]:
        """Take its feeds and its choice of navigation. Gives the jobs to start."""
        self._merger.ask(config.navigation.model_dump())
        jobs = self._feeds.configure(config.feeds)
        self._feeds.report_to(health)
        return jobs

    async def feeds_opened(self) -> None:
        """Wait until every feed has tried to open, but not for a slow one."""
        with suppress(TimeoutError):
            await asyncio.wait_for(asyncio.gather(*(feed.opened() for feed in self._feeds)), FEEDS_OPEN_S)

    async def finish(self) -> None:
        """Hear out the ping under way, before the jobs are cancelled."""
        await self._supervisor.finish()

    def annotate(self, text: str) -> None:
        """Put a note into the stream."""
        self._merger.from_host(Note(self._clock.utc(), text))

    def set_range(self, range_m: float) -> None:
        self._supervisor.set_range(range_m)

    def as_one_change(self, values: Mapping[str, float]) -> AbstractContextManager[None]:
        """While these parameters are being written, so that the water's values start new files only once."""
        return self._supervisor.water_change.writing(values)

    def set_search(self, search_m: float | None) -> None:
        """How deep the sounder looks for the seabed; None for as far as is recorded."""
        self._supervisor.set_search(search_m)

    def resume_after(self, time: int, unfinished: Iterable[tuple[Stretch, int]]) -> None:
        """An earlier run heard everything up to this host time, and left stretches, each with its end."""
        self._supervisor.outages.resume(time, unfinished)

    def stretches(self) -> list[Stretch]:
        """The stretches without pings that are under way, and so not yet in the journal."""
        return self._supervisor.outages.under_way()

    def under_way(self) -> list[Event]:
        """Those stretches as the events that they would be if they ended now."""
        return [event_of(each, self._clock.utc()) for each in self.stretches()]

    def heard_until(self) -> int | None:
        """The host time up to which every ping has gone to the outlet, or its loss has."""
        return self._supervisor.heard_until()

    @property
    def sounder(self) -> Sounder | None:
        """For reading parameters. Only control may write to it."""
        return self._supervisor.sounder

    @property
    def channels(self) -> tuple[Channel, ...]:
        """Those that are being recorded."""
        description = self._supervisor.description
        return description.configuration.channels if description else ()

    def connect(self) -> AbstractAsyncContextManager[Sounder]:
        """A second login, which shares no socket buffer or call queue with the recording."""
        return self._supervisor.connect()

    def report_to(self, health: Health) -> None:
        health.register("sounder", Source(self._supervisor.alarms, self._warnings, self._supervisor.drops))
        self._feeds.report_to(health)
        if own := self.own_files:
            health.register("own files", Source(lambda: alarms.by_name(own.alarms()), drops=own.drops.copy))

    def sounder_status(self) -> SounderStatus:
        return self._supervisor.status()

    def channel_status(self) -> list[ChannelStatus]:
        return self._supervisor.channels()

    def feed_status(self) -> list[FeedStatus]:
        return [feed.status() for feed in self._feeds]

    def navigation_status(self) -> NavigationStatus:
        return self._merger.status()

    def clock_status(self) -> ClockStatus:
        offset, shift = self._offset.offset_s, times.seconds(self._offset.shift)
        return ClockStatus(None if offset is None else round(offset, 2), round(shift, 2))

    def _compare_and_pass_on(self, record: Record) -> None:
        self._outlet(record)
        if self.own_files:
            self.own_files.observe(record)

    def _warnings(self) -> Iterator[HealthWarning]:
        yield from self._supervisor.warnings()
        yield from self._merger.warnings()

    async def _run_sounder(self) -> None:
        # So that the first ping has its position, and `subscribed` also means that the feeds are listening.
        await self.feeds_opened()
        await self._supervisor.run()

    async def _check_clock(self) -> None:
        while True:
            self._offset.host(self._clock.utc(), self._clock.monotonic())
            await sleep_to_multiple(CLOCK_CHECK_S)
