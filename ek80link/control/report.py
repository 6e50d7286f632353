"""Control's status and alarms, worked out from what its parts know now."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime

from ek80link.acoustics.interval import listening_interval
from ek80link.control import standing
from ek80link.control.inhibits import Inhibits
from ek80link.control.intervals import format_interval
from ek80link.control.monitor import Monitor
from ek80link.control.policy import rules, schedule
from ek80link.control.policy.situation import Situation, Zones
from ek80link.control.reconciler import Reconciler
from ek80link.control.routines.running import Routines
from ek80link.control.seabed import outputs
from ek80link.control.seabed.tracker import SeabedTracker
from ek80link.control.state.model import Inhibit, Order
from ek80link.control.state.store import UNREADABLE, Store
from ek80link.control.status import (
    ControlStatus,
    DutyCycleStatus,
    InhibitStatus,
    IntervalStatus,
    OrderStatus,
    OutputStatus,
)
from ek80link.control.zones.watch import STOP_S, ZoneWatch
from ek80link.records import times
from ek80link.runtime import alarms, warnings
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock
from ek80link.runtime.warnings import HealthWarning


class Report:
    """It only reads."""

    def __init__(
        self,
        store: Store,
        monitor: Monitor,
        routines: Routines,
        tracker: SeabedTracker,
        reconciler: Reconciler,
        zones: ZoneWatch,
        inhibits: Inhibits,
        clock: Clock,
    ) -> None:
        self._store, self._monitor, self._routines = store, monitor, routines
        self._tracker, self._reconciler, self._clock = tracker, reconciler, clock
        self._zones, self._inhibits = zones, inhibits

    def status(self, drops: dict[str, int]) -> ControlStatus:
        situation, seabed = self._monitor.situation(), self._tracker.seabed
        config, state, reading = situation.config, situation.state, situation.reading
        return ControlStatus(
            pinging=reading.pinging if reading else None,
            pinging_owner=rules.pinging(situation).owner,
            inhibit=self._inhibit(state.inhibit),
            stopped=_order(state.pinging) if state.stopped else None,
            interval=self._interval(situation),
            yielded=dict(state.yielded),
            range_m=self._tracker.range_m,
            seabed_m=round(seabed.range_m, 2) if seabed else None,
            seabed_source=seabed.source if seabed else None,
            duty_cycle=_duty_cycle(situation),
            routines=sorted(self._routines.names()),
            to_restore={name: override.earlier for name, override in state.overrides.items()},
            stale=sorted(state.stale),
            presets=list(config.presets),
            outputs=[OutputStatus(each.sentence, each.to, outputs.LABEL) for each in config.outputs],
            drops=drops,
            standing_order=config.pinging == "on",
            suspended=list(standing.suspended(situation)),
            preset=self._preset() if reading else None,
            expected=config.expect,
            zone=self._zones.status(self._clock.monotonic()),
        )

    def alarms(self) -> Iterator[Alarm]:
        situation = self._monitor.situation()
        yield from self._state_alarms(situation)
        if first := next(iter(self._reconciler.failures.items()), None):
            yield alarms.control.ControlFailed(first[0], first[1].reason)
        yield from self._interval_alarms(situation)
        yield from self._zone_alarms(situation)
        stopped_s, starts = (
            self._clock.monotonic() - self._monitor.switched_at,
            self._reconciler.pinging.starts,
        )
        yield from standing.alarms_of(situation, stopped_s, starts)
        if situation.config.expect and situation.reading and (strays := self._reconciler.expected.strays):
            yield alarms.control.SettingsDiffer(situation.config.expect, strays)

    def warnings(self) -> Iterator[HealthWarning]:
        """Of a fixed interval, whoever set it. The adaptive one has its alarms."""
        reading, plan = self._monitor.reading, self._tracker.plan
        if reading is None or not reading.pinging or reading.external_trigger:
            return
        if not isinstance(seconds := reading.interval, float) or (plan and plan.interval == seconds):
            return
        if seconds < self._listening_s:
            yield warnings.control.IntervalTooShort(seconds, self._tracker.range_m, self._listening_s)
        if self._monitor.measured.slower_than(seconds):
            yield warnings.control.FixedIntervalNotKept(seconds, self._monitor.interval_s)

    @property
    def _listening_s(self) -> float:
        return round(listening_interval(self._tracker.range_m, self._tracker.soundings.sound_speed, 0.0), 3)

    def _inhibit(self, order: Inhibit | None) -> InhibitStatus | None:
        if order is None:
            return None
        # To the nearest second, since it is worked out from two clocks and would waver about a whole one.
        until = order.end and round(self._clock.utc() + times.ticks(self._inhibits.seconds_left), -7)
        return InhibitStatus(order.who, order.time, order.reason, times.to_iso(until) if until else None)

    def _preset(self) -> str | None:
        running = self._routines.names()
        timed = (name for name in self._monitor.config.presets if f"preset {name}" in running)
        return next(timed, self._reconciler.expected.in_force)

    def _zone_alarms(self, situation: Situation) -> Iterator[Alarm]:
        (silent, passive, _), reading = situation.zones, situation.reading
        if (zone := silent or passive) is None:
            return
        if zone.why != "near":
            yield alarms.control.ZonePositionLost(zone.name)
        if self._monitor.zone_breached:
            yield alarms.control.ZoneBreached(zone.name)
        transmits = reading is None or (reading.pinging and (silent or not reading.passive))
        if transmits and self._clock.monotonic() - self._zones.changed_at > STOP_S:
            yield alarms.control.ZoneUnconfirmed(zone.name)

    def _interval(self, situation: Situation) -> IntervalStatus:
        order, reading = situation.state.interval, situation.reading
        asked, owner = rules.interval(situation)
        wanted = self._reconciler.wanted_interval()
        return IntervalStatus(
            requested=None if asked is None else format_interval(asked),
            requested_s=None if isinstance(wanted, str) else wanted,
            read_back_s=reading.seconds if reading else None,
            measured_s=self._monitor.measured.seconds if reading and reading.pinging else None,
            mode=reading.mode if reading else None,
            external_trigger=reading.external_trigger if reading else None,
            owner=owner,
            who=order.who if order else None,
            min_s=situation.config.min_interval,
            max_s=situation.config.max_interval,
            listening_s=self._listening_s,
        )

    def _state_alarms(self, situation: Situation) -> Iterator[Alarm]:
        store, state, reading = self._store, situation.state, situation.reading
        if state.breached:
            yield alarms.control.InhibitBreached(self._monitor.breach_time)
        if state.inhibit and (reading is None or reading.pinging):
            yield alarms.control.InhibitUnconfirmed()
        if state.inhibit and state.inhibit.who == UNREADABLE:
            yield alarms.control.StateUnreadable(store.path)
        if store.failure:
            yield alarms.control.StateUnavailable(store.path, store.loaded, store.failure)
        if state.stale:
            yield alarms.control.StateStale(tuple(sorted(state.stale)))

    def _interval_alarms(self, situation: Situation) -> Iterator[Alarm]:
        config, reading, monitor, plan = (
            situation.config,
            situation.reading,
            self._monitor,
            self._tracker.plan,
        )
        if reading is None or not reading.pinging or reading.interval is None:
            return
        if not config.allows(reading.interval) and not reading.external_trigger:
            yield alarms.control.IntervalNotAllowed(format_interval(reading.interval))
        if plan is None:
            return
        pinged_s = self._clock.monotonic() - monitor.switched_at
        patience_s = max(config.depth.stale_seconds, 3 * monitor.interval_s)
        if plan.seabed is None and config.auto.multiples and pinged_s > patience_s:
            yield alarms.control.DepthStale()
        if not plan.sufficient:
            yield alarms.control.IntervalCapped()
        in_force = plan.interval == reading.interval and not reading.external_trigger
        if in_force and monitor.measured.slower_than(reading.seconds):
            yield alarms.control.IntervalNotKept()


def _order(order: Order | None) -> OrderStatus | None:
    return OrderStatus(order.who, order.time) if order else None


def _duty_cycle(situation: Situation) -> DutyCycleStatus | None:
    if (cycle := situation.config.duty_cycle) is None:
        return None
    on, until = schedule.phase(cycle, situation.unix)
    in_charge = rules.pinging(replace(situation, zones=Zones())).owner == "schedule"
    pinging = situation.reading is not None and situation.reading.pinging
    return DutyCycleStatus(
        on=on,
        until=times.to_iso(times.from_datetime(datetime.fromtimestamp(until, UTC))),
        running=in_charge and (rules.schedule_may_start(situation) or pinging),
    )
