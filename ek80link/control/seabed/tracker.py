"""Following the seabed: the current plan and the ranges that go with it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ek80link.control.actuator import Actuator
from ek80link.control.config import SOUNDER, ControlConfig
from ek80link.control.policy import writes
from ek80link.control.routines.overrides import Overrides
from ek80link.control.seabed.planner import Plan, Planner
from ek80link.control.seabed.search import Search
from ek80link.control.seabed.soundings import DEEPEST_SEARCH_M, Seabed, Soundings
from ek80link.navigation.track import Track
from ek80link.protocol.errors import UnknownParameter
from ek80link.runtime import events
from ek80link.runtime.events import Journal

RECORDING_RANGE = "the adaptive range"
FASTEST_M_S = 100.0
INDIVIDUAL_RANGES = "SounderStorageManager/IndividualChannelRecordingRange"


class SeabedTracker:
    """Owns the soundings, and the plan that is made from them while the interval is adaptive."""

    def __init__(
        self,
        config: ControlConfig,
        track: Track,
        range_m: float,
        set_range: Callable[[float], None],
        journal: Journal,
        set_search: Callable[[float | None], None],
    ) -> None:
        self.soundings = Soundings(config.depth)
        #: None unless the interval is adaptive.
        self.plan: Plan | None = None
        self.seabed: Seabed | None = None
        self.range_m = range_m
        #: Somebody else has set the EK80's recording range, and keeps it while the interval stays adaptive.
        self._recording_range_yielded = False
        #: The EK80's recording range as last asked for. It may have rounded that.
        self._asked_range: int | None = None
        self._config, self._track = config, track
        self._home_range = range_m
        self._set_range, self._set_search = set_range, set_search
        #: The plan before any sweep slows it.
        self._usual: Plan | None = None
        self._search, self._detections = Search(), 0
        self._search_m: float | None = None
        self._journal = journal

    def configure(self, config: ControlConfig) -> None:
        self._config = config
        self.soundings.configure(config.depth)

    def update(self, adaptive: bool, now: float, interval: float) -> None:
        """Plan afresh, and move our own subscriptions' range."""
        source = self.seabed.source if self.seabed else None
        planner = self._planner
        self.seabed = self.soundings.seabed(
            now, interval, own_within_m=max(planner.max_range_m, self._home_range)
        )
        if adaptive:
            if (found := self.seabed.source if self.seabed else None) != source:
                self._journal(events.control.DepthSourceChanged(source=found))
            self._usual = self._follow(planner, now, interval)
            self.plan = self._with_search(planner, self._usual, now, interval)
        else:
            self.plan, self._usual, self._recording_range_yielded = None, None, False
            self._search = Search()
        range_m = self.plan.range_m if self.plan else self._home_range
        if range_m != self.range_m:
            self.range_m = range_m
            self._set_range(range_m)
        search_m = min(self.plan.search_m, DEEPEST_SEARCH_M) if self.plan else None
        if search_m != self._search_m:
            self._search_m = search_m
            self._set_search(search_m)

    def wait_s(self, since_ping_s: float) -> float:
        """How long the plan's interval must wait, lest the next ping come at a moment with a false bottom."""
        return self._planner.wait_s(self.plan, since_ping_s) if self.plan else 0.0

    @property
    def _planner(self) -> Planner:
        return Planner(self._config, self._home_range, self.soundings.sound_speed)

    def _follow(self, planner: Planner, now: float, interval: float) -> Plan:
        previous, seabed = self._usual or Plan(None, self._home_range), self.seabed
        if seabed:
            return planner.plan(seabed.range_m, self._speed(now), previous, own=seabed.own)
        if previous.seabed is None and previous.lost_seabed is None:
            # After a restart in deep water, the sounder's own interval is all that remembers the depth.
            found = round(interval, 3) if planner.heard_m(interval) <= DEEPEST_SEARCH_M else 0.0
            keep = self._uses_sounder and not self._search.failed
            previous = replace(previous, held=(previous.held or found) if keep else 0.0)
        return planner.plan(None, self._speed(now), previous)

    @property
    def _uses_sounder(self) -> bool:
        return any(source.name == SOUNDER for source in self._config.depth.sources)

    def _with_search(self, planner: Planner, usual: Plan, now: float, interval: float) -> Plan:
        soundings = self.soundings
        needless = not self.seabed.own if self.seabed else not self._uses_sounder
        if needless or soundings.detections != self._detections or not soundings.deepest_echo_m:
            self._search, self._detections = Search(), soundings.detections
        if needless:
            return usual
        slowest = interval if usual.interval is None else self._config.max_interval
        deepest_m = min(soundings.deepest_echo_m, planner.heard_m(slowest) if slowest else DEEPEST_SEARCH_M)
        self._search.advance(soundings.empty_pings, usual.search_m, deepest_m, now)
        depth_m = min(self._search.depth_m or 0.0, deepest_m)
        return planner.searching(usual, depth_m) if depth_m > usual.search_m else usual

    def _speed(self, now: float) -> float | None:
        """m/s over the ground, or failing that through the water."""
        since = now - self._config.depth.stale_seconds
        speeds = self._track.latest_speed(since), self._track.latest_speed(since, through_water=True)
        return next((abs(each) for each in speeds if each is not None and abs(each) < FASTEST_M_S), None)

    @property
    def holds_recording_range(self) -> bool:
        following = self.plan is not None and self.plan.seabed is not None
        return following and self._config.auto.set_recording_range and not self._recording_range_yielded

    def yield_recording_range(self) -> None:
        self._recording_range_yielded = True

    async def move_recording_range(self, actuator: Actuator, overrides: Overrides) -> None:
        if not self.holds_recording_range:
            return
        metres = round(self.range_m)
        held = overrides.of(RECORDING_RANGE)
        if held and metres == self._asked_range:
            return
        self._asked_range, names = None, await self._recording_ranges(actuator)
        for name in names:
            if name in held and not await overrides.still_ours(actuator, name):
                self._recording_range_yielded = True
                return
        if new := {name: metres for name in names if name not in held}:
            await overrides.begin(actuator, RECORDING_RANGE, new)
        for name in names:
            await overrides.write(actuator, name, metres, "auto")
        self._asked_range = metres

    async def _recording_ranges(self, actuator: Actuator) -> list[str]:
        """Those that the EK80 records by: the common range does nothing while each channel has one."""
        with suppress(UnknownParameter):
            if writes.number(await actuator.sounder.get(INDIVIDUAL_RANGES)) == 1:
                return [f"SounderStorageManager/{channel}/Range" for channel in self.soundings.channels]
        return [writes.SAMPLE_RANGE]
