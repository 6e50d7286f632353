"""Keeps a connection to the sounder going, whatever happens to it, and accounts for the time without one."""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractAsyncContextManager
from dataclasses import replace

import structlog

from ek80link.acquisition.clock_offset import ClockOffset
from ek80link.acquisition.config import AcquisitionConfig
from ek80link.acquisition.coverage.coverage import Coverage
from ek80link.acquisition.coverage.outages import NOT_RUNNING, Outages
from ek80link.acquisition.pausing_clock import MAX_STEP_S
from ek80link.acquisition.pings.missing import MissingPings
from ek80link.acquisition.pings.tally import Tally
from ek80link.acquisition.receiver import Outlets, Receiver, Resubscribe
from ek80link.acquisition.settings.describe import Description
from ek80link.acquisition.settings.learned import Learned
from ek80link.acquisition.settings.log import SettingsLog
from ek80link.acquisition.settings.reference import Reference
from ek80link.acquisition.status import ChannelStatus, SounderStatus, Stretch
from ek80link.client import Connect, Sounder
from ek80link.client.failures import LINK_TROUBLE
from ek80link.errors import Ek80linkError
from ek80link.protocol.errors import ConnectionLost
from ek80link.records import Note, Record
from ek80link.runtime import alarms, events
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock
from ek80link.runtime.drops import Drop
from ek80link.runtime.events import Journal
from ek80link.runtime.warnings import HealthWarning

#: The sounder speaks every second. Noticing its silence and subscribing again must fit in 5 s.
SILENCE_S = 3.2
CONNECT_S = 2.0
RETRY_S = 0.2
#: A sounder that answers and refuses is not asked so often.
REFUSED_RETRY_S = 2.0
#: A ping's first trace follows its transmission by up to this, beyond its listening time.
TRACE_S = 0.3


log = structlog.get_logger()


class Supervisor:
    """Owns the login and whatever must outlive one: the range, the effective pulses, the counts."""

    def __init__(
        self,
        config: AcquisitionConfig,
        offset: ClockOffset,
        *,
        clock: Clock,
        connect: Connect,
        emit: Callable[[Record], None],
        annotate: Callable[[Note], None],
        attach: Callable[[Sounder | None], None],
        stopped_by: Callable[[], str | None],
        journal: Journal,
    ) -> None:
        self._config, self._login = config, config.sounder.read_login()
        #: None while there is no login.
        self.sounder: Sounder | None = None
        self.outages = Outages(clock, journal, annotate)
        self._clock, self._offset, self._connect = clock, offset, connect
        self._emit, self._attach, self._journal = emit, attach, journal
        #: None until the subscriptions are made.
        self._receiver: Receiver | None = None
        self._trouble = "not connected yet"
        self._connections = self._kernel_drops = 0
        self._drops: Counter[str] = Counter()
        self._tally = Tally(clock)
        self._learned = Learned(config.sounder, config.sounder.read_reference(), journal)
        self.water_change = self._learned.water_change
        self._out = Outlets(self._record, offset.ping, self.outages.held_up, journal, self._drops)
        self._range_m = config.sounder.range_m
        self._search_m: float | None = None
        self._missing: MissingPings | None = None
        self._coverage = Coverage(self.outages, clock, stopped_by)
        self._settings_log = SettingsLog(clock, journal)

    @property
    def description(self) -> Description | None:
        """The sounder's settings, while it is being recorded."""
        return self._receiver.description if self._receiver else None

    def connect(self, **more: object) -> AbstractAsyncContextManager[Sounder]:
        """A new login as the config file describes it. Keywords are those of `ek80link.connect`."""
        login, table = self._login, self._config.sounder
        return self._connect(
            login.host,
            login.port,
            user=login.user,
            password=login.password,
            angle_order=table.angle_order,
            bottom_datum=self._learned.datum.in_use,
            **more,
        )

    def adcp_pinged(self, time: int) -> None:
        """The ADCP's feed gave a ping with this time, uncorrected."""
        if self._receiver:
            self._receiver.adcp_pinged(time)

    def heard_until(self) -> int | None:
        """The host time up to which every ping has been passed on, or lies in a gap or a stretch."""
        current = next((each for each in self.outages.under_way() if each.channel is None), None)
        if current and current.cause == NOT_RUNNING.cause:
            return current.since
        if self._receiver is None:
            return self._clock.utc() if current else None
        unsettled_s = TRACE_S + self._receiver.missing.listening_s
        return self.outages.host_time(self._receiver.accounted_until() - unsettled_s)

    def status(self) -> SounderStatus:
        return SounderStatus(
            address=f"{self._login.host}:{self._login.port}",
            connected=self._receiver is not None,
            connections=self._connections,
            range_m=self._receiver.subscriptions.range_m if self._receiver else None,
            receive_buffer_bytes=self.sounder.receive_buffer if self.sounder else None,
        )

    def channels(self) -> list[ChannelStatus]:
        receiver = self._receiver
        if receiver is None:
            return self._tally.status({}, {})
        return self._tally.status(receiver.description.settings, receiver.newest_settings())

    def alarms(self) -> dict[str, Alarm]:
        if self._receiver is None:
            return alarms.by_name([alarms.acquisition.SounderLost(self._trouble)])
        settings = self._receiver.description.settings
        return alarms.by_name([*self._receiver.alarms(), *self._tally.alarms(settings)])

    def warnings(self) -> Iterator[HealthWarning]:
        if self._receiver:
            yield from self._receiver.warnings()

    def drops(self) -> dict[str, int]:
        return {**self._drops, Drop.KERNEL: self._all_kernel_drops()}

    async def finish(self) -> None:
        if self._receiver:
            await self._receiver.finish()
        self._settings_log.finish()

    def _all_kernel_drops(self) -> int:
        return self._kernel_drops + ((self.sounder and self.sounder.kernel_drops()) or 0)

    def refer_to(self, own_files: Reference) -> None:
        self._learned.estimator.refer_to(own_files)

    def set_range(self, range_m: float) -> None:
        self._range_m = range_m
        if self._receiver is not None:
            self._receiver.set_range(range_m)

    def set_search(self, search_m: float | None) -> None:
        self._search_m = search_m
        if self._receiver:
            self._receiver.set_search(search_m)

    async def run(self) -> None:
        try:
            while True:
                await self._try()
        finally:
            if (current := self.outages.current()) and current.cause != NOT_RUNNING.cause:
                self.outages.begin(NOT_RUNNING, self._clock.monotonic())

    async def _try(self) -> None:
        began, connections = self._clock.monotonic(), self._connections
        try:
            await self._log_in()
        except (Ek80linkError, OSError) as error:
            if str(error) != self._trouble:
                self._trouble = str(error)
                log.warning("sounder_unavailable", reason=self._trouble)
            current = self.outages.current()
            if connections == self._connections and (current is None or current.cause != "link down"):
                rate = current.rate if current else None
                self.outages.begin(replace(_stretch_after(error), rate=rate), began)
            refused = not isinstance(error, (*LINK_TROUBLE, Resubscribe))
            await asyncio.sleep(REFUSED_RETRY_S if refused else RETRY_S)

    async def _log_in(self) -> None:
        async with self.connect(timeout=CONNECT_S, silence=SILENCE_S, drops=self._drops) as sounder:
            self._journal(events.acquisition.Connected(self._login.host, self._login.port))
            self._offset.reconnected()
            # Control comes first: an inhibit must not wait for the subscriptions.
            self.sounder = sounder
            self._attach(sounder)
            try:
                await self._serve(sounder)
            finally:
                self._kernel_drops = self._all_kernel_drops()
                self.sounder = None
                self._attach(None)

    async def _serve(self, sounder: Sounder) -> None:
        receiver = Receiver(
            sounder,
            await sounder.channels(),
            self._config,
            self._out,
            self._clock,
            range_m=self._range_m,
            learned=self._learned,
            earlier=self._missing,
            coverage=self._coverage,
            settings_log=self._settings_log,
        )
        self._missing = receiver.missing
        receiver.set_search(self._search_m)
        jobs = (
            receiver.keep_time(),
            receiver.keep_settings(),
            receiver.keep_pings(),
            receiver.keep_range(),
            receiver.keep_channels(),
        )
        tasks = [asyncio.create_task(job) for job in (_ending(sounder), *jobs)]
        stretch = NOT_RUNNING
        try:
            await receiver.subscribe()
            self._subscribed(receiver)
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            next(task for task in tasks if task.done()).result()
        except Exception as error:
            stretch = _stretch_after(error)
            self._trouble = stretch.reason
            self._journal(events.acquisition.Disconnected(reason=stretch.reason))
            raise
        finally:
            for task in tasks:
                task.cancel()
            try:
                receiver.flush()
            finally:
                self._lost(receiver, stretch)
            await asyncio.gather(*tasks, return_exceptions=True)

    def _subscribed(self, receiver: Receiver) -> None:
        self._receiver, self._trouble = receiver, ""
        subscriptions = receiver.subscriptions
        receiver.set_range(self._range_m)
        receiver.set_search(self._search_m)
        self._connections += 1
        self._journal(
            events.acquisition.Subscribed(
                channels=receiver.channels,
                range_m=subscriptions.range_m,
                refused=subscriptions.refusals,
            )
        )

    def _lost(self, receiver: Receiver, stretch: Stretch) -> None:
        if self._receiver is not receiver:
            return
        self._receiver, pausing, check = None, receiver.pausing, receiver.check
        now = pausing.now()
        # A new login is the remedy for these, and does not change their cause.
        if stretch.cause == "link down" and check.due.needs_login(now) and self.outages.current():
            return
        # An idle sounder sends only keep-alives.
        by = now if stretch is NOT_RUNNING else max(receiver.last_heard, now - SILENCE_S - RETRY_S)
        # A sounder drops a client that is held up for long, and what came after that was only a backlog.
        if (held := pausing.held) and held[1] - held[0] > SILENCE_S and pausing.since_held() < 2 * SILENCE_S:
            by = min(by, now - pausing.since_held() - MAX_STEP_S)
        check.ledger.begin(replace(stretch, rate=check.ledger.rate), by)

    def _record(self, record: Record) -> None:
        self._tally.add(record)
        self._emit(record)


def _stretch_after(error: Exception) -> Stretch:
    if isinstance(error, Ek80linkError | OSError):
        return Stretch("link down", str(error))
    return Stretch("service down", f"a fault in ek80link: {error!r}")


async def _ending(sounder: Sounder) -> None:
    raise await sounder.wait_closed() or ConnectionLost("the connection was closed")
