"""One connection to the sounder: its subscriptions, its pings, and their deadlines.

A real sounder may have any of these habits, and the service is tested against each in the simulator.

- If it announces a ping only after its data, the service writes the sounder's position when the announcement
  comes.
- If it never announces, or under other times than its data, the service reads the settings for each ping,
  uses the newest position, and warns that wholly lost pings go unnoticed.
- If it notifies no settings, the service warns, and reads the main ones for each ping and all every 3 s. A
  change can be one ping off.
- If it stamps notifications with 0, the service applies a change from the next announced ping. That can be
  one ping off, unnoticed, if announcements follow the data or precede the settings.
- If it sends channels seconds apart, the service keeps the file open for the slow one, up to 27 s.
- If it sends nothing when it finds no bottom, the service holds each such ping for 0.6 s.
- If it lists no channels yet, the service raises an alarm, and reads the list every 3 s and on a
  notification.
- If it repeats its last position when its GPS dies, the service drops it after 5 s, if the speed is over
  1 m/s.
"""

import asyncio
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

from ek80link.acquisition.clock_correction import ClockCorrection
from ek80link.acquisition.config import AcquisitionConfig
from ek80link.acquisition.coverage.check import PingCheck
from ek80link.acquisition.coverage.coverage import Coverage
from ek80link.acquisition.pausing_clock import MAX_STEP_S, PausingClock
from ek80link.acquisition.pings.adcp_turns import AdcpTurns
from ek80link.acquisition.pings.assembler import ASK_AFTER_S, Assembler, Part
from ek80link.acquisition.pings.missing import PATIENCE_S, MissingPings
from ek80link.acquisition.pings.navigation import SounderNavigation
from ek80link.acquisition.settings.describe import Description
from ek80link.acquisition.settings.learned import Learned
from ek80link.acquisition.settings.log import SettingsLog
from ek80link.acquisition.settings.pairing import Pairing
from ek80link.acquisition.settings.watcher import REREAD_S, ParameterWatcher, echo_channels
from ek80link.acquisition.subscriptions import Subscriptions
from ek80link.client import Sounder
from ek80link.protocol.errors import SounderError
from ek80link.records import Bottom, Delivery, Note, PingSettings, Record, Targets
from ek80link.records.channel_names import is_adcp
from ek80link.records.results import ParameterUpdate, Samples
from ek80link.records.times import ticks, to_iso
from ek80link.runtime import alarms, events, warnings
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock, Wakeup
from ek80link.runtime.drops import Drop
from ek80link.runtime.events import Journal
from ek80link.runtime.periods import next_multiple
from ek80link.runtime.warnings import HealthWarning

#: The longest sleep while a ping is held, and otherwise. A hold-up is noticed only by waking late.
BUSY_SLEEP_S, IDLE_SLEEP_S = MAX_STEP_S, 1.0
#: The notifications of one ping may fill several datagrams, so they are acted on after this long.
NOTIFICATIONS_S = 0.02
FINISH_S = 4.0
#: A time that no ping has had.
NEXT_PING = 1 << 63
#: For this long after a hold-up, what arrives may have waited in a socket and says nothing of the clocks.
BACKLOG_S = 1.0

_UNDECODABLE: dict[Part, Drop] = {
    "power": Drop.UNDECODABLE_POWER,
    "angle": Drop.UNDECODABLE_ANGLES,
    "bottom": Drop.UNDECODABLE_BOTTOM,
    "sv": Drop.UNDECODABLE_SV,
}


class Resubscribe(SounderError):
    """The connection works, but its subscriptions must be made afresh."""


@dataclass(frozen=True, slots=True)
class Outlets:
    record: Callable[[Record], None]
    #: A ping's time, its listening time in seconds, and its arrival on the monotonic clock.
    arrival: Callable[[int, float, float], None]
    #: The start and end of a hold-up of this process, on the monotonic clock.
    held_up: Callable[[float, float], None]
    journal: Journal
    drops: Counter[str]


class Receiver:
    """Owns all that lives for one connection. It hands each message to the logic, and keeps its deadlines."""

    def __init__(
        self,
        sounder: Sounder,
        listed: list[str],
        config: AcquisitionConfig,
        out: Outlets,
        clock: Clock,
        *,
        range_m: float,
        learned: Learned,
        earlier: MissingPings | None,
        coverage: Coverage,
        settings_log: SettingsLog,
    ) -> None:
        self._sounder, self._out, self._clock = sounder, out, clock
        self._timer, self._settings_timer = Wakeup(), Wakeup()
        self._range_wanted, self._heard_out = asyncio.Event(), asyncio.Event()
        self.channels = echo_channels(listed)
        self._correction = correction = ClockCorrection(ticks(config.sounder.clock_correction_s))
        self.pausing = PausingClock(clock)
        self._adcp = AdcpTurns() if any(map(is_adcp, listed)) else None
        self.missing = MissingPings(self.channels, earlier, self._adcp)
        self._pairing = Pairing(self.channels, config.sounder, learned, out.record, out.journal)
        self._navigation = SounderNavigation(heave_up=config.sounder.heave_positive == "up")
        self._assembler = Assembler(self._pairing, self.missing, self._navigation, out.record, out.drops)
        self._watcher = ParameterWatcher(
            sounder, listed, self._pairing.history, self._navigation, settings_log, correction
        )
        self.check = PingCheck(sounder, coverage, self.missing, settings_log, self.pausing, correction)
        self._coverage, self._settings_log, self._table = coverage, settings_log, config.sounder
        self._subscribed = asyncio.Event()
        self.subscriptions = Subscriptions(
            sounder,
            config,
            range_m,
            correction,
            left_out_m=lambda channel: learned.left_out_m(self._pairing.at(NEXT_PING), channel),
            on_granted=self._assembler.expect,
            on_data=self._on_data,
            on_loss=self._on_loss,
            on_extra=self._on_extra,
        )
        #: On the clock of `pausing`, as are the rest.
        self.last_heard = self.pausing.now()
        self._wanted_range_m = range_m
        self._followed = 0
        self._last_timed = 0
        self._told_held: tuple[float, float] | None = None
        self._ended = False

    @property
    def description(self) -> Description:
        return self._pairing.current or self._pairing.at(0)

    def accounted_until(self) -> float:
        """On the monotonic clock: each ping that showed itself before this is passed on or accounted for."""
        now = self.pausing.now()
        awaited = min(self.missing.oldest_awaited(now), self._assembler.oldest_held(now))
        return min(self.pausing.when(awaited), self.check.ledger.accounted_until(now))

    def alarms(self) -> Iterator[Alarm]:
        yield from self._pairing.learned.alarms()
        if not self.channels:
            yield alarms.acquisition.NoChannels()
        else:
            yield from self._coverage.alarms()
        if refusals := self.subscriptions.refusals:
            yield alarms.acquisition.SubscriptionRefused(tuple(refusals))

    def warnings(self) -> Iterator[HealthWarning]:
        yield from self.description.warnings
        yield from self._pairing.learned.warnings()
        yield from map(warnings.acquisition.NoAngles, self._assembler.without_angles())
        if self._watcher.polled:
            yield warnings.acquisition.SettingsNotNotified()
        if self.missing.unannounced or self._watcher.silent:
            yield warnings.acquisition.PingsNotAnnounced()
        ping_bytes = self.subscriptions.burst_bytes(self.description.settings)
        if ping_bytes > self._sounder.receive_buffer:
            yield warnings.acquisition.SmallSocketBuffer(self._sounder.receive_buffer, ping_bytes)

    async def subscribe(self) -> None:
        """Settings first, so that no ping comes without them."""
        await self._watcher.watch(self._on_ping_time, self._on_notification, self._on_lost_announcements)
        await self.subscriptions.open(settings := self.newest_settings())
        self.missing.expect(True)
        expected = [
            name for name, each in settings.items() if self._table.channel(name, each.frequency).expect_pings
        ]
        self._coverage.turns.expect(expected, len(settings), self._clock.monotonic())
        self._subscribed.set()

    def set_range(self, range_m: float) -> None:
        self._wanted_range_m = range_m
        self._range_wanted.set()

    def set_search(self, search_m: float | None) -> None:
        self.subscriptions.search_m = search_m
        self._range_wanted.set()

    def adcp_pinged(self, time: int) -> None:
        if self._adcp:
            self._adcp.published(self._correction.time(time))

    async def keep_time(self) -> None:
        while True:
            self._advance()
            now, assembler = self.pausing.now(), self._assembler
            self._settings_timer.by(self.pausing.on_monotonic(assembler.settings_deadline))
            real = self.pausing.on_monotonic(now)
            longest = BUSY_SLEEP_S if assembler.busy else next_multiple(IDLE_SLEEP_S, real) - real
            deadline = min(assembler.deadline(now), self.missing.deadline, now + longest)
            await self._timer.sleep(self.pausing.due_at(deadline))

    async def keep_pings(self) -> None:
        await self._subscribed.wait()
        await self.check.watch()
        self._settings_log.tell_new()
        raise Resubscribe(await self.check.keep(lambda: self._watcher.silent, self._reopen))

    async def keep_settings(self) -> None:
        while True:
            await self._settings_timer.sleep(math.inf)
            try:
                if self.pausing.now() >= self._assembler.settings_deadline:
                    await self._watcher.read_settings(self._assembler, self.pausing.now)
            except SounderError:
                # The link reports its own end; anything less is tried again when it is next needed.
                await asyncio.sleep(REREAD_S)
            self._timer.now()

    async def keep_range(self) -> None:
        subscriptions = self.subscriptions
        while True:
            await self._range_wanted.wait()
            self._range_wanted.clear()
            if self.missing.expecting:
                try:
                    await subscriptions.follow(self._wanted_range_m, self.newest_settings())
                except SounderError as error:
                    raise Resubscribe(f"the range could not be changed: {error}") from None

    async def keep_channels(self) -> None:
        await self._watcher.list_changed()
        raise Resubscribe("the sounder's channel list changed")

    async def finish(self) -> None:
        """Hear out the ping under way, so that a clean stop leaves none half recorded."""
        self.missing.expect(False)
        self._heard_out.clear()
        self._timer.now()
        with suppress(TimeoutError):
            async with asyncio.timeout(min(self.missing.listening_s + PATIENCE_S, FINISH_S)):
                await self._heard_out.wait()
        self.flush()

    def flush(self) -> None:
        """Nothing more will come."""
        self._ended = True
        self._advance()

    def newest_settings(self) -> Mapping[str, PingSettings]:
        """With the changes that no ping has had yet."""
        return self._pairing.at(NEXT_PING).settings

    async def _reopen(self, channel: str) -> None:
        await self.subscriptions.reopen(self.newest_settings()[channel])

    def _advance(self) -> None:
        now, out = self.pausing.now(), self._out
        if (held := self.pausing.held) and held != self._told_held:
            self._told_held = held
            out.held_up(*held)
        self._assembler.advance(now, flush=self._ended)
        self._assembler.tidy(now)
        self._pairing.audit()
        for gap in self.missing.judge(now, everything=self._ended):
            out.drops[Drop.MISSING_PING] += 1
            out.record(gap)
            self._coverage.lost()
        if self._subscribed.is_set():
            self.check.ledger.advance(now)
        self._settings_log.advance()
        if self._followed != (revision := self._pairing.history.revision):
            self._followed = revision
            self._range_wanted.set()
        for time, channel in self.missing.take_found():
            out.journal(
                events.acquisition.GapWithdrawn(channel=channel, start=to_iso(time), start_ticks=time)
            )
            out.record(Note(time, f"The ping on {channel} at {to_iso(time)} came after all"))
        if not self.missing.awaited() and not self._assembler.busy:
            self._heard_out.set()

    def _on_ping_time(self, update: ParameterUpdate) -> None:
        time = update.value
        if self._ended or not isinstance(time, int) or time <= 0:
            return
        now = self.last_heard = self.pausing.now()
        self._pairing.history.ping(time)
        for record in self._navigation.ping(time):
            self._out.record(record)
        self.missing.trace(time, None, now)
        self._on_notification()
        if self.missing.expecting and not self.missing.is_adcp_ping(time):
            self.check.due.shown(time, now)

    def _on_lost_announcements(self) -> None:
        self.check.ledger.doubt(self.pausing.now())

    def _on_data(self, part: Part, channel: str, result: Record) -> None:
        if self._ended:
            return
        now = self.last_heard = self.pausing.now()
        if isinstance(result, Bottom):
            self._assembler.bottom(result, now)
        elif not isinstance(result, Samples):
            self._out.drops[_UNDECODABLE[part]] += 1
        elif part == "power":
            self.check.due.arrived(result.time, now)
            if result.time != self._last_timed:
                self._time(channel, result, now)
            self._assembler.power(channel, result.time, result.counts, now)
        elif part == "sv":
            self._assembler.sv(channel, result.time, result.counts, now)
        elif result.angle_counts is not None:
            self._assembler.angle(channel, result.time, result.angle_counts, now)
        self._on_news(now)

    def _on_notification(self) -> None:
        self._timer.by(self._clock.monotonic() + NOTIFICATIONS_S)

    def _on_news(self, now: float) -> None:
        """No message makes a deadline that is nearer than this, so the hot path need not work one out."""
        self._timer.by(self.pausing.due_by(now + ASK_AFTER_S))

    def _on_loss(self, part: Part, channel: str, time: int | None) -> None:
        if time is not None and not self._ended:
            self._assembler.lost(channel, part, time, now := self.pausing.now())
            self._on_news(now)

    def _on_extra(self, delivery: Delivery) -> None:
        delivery = self._pairing.learned.datum.marked(delivery)
        self._out.record(delivery)
        if isinstance(delivery.result, Targets):
            self._assembler.extra(delivery.result, now := self.pausing.now())
            self._on_news(now)

    def _time(self, channel: str, power: Samples, now: float) -> None:
        self._last_timed = power.time
        sampled = len(power.counts) * self.description.settings[channel].sample_interval
        self.missing.sampled(sampled)
        if self.pausing.since_held() > BACKLOG_S:
            # A sounder may listen far beyond our range. An announcement that came first shows how long.
            self._out.arrival(
                power.time, max(sampled, self.missing.age(power.time, now)), self._clock.monotonic()
            )
