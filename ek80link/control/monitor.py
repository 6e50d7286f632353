"""What control knows of the sounder, and what it concludes when that changes.

Control yields to the operator's changes. That includes a stop or a new interval that it finds after the link
was down, unless the sounder or the service has restarted.

A commanded interval is set again after a restart, unless `interval` has since been edited in the config. If
the state is old, it gives way to what a restarted service finds. When only the sounder has restarted, a
longer interval is set again, and a shorter one waits for a person.
"""

import math

from ek80link.client import Sounder
from ek80link.control.actuator import Actuator, Expected
from ek80link.control.config import ControlConfig
from ek80link.control.intervals import Interval
from ek80link.control.measured_interval import MeasuredInterval
from ek80link.control.pending import PendingWrites
from ek80link.control.policy import operator, rules, writes
from ek80link.control.policy.situation import Fixed, Reading, Situation
from ek80link.control.routines.noise import NOISE
from ek80link.control.routines.running import Routines
from ek80link.control.routines.soft_start import SOFT_START
from ek80link.control.state import age, changes
from ek80link.control.state.model import STARTED_AT_EK80, Topic
from ek80link.control.state.store import Store
from ek80link.control.zones.passive import PASSIVE_ZONE
from ek80link.control.zones.watch import ZoneWatch
from ek80link.errors import Ek80linkError
from ek80link.protocol.catalogue import EXTERNAL_TRIGGER, INTERVAL, PING_MODE, PLAY_STATE, SYNC_MODE
from ek80link.records.channel_names import is_adcp
from ek80link.runtime import events
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Journal
from ek80link.runtime.periods import next_multiple

#: Notifications can be lost, so the sounder is also read this often; and more often under a stop.
POLL_S, STOPPED_POLL_S = 5.0, 1.0
#: With no [control] table and no saved order, only status needs the reading. A command takes its own.
UNUSED_POLL_S = 30.0
#: How long after a start a stop with no ping in between is the sounder's own doing.
FALLING_BACK_S = 15.0
#: A change of one of these is notified to `Monitor.notified`.
WATCHED = (PLAY_STATE, PING_MODE, INTERVAL, SYNC_MODE, EXTERNAL_TRIGGER)


class Monitor:
    """Owns the connection's actuator, decides when the sounder is read, and makes the Situation."""

    def __init__(
        self,
        config: ControlConfig,
        store: Store,
        routines: Routines,
        zones: ZoneWatch,
        journal: Journal,
        clock: Clock,
    ) -> None:
        #: None while there is no link.
        self.actuator: Actuator | None = None
        self.measured = MeasuredInterval()
        self.pending = PendingWrites(store, clock)
        #: When the sounder last began or ceased to ping, or was first read.
        self.switched_at = 0.0
        #: Whether the saved state has been held against a reading. Its disk may come after the login.
        self.state_judged = False
        self.config = config
        #: How many logins may have followed a reboot of the sounder.
        self.reboots = 0
        #: The sounder has pinged in the silent zone that is in force, after it had been seen stopped there.
        self.zone_breached = False
        #: When the latest breach of an inhibit was found, by the monotonic clock and as a time of day.
        self.breached_at, self.breach_time = -math.inf, ""
        #: When the sounder last announced a ping.
        self.announced_at = -math.inf
        self._store, self._routines = store, routines
        self._zones, self._journal, self._clock = zones, journal, clock
        self._stopped_in_zone = self._heard_active = False
        #: An ADCP's pings are announced too, so only the echoes then show the interval.
        self._has_adcp = False
        #: When control last started it unasked, while no ping has followed.
        self._started_at = -math.inf
        self._read_at = -math.inf
        self._notified: dict[str, object] = {}
        #: The reading that the measured interval belongs to.
        self._measured_under: Reading | None = None
        #: The latest connection on which the sounder was read, before this one.
        self._earlier: Actuator | None = None
        #: A new inhibit has yet to stop the sounder, so pinging is no breach of it.
        self._silencing = False
        #: The sounder has yet to be seen stopped after a breach, so its pinging is still that breach.
        self._in_breach = False

    @property
    def reading(self) -> Reading | None:
        return self.actuator.reading if self.actuator else None

    @property
    def interval_s(self) -> float:
        """Seconds between pings, as well as is known."""
        fixed = self.reading.interval if self.reading else None
        return max(self.measured.seconds or 0.0, fixed if isinstance(fixed, float) else 0.0)

    @property
    def deadline(self) -> float:
        state, zones = self._store.state, self._zones.zones
        if state.stopped or zones.silent or zones.passive:
            return next_multiple(STOPPED_POLL_S, self._read_at)
        unused = self.config.is_empty and not state.perishable()
        return next_multiple(UNUSED_POLL_S if unused else POLL_S, self._read_at)

    @property
    def start_proven(self) -> bool:
        """It runs, and has pinged since control's latest start or at least stayed running."""
        return self.reading is not None and self.reading.pinging and not self._may_fall_back

    @property
    def _may_fall_back(self) -> bool:
        return self._clock.monotonic() - self._started_at < FALLING_BACK_S

    def situation(self) -> Situation:
        store = self._store
        return Situation(
            self.config,
            store.state,
            self._clock.unix(),
            self.reading,
            self._zones.zones,
            state_unknown=None if store.loaded else f"{store.path} cannot be read ({store.failure})",
        )

    def configure(self, config: ControlConfig) -> None:
        self.config = config
        self._hold_state_against_config()
        self.read_soon()

    def look_at_zones(self) -> None:
        before = self._zones.zones
        self._zones.update(self._clock.monotonic())
        if self._zones.zones != before:
            self.read_soon()
            self._routines.restore_soon()
        if not self._zones.zones.silent:
            self._stopped_in_zone = self.zone_breached = False

    def attach(self, sounder: Sounder | None) -> None:
        if self.reading:
            self._earlier = self.actuator
        self.actuator = Actuator(sounder, self.situation, self.pending, self._journal) if sounder else None
        self._measured_under = None
        self.measured.clear()
        self.read_soon()
        if sounder:
            self._zones.logged_in(self._clock.monotonic())

    def note_channels(self, listed: list[str]) -> None:
        self._has_adcp = any(map(is_adcp, listed))

    def announced(self, time: int) -> None:
        """The sounder has announced a ping with this time."""
        if not self._has_adcp:
            self.measured.add(time)
        if not self.measured.is_early(time):
            self.announced_at = self._clock.monotonic()

    def echo_came(self, time: int) -> None:
        if self._has_adcp:
            self.measured.add(time)

    def read_soon(self) -> None:
        self._read_at = -math.inf

    def notified(self, name: str, value: object) -> None:
        """It can only prompt a reading, since a late notification would pass for the operator's doing."""
        self._notified[name] = value

    async def poll(self, actuator: Actuator) -> None:
        """Read the sounder if that is due, or if there is a reason to doubt what is expected of it."""
        expected = actuator.expected if self.state_judged == self._store.loaded else None
        if expected and self._clock.monotonic() < self.deadline and not self._in_doubt(expected):
            self._notified.clear()
            self._note_switch(expected.reading)
        else:
            await self.refresh(actuator)

    async def refresh(self, actuator: Actuator, *, timing_only: bool = False) -> Reading:
        """Read the sounder, and give way to the operator over whatever has changed."""
        expected = actuator.expected
        if not timing_only:
            self.look_at_zones()
            self._read_at = self._clock.monotonic()
            self._notified.clear()
        try:
            if expected is None:
                await self.pending.after_login(actuator.sounder)
            found = await (actuator.read_timing() if timing_only else actuator.read())
        except Ek80linkError:
            # What had been notified is still to be looked into.
            self.read_soon()
            raise
        now = age.stamp(self._clock)
        if expected:
            self._notice_operator(expected, found)
        if not expected or self.state_judged != self._store.loaded:
            self._judge_state(actuator, found, age.age(self._store.state.seen, now), new_login=not expected)
        self._store.change(changes.seen, now)
        self._note_switch(found)
        return found

    def expect_silence(self, pending: bool) -> None:
        """True from when an inhibit is ordered until the sounder is known to have stopped."""
        self._silencing = pending

    def seen_stopped(self) -> None:
        self._silencing, self._stopped_in_zone = False, self._zones.zones.silent is not None
        self._in_breach = False

    def starting_unasked(self) -> None:
        self._started_at = self._clock.monotonic()

    def pinged(self) -> None:
        self._started_at = -math.inf

    def heard_active(self) -> bool:
        """An active ping has come. Gives whether that needs a round, as it does in a passive zone."""
        self._heard_active = self._zones.zones.passive is not None
        return self._heard_active

    def take_heard_active(self) -> bool:
        heard, self._heard_active = self._heard_active, False
        return heard

    def breach(self, evidence: str) -> None:
        """The sounder has pinged, which is no breach while the first stop is still to come."""
        if (zone := self._zones.zones.silent) and self._stopped_in_zone:
            self._journal(events.control.ZoneBreached(zone.name, evidence))
            self.zone_breached, self._stopped_in_zone = True, False
        if self._store.state.inhibit and not self._silencing:
            self._breach_inhibit(evidence)

    def _breach_inhibit(self, evidence: str) -> None:
        # Acknowledged while the sounder goes on, the alarm comes back.
        if not (self._in_breach and self._store.state.breached):
            self._in_breach = True
            self.breached_at, self.breach_time = self._clock.monotonic(), self._store.timestamp()
            self._journal(events.control.InhibitBreached(evidence))
            self._store.change(changes.mark_breach, True)

    def _in_doubt(self, expected: Expected) -> bool:
        agrees = (_agrees(expected.reading, name, value) for name, value in self._notified.items())
        return bool(expected.unsure) or not all(agrees)

    def _judge_state(self, actuator: Actuator, found: Reading, state_age_s: float, new_login: bool) -> None:
        self.state_judged = self._store.loaded
        self._routines.end(NOISE)
        self._hold_state_against_config()
        earlier = self._earlier if new_login else None
        if earlier and actuator.same_run_as(earlier) and (expected := earlier.expected):
            # A restart can pass unnoticed, and no such mistake may leave a sounder pinging against an order.
            if found.pinging or self._store.state.stopped:
                expected = expected._replace(unsure=expected.unsure | {"pinging"})
            self._notice_operator(expected, found)
        elif new_login:
            self.reboots += 1
        if state_age_s >= age.FRESH_S:
            self._go_stale(found, sounder_restarted=earlier is not None and not actuator.same_run_as(earlier))
        self._routines.resume_soft_start(found, "a restart")

    def _hold_state_against_config(self) -> None:
        state = self._store.state
        if state.interval and rules.outdated(self.config, state.interval):
            self._journal(events.control.OrderOutdated("interval", state.interval.who))
            self._store.change(changes.order_interval, None)
        if self.config.is_empty:
            # With no table nothing is done unasked, not even giving back what an earlier table took.
            owed = state.perishable() & {"pinging", *state.overrides_of(PASSIVE_ZONE)}
            self._store.change(changes.go_stale, owed)

    def _notice_operator(self, expected: Expected, found: Reading) -> None:
        # A sounder that falls back before its first ping will not run. Nobody has stopped it.
        fell_back = self.config.pinging and self._may_fall_back
        for topic, what in operator.changes(self.situation(), expected.reading, found).items():
            if topic not in expected.unsure and not (topic == "pinging" and fell_back):
                self._give_way(topic, what)

    def _give_way(self, topic: Topic, what: str) -> None:
        if what == STARTED_AT_EK80 and self.config.pinging and not self.config.duty_cycle:
            self._store.change(changes.order_pinging, None)
            return
        self._store.change(changes.give_way, topic, what)
        self._journal(events.control.Yielded(topic, what))

    def _go_stale(self, found: Reading, *, sounder_restarted: bool) -> None:
        store = self._store
        self._routines.end(SOFT_START)
        store.change(changes.go_stale, store.state.perishable())
        order = store.state.interval
        if order is None or (order.value == "auto" != self.config.interval):
            return
        if sounder_restarted:
            # It has come up with its own interval, which nobody chose. Only a shorter one needs a person.
            if not _is_shorter(order.value, found.interval):
                store.change(changes.trust, ["interval"])
            return
        # Any other order is either what the sounder has, or gives way to that.
        store.change(changes.trust, ["interval"])
        if order.value not in ("auto", found.interval):
            self._give_way("interval", operator.timing_found(found))

    def _note_switch(self, reading: Reading) -> None:
        if reading != (before := self._measured_under):
            if before is None or reading.pinging != before.pinging:
                self.switched_at = self._clock.monotonic()
            self._measured_under = reading
            self.measured.clear()


def _is_shorter(wanted: Interval | None, found: Fixed | None) -> bool:
    """Whether it may mean more pings. None is Single step."""
    if isinstance(wanted, float) and isinstance(found, float):
        return wanted < found
    return wanted not in (None, "auto", found) and found != "max"


def _agrees(reading: Reading, name: str, value: object) -> bool:
    """Whether a notified value is no news, as when it tells of control's own change."""
    if name == PLAY_STATE:
        return writes.switches_to(name, value) == reading.pinging
    if name == PING_MODE:
        return writes.same(value, reading.mode)
    return name == INTERVAL and writes.same(writes.number(value) / 1000, reading.seconds)
