"""One connection to the sounder: its subscriptions, and the records made from them."""

import asyncio
import math
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from time import monotonic
from typing import TypeVar

from ek80link import acoustics
from ek80link.acquisition import names
from ek80link.acquisition.assembly import Assembler, Part
from ek80link.acquisition.calibration import Calibrator
from ek80link.acquisition.describe import MAX_SAMPLES, Description
from ek80link.acquisition.ledger import PATIENCE_S, Ledger
from ek80link.acquisition.options import Extra, SounderOptions
from ek80link.acquisition.pairing import Pairing
from ek80link.acquisition.ship import Ship
from ek80link.client import Sounder, Subscription
from ek80link.errors import UsageError
from ek80link.protocol import catalogue
from ek80link.protocol.errors import ConnectionLost, NoAnswer, OutcomeUnknown, SounderError
from ek80link.protocol.subscriptions import BottomDetection, DataRequest, SampleData, parse_request
from ek80link.records import Bottom, Delivery, Journal, Record, Targets
from ek80link.records.results import ParameterUpdate, SampleKind, Samples

TICK_S = 0.05
#: The sounder's own Sv is taken to this range on every ping, so that a new pulse is measured at once.
SV_RANGE_M = 60.0
#: How long pings wait for notifications once the sounder has shown that its settings changed.
DOUBT_S = 5.0
#: And for the next answer while the settings are being read.
ANSWER_S = 0.2
#: Pings announced for this long with no samples: the subscriptions have lapsed, or a firewall is in the way.
STARVED_S = 20.0
FINISH_S = 4.0

_KINDS: dict[Part, SampleKind] = {"power": "Power", "angle": "Angle", "sv": "Sv"}
_T = TypeVar("_T")


class Resubscribe(SounderError):
    """The connection works, but its subscriptions must be made afresh."""


@dataclass(frozen=True, slots=True)
class Outlets:
    record: Callable[[Record], None]
    delivery: Callable[[Delivery], None]
    #: A ping's time, its listening time in seconds, and its arrival on the monotonic clock.
    arrival: Callable[[int, float, float], None]
    journal: Journal
    drops: Counter[str]


class Session:
    def __init__(
        self,
        sounder: Sounder,
        channels: list[str],
        options: SounderOptions,
        calibrator: Calibrator,
        out: Outlets,
    ) -> None:
        self._sounder, self._options, self._out = sounder, options, out
        self._listed = channels
        # An ADCP's entry in the list has no echo sounder samples.
        self.channels = [channel for channel in channels if "ADCP" not in channel]
        self._pairing = Pairing(self.channels, options, calibrator, out.record, out.journal)
        self._timeline = self._pairing.timeline
        self.ledger = Ledger(self.channels)
        self._ship = Ship()
        self._assembler = Assembler(self._pairing, self.ledger, self._ship, out.record, out.drops)
        self._subscriptions: dict[Part, dict[str, Subscription]] = defaultdict(dict)
        self.range_m = options.range_m
        self.wanted_range_m = options.range_m
        #: What the sounder refused, for the user.
        self.refusals: list[str] = []
        #: On the monotonic clock.
        self.last_heard = monotonic()
        self.last_announced: float | None = None
        self._starved_since: float | None = None
        self._announcements = 0
        self._last_timed = 0
        self._ended = False
        self._stale: str | None = None

    @property
    def description(self) -> Description:
        return self._pairing.current or self._pairing.at(0)

    def starved_s(self, now: float) -> float:
        """For how long the sounder has announced pings of which nothing came."""
        if self._starved_since is None or self.last_announced is None:
            return 0.0
        return min(now, self.last_announced) - self._starved_since

    def burst_bytes(self) -> int:
        """How much one ping of all channels sends."""
        samples = 0
        for channel, settings in self.description.settings.items():
            per_metre = 1 / acoustics.sample_thickness(settings)
            for part in _KINDS:
                if channel in self._subscriptions[part]:
                    range_m = SV_RANGE_M if part == "sv" else self.range_m
                    samples += min(MAX_SAMPLES, round(range_m * per_metre))
        return 2 * samples

    async def subscribe(self) -> None:
        """Settings first and power last, so that no ping comes without what belongs to it."""
        watched = [names.of_channel(channel, leaf) for channel in self.channels for leaf in names.WATCHED]
        for name in (*watched, *names.WATER.values()):
            await self._watch(name, self._on_setting)
        fixed = [names.of_channel(channel, leaf) for channel in self.channels for leaf in names.INSTALLED]
        for name in (*fixed, names.SOUND_SPEED_SOURCE, names.VERSION):
            self._timeline.change(name, await _unless_refused(self._sounder.get(name)), 0)
        draft = self._timeline.latest.get(names.WATER["water_level_draft"])
        self._timeline.change(names.DRAFT_AT_CONNECTION, draft, 0)
        for name in names.SHIP.values():
            await self._watch(name, self._on_ship)
        await self._watch(catalogue.CHANNELS, self._on_channels)
        if not await self._watch(catalogue.PING_TIME, self._on_ping_time):
            self.refusals.append(f"{catalogue.PING_TIME}, so wholly lost pings go unnoticed")
        await self._subscribe_data()
        self.ledger.subscribed = True

    async def run(self) -> None:
        """Keep time for the assembler until the subscriptions must be made again."""
        async with asyncio.TaskGroup() as tasks:
            errand: asyncio.Task[None] | None = None
            while self._stale is None:
                await asyncio.sleep(TICK_S)
                now = monotonic()
                self._advance(now)
                if errand is None or errand.done():
                    if self._assembler.unsettled(now):
                        errand = tasks.create_task(_unless_lost(self._read_settings(now)))
                    elif self.wanted_range_m != self.range_m:
                        errand = tasks.create_task(_unless_lost(self._change_range()))
                if self.starved_s(now) > STARVED_S:
                    self._stale = "the sounder pings but sends no samples"
        raise Resubscribe(self._stale)

    async def finish(self) -> None:
        """Hear out the ping under way, so that a clean stop leaves none half recorded."""
        self.ledger.subscribed = False
        deadline = monotonic() + min(self.ledger.listening_s + PATIENCE_S, FINISH_S)
        while (self.ledger.awaited() or self._assembler.busy) and monotonic() < deadline:
            await asyncio.sleep(TICK_S / 10)
        self.flush()

    def flush(self) -> None:
        """Nothing more will come."""
        self._ended = True
        self._advance(monotonic(), flush=True)

    def _advance(self, now: float, *, flush: bool = False) -> None:
        self._assembler.advance(now, flush=flush)
        self._assembler.tidy(now)
        self._pairing.audit()
        for gap in self.ledger.judge(now, everything=flush):
            self._out.drops["missing ping"] += 1
            self._out.record(gap)

    async def _watch(self, name: str, handle: Callable[[ParameterUpdate], None]) -> bool:
        def on_update(update: Record) -> None:
            self.last_heard = monotonic()
            if isinstance(update, ParameterUpdate):
                handle(update)

        return await _unless_refused(self._sounder.watch(name, on_update=on_update)) is not None

    def _on_setting(self, update: ParameterUpdate) -> None:
        old = self._timeline.latest.get(update.name, update.value)
        if old != update.value and update.name.startswith("TransceiverMgr/"):
            self._out.journal("setting_changed", name=update.name, old=old, new=update.value)
        self._timeline.change(update.name, update.value, update.time)

    def _on_ship(self, update: ParameterUpdate) -> None:
        self._ship.change(update.name, update.value, update.time)

    def _on_channels(self, update: ParameterUpdate) -> None:
        listed = update.value.split(",") if isinstance(update.value, str) else update.value
        if isinstance(listed, list | tuple) and {str(each).strip() for each in listed} != set(self._listed):
            self._stale = "the sounder's channel list changed"

    def _on_ping_time(self, update: ParameterUpdate) -> None:
        self._announcements += 1
        if not isinstance(update.value, int) or update.value <= 0:
            return
        now = self.last_heard
        self._timeline.ping(update.value)
        self._ship.ping(update.value)
        # The first value is of a ping from before the subscription.
        if self._announcements > 1:
            self.last_announced = now
            if self._starved_since is None and update.value != self._last_timed:
                self._starved_since = now
            self.ledger.trace(update.value, None, now)

    async def _subscribe_data(self) -> None:
        settings = self._pairing.at(0).settings
        for channel in self.channels:
            installed = settings[channel].channel
            if installed.transceiver_type != "GPT":
                await self._part("sv", channel)
            await self._part("bottom", channel)
            sensitive = any(installed.angle_sensitivity or (True,))
            if sensitive if installed.beam_type is None else installed.beam_type != 0:
                await self._part("angle", channel)
        for extra in self._options.extras:
            await self._extra(extra)
        for channel in self.channels:
            await self._part("power", channel)

    def _wording(self, part: Part, channel: str, range_m: float) -> DataRequest:
        if part == "bottom":
            # A range that follows the seabed must not stop the detector from finding a deeper one.
            lower = max(range_m, self._options.range_m)
            upper = min(self._options.bottom_from_m, lower)
            return BottomDetection(channel=channel, upper_limit=upper, lower_limit=lower)
        range_m = SV_RANGE_M if part == "sv" else range_m
        return SampleData(channel=channel, kind=_KINDS[part], range=range_m, range_start=0)

    async def _part(self, part: Part, channel: str) -> None:
        def on_loss(time: int | None) -> None:
            if time is not None:
                self._assembler.lost(channel, part, time, monotonic())

        request = self._wording(part, channel, self.range_m)
        made = await self._request(request, partial(self._on_data, part, channel), on_loss)
        if made is not None:
            self._assembler.subscribed[part].add(channel)
            self._subscriptions[part][channel] = made

    async def _extra(self, extra: Extra) -> None:
        def on_data(request: str, result: Record) -> None:
            self._out.delivery(Delivery(result.time, extra.name, request, result))
            if isinstance(result, Targets):
                self._assembler.extra(result, monotonic())

        for request in dict.fromkeys(parse_request(extra.request, channel=each) for each in self.channels):
            await self._request(request, partial(on_data, str(request)), None)

    async def _request(
        self,
        request: DataRequest,
        on_data: Callable[[Record], None],
        on_loss: Callable[[int | None], None] | None,
    ) -> Subscription | None:
        try:
            return await self._sounder.subscribe(request, on_data=on_data, on_loss=on_loss)
        except _LINK_TROUBLE:
            raise
        except (SounderError, UsageError) as error:
            self.refusals.append(f"{request}: {error}")
            return None

    def _on_data(self, part: Part, channel: str, result: Record) -> None:
        if self._ended:
            return
        now = self.last_heard = monotonic()
        if isinstance(result, Bottom):
            self._assembler.bottom(result, now)
        elif not isinstance(result, Samples):
            self._out.drops[f"undecodable {part} message"] += 1
        elif part == "power":
            self._starved_since = None
            if result.time != self._last_timed:
                self._time(channel, result, now)
            self._assembler.power(channel, result.time, result.counts, now)
        elif part == "sv":
            self._assembler.sv(channel, result.time, result.counts, now)
        elif result.angle_counts is not None:
            self._assembler.angle(channel, result.time, result.angle_counts, now)

    def _time(self, channel: str, power: Samples, now: float) -> None:
        self._last_timed = power.time
        self.ledger.listening_s = len(power.counts) * self.description.settings[channel].sample_interval
        self._out.arrival(power.time, self.ledger.listening_s, now)

    async def _read_settings(self, started: float) -> None:
        """A ping's announcement is late. If nothing has changed, the ping need not wait for it."""
        for name in (names.of_channel(channel, leaf) for leaf in names.VOLATILE for channel in self.channels):
            if name not in self._timeline.latest:
                continue
            value = await self._sounder.get(name)
            now = monotonic()
            if not _same(value, self._timeline.latest[name]):
                self._assembler.doubt_until = started + DOUBT_S
                await asyncio.sleep(ANSWER_S)
                return
            self._assembler.doubt_until = max(self._assembler.doubt_until, now + ANSWER_S)
            if not self._assembler.unsettled(now):
                return
        self._timeline.confirm()
        self._assembler.confirmed = started

    async def _change_range(self) -> None:
        wanted = self.wanted_range_m
        # In this order a ping in between has angles for all its power.
        order: tuple[Part, ...] = ("bottom", "angle", "power")
        try:
            for part in order if wanted > self.range_m else reversed(order):
                for channel, subscription in self._subscriptions[part].items():
                    request = self._wording(part, channel, wanted)
                    if request != self._wording(part, channel, self.range_m):
                        await subscription.change(request)
        except SounderError as error:
            self._stale = f"the range could not be changed: {error}"
        self.range_m = wanted


_LINK_TROUBLE = (ConnectionLost, NoAnswer, OutcomeUnknown)


async def _unless_refused(call: Awaitable[_T]) -> _T | None:
    """Sounders differ in which parameters they have."""
    try:
        return await call
    except _LINK_TROUBLE:
        raise
    except SounderError:
        return None


async def _unless_lost(errand: Awaitable[None]) -> None:
    # The link reports its own end; anything less is tried again when it is next needed.
    try:
        await errand
    except SounderError:
        await asyncio.sleep(ANSWER_S)


def _same(read: object, notified: object) -> bool:
    # A value that is read comes as text, with fewer digits.
    if isinstance(read, int | float) and isinstance(notified, int | float):
        return math.isclose(read, notified, rel_tol=1e-6)
    return read == notified
