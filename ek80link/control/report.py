"""Control's part of the status, and its alarms."""

from collections.abc import Iterator
from datetime import UTC, datetime

from ek80link.control.intervals import format_interval
from ek80link.control.policy import rules
from ek80link.control.reconciler import Reconciler
from ek80link.control.seabed import outputs
from ek80link.control.state.store import UNREADABLE
from ek80link.control.status import ControlStatus, DutyCycleStatus, IntervalStatus, OrderStatus, OutputStatus
from ek80link.records import times
from ek80link.runtime import alarms
from ek80link.runtime.alarms import Alarm


def status(reconciler: Reconciler) -> ControlStatus:
    state, reading, tracker = reconciler.store.state, reconciler.reading, reconciler.tracker
    return ControlStatus(
        pinging=reading.pinging if reading else None,
        pinging_owner=rules.pinging(reconciler.config, state, reconciler.clock.unix())[1],
        inhibit=OrderStatus(state.inhibit.who, state.inhibit.time) if state.inhibit else None,
        stopped=OrderStatus(state.pinging.who, state.pinging.time)
        if state.pinging and state.stopped
        else None,
        interval=_interval(reconciler),
        yielded=dict(state.yielded),
        range_m=tracker.range_m,
        seabed_m=round(tracker.seabed.range_m, 2) if tracker.seabed else None,
        seabed_source=tracker.seabed.source if tracker.seabed else None,
        duty_cycle=_duty_cycle(reconciler),
        routines=sorted(reconciler.running()),
        to_restore={name: override.earlier for name, override in state.loans.items()},
        stale=sorted(state.stale),
        presets=list(reconciler.config.presets),
        outputs=[OutputStatus(each.sentence, each.to, outputs.LABEL) for each in reconciler.config.outputs],
        drops=dict(tracker.soundings.drops),
    )


def _interval(reconciler: Reconciler) -> IntervalStatus:
    config, state, reading = reconciler.config, reconciler.store.state, reconciler.reading
    asked, owner = rules.interval(config, state)
    wanted = reconciler.wanted_interval()
    return IntervalStatus(
        requested=None if asked is None else format_interval(asked),
        requested_s=None if isinstance(wanted, str) else wanted,
        read_back_s=reading.seconds if reading else None,
        measured_s=reconciler.measured.seconds if reading and reading.pinging else None,
        mode=reading.mode if reading else None,
        external_trigger=reading.external_trigger if reading else None,
        owner=owner,
        who=state.interval.who if state.interval else None,
        min_s=config.min_interval,
        max_s=config.max_interval,
    )


def _duty_cycle(reconciler: Reconciler) -> DutyCycleStatus | None:
    cycle, state, now = reconciler.config.duty_cycle, reconciler.store.state, reconciler.clock.unix()
    if cycle is None:
        return None
    on, until = rules.phase(cycle, now)
    in_charge = rules.pinging(reconciler.config, state, now)[1] == "schedule"
    may_start = cycle.autostart or (state.paused and "pinging" not in state.stale)
    return DutyCycleStatus(
        on=on,
        until=times.to_iso(times.from_datetime(datetime.fromtimestamp(until, UTC))),
        running=in_charge and (may_start or bool(reconciler.reading and reconciler.reading.pinging)),
    )


def state_alarms(reconciler: Reconciler) -> Iterator[Alarm]:
    store, state = reconciler.store, reconciler.store.state
    if state.breached:
        yield alarms.control.InhibitBreached()
    if state.inhibit and (reconciler.reading is None or reconciler.reading.pinging):
        yield alarms.control.InhibitUnconfirmed()
    if state.inhibit and state.inhibit.who == UNREADABLE:
        yield alarms.control.StateUnreadable(store.path)
    if store.failure:
        yield alarms.control.StateUnavailable(store.path, store.loaded, store.failure)
    if state.stale:
        yield alarms.control.StateStale(tuple(sorted(state.stale)))
    for output, why in reconciler.tracker.unreachable.items():
        yield alarms.control.OutputFailed(output.to, why)
    if reconciler.failures:
        duty, (why, _) = next(iter(reconciler.failures.items()))
        yield alarms.control.ControlFailed(duty, why)


def interval_alarms(reconciler: Reconciler) -> Iterator[Alarm]:
    config, reading, plan = reconciler.config, reconciler.reading, reconciler.tracker.plan
    if reading is None or not reading.pinging or reading.interval is None:
        return
    if not config.allows(reading.interval) and not reading.external_trigger:
        yield alarms.control.IntervalNotAllowed(format_interval(reading.interval))
    if plan is None:
        return
    patience = max(config.depth.stale_seconds, 3 * reconciler.interval)
    if (
        plan.seabed is None
        and config.auto.multiples
        and reconciler.clock.monotonic() - reconciler.switched_at > patience
    ):
        yield alarms.control.DepthStale()
    if not plan.sufficient:
        yield alarms.control.IntervalCapped()
    if (
        plan.interval == reading.interval
        and not reading.external_trigger
        and reconciler.measured.slower_than(reading.seconds)
    ):
        yield alarms.control.IntervalNotKept()
