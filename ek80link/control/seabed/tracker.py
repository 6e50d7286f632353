"""Following the seabed: the current plan and the ranges that go with it."""

from collections.abc import Callable

from ek80link.control.actuator import Actuator
from ek80link.control.config import ControlConfig
from ek80link.control.policy import writes
from ek80link.control.routines.overrides import Overrides
from ek80link.control.seabed.planner import Plan, Planner
from ek80link.control.seabed.soundings import Seabed, Soundings
from ek80link.navigation.track import Track
from ek80link.runtime import events
from ek80link.runtime.events import Journal

RECORDING_RANGE = "the adaptive range"
FASTEST_M_S = 100.0


class SeabedTracker:
    """Owns the soundings, and the plan that is made from them while the interval is adaptive."""

    def __init__(
        self,
        config: ControlConfig,
        track: Track,
        range_m: float,
        set_range: Callable[[float], None],
        journal: Journal,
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
        self._set_range = set_range
        self._journal = journal

    def update(self, adaptive: bool, now: float, interval: float) -> None:
        """Plan afresh, and move our own subscriptions' range."""
        source = self.seabed.source if self.seabed else None
        self.seabed = self.soundings.seabed(now, interval)
        if adaptive:
            if (found := self.seabed.source if self.seabed else None) != source:
                self._journal(events.control.DepthSourceChanged(source=found))
            planner = Planner(self._config, self._home_range, self.soundings.sound_speed)
            seabed = self.seabed.range_m if self.seabed else None
            self.plan = planner.plan(seabed, self._speed(now), self.plan)
        else:
            self.plan, self._recording_range_yielded = None, False
        range_m = self.plan.range_m if self.plan else self._home_range
        if range_m != self.range_m:
            self.range_m = range_m
            self._set_range(range_m)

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
        if not overrides.of(RECORDING_RANGE):
            self._asked_range = None
            await overrides.begin(actuator, RECORDING_RANGE, {writes.SAMPLE_RANGE: metres})
        elif metres == self._asked_range:
            return
        elif not await overrides.still_ours(actuator, writes.SAMPLE_RANGE):
            self._recording_range_yielded = True
            return
        await overrides.write(actuator, writes.SAMPLE_RANGE, metres, "auto")
        self._asked_range = metres
