"""Control's part of the status, and its alarms."""

from datetime import UTC, datetime

from ek80link.control.intervals import format_interval
from ek80link.control.policy import rules
from ek80link.control.reconciler import Reconciler
from ek80link.control.seabed import outputs
from ek80link.control.state.store import UNREADABLE
from ek80link.records import times


def status(reconciler: Reconciler) -> dict[str, object]:
    state, reading, tracker = reconciler.store.state, reconciler.reading, reconciler.tracker
    return {
        "pinging": reading.pinging if reading else None,
        "pinging_owner": rules.pinging(reconciler.config, state, reconciler.clock.unix())[1],
        "inhibit": state.inhibit.model_dump() if state.inhibit else None,
        "stopped": state.pinging.model_dump(exclude={"on"}) if state.pinging and state.stopped else None,
        "interval": _interval(reconciler),
        "yielded": dict(state.yielded),
        "range_m": tracker.range_m,
        "seabed_m": round(tracker.seabed.range_m, 2) if tracker.seabed else None,
        "seabed_source": tracker.seabed.source if tracker.seabed else None,
        "duty_cycle": _duty_cycle(reconciler),
        "routines": sorted(reconciler.running()),
        "to_restore": {name: override.earlier for name, override in state.loans.items()},
        "stale": sorted(state.stale),
        "presets": list(reconciler.config.presets),
        "outputs": [
            {"sentence": each.sentence, "to": each.to, "label": outputs.LABEL}
            for each in reconciler.config.outputs
        ],
        "drops": dict(tracker.soundings.drops),
    }


def _interval(reconciler: Reconciler) -> dict[str, object]:
    config, state, reading = reconciler.config, reconciler.store.state, reconciler.reading
    asked, owner = rules.interval(config, state)
    wanted = reconciler.wanted_interval()
    return {
        "requested": None if asked is None else format_interval(asked),
        "requested_s": None if isinstance(wanted, str) else wanted,
        "read_back_s": reading.seconds if reading else None,
        "measured_s": reconciler.measured.seconds if reading and reading.pinging else None,
        "mode": reading.mode if reading else None,
        "external_trigger": reading.external_trigger if reading else None,
        "owner": owner,
        "who": state.interval.who if state.interval else None,
        "min_s": config.min_interval,
        "max_s": config.max_interval,
    }


def _duty_cycle(reconciler: Reconciler) -> dict[str, object] | None:
    cycle, state, now = reconciler.config.duty_cycle, reconciler.store.state, reconciler.clock.unix()
    if cycle is None:
        return None
    on, until = rules.phase(cycle, now)
    in_charge = rules.pinging(reconciler.config, state, now)[1] == "schedule"
    may_start = cycle.autostart or (state.paused and "pinging" not in state.stale)
    return {
        "on": on,
        "until": times.to_iso(times.from_datetime(datetime.fromtimestamp(until, UTC))),
        "running": in_charge and (may_start or bool(reconciler.reading and reconciler.reading.pinging)),
    }


def alarms(reconciler: Reconciler) -> dict[str, str]:
    return _state_alarms(reconciler) | _interval_alarms(reconciler)


def _state_alarms(reconciler: Reconciler) -> dict[str, str]:
    store, state, found = reconciler.store, reconciler.store.state, {}
    if state.breached:
        found["inhibit_breached"] = (
            "The sounder was pinging although inhibited, and was told to stop: "
            "find out who started it, then inhibit again to clear this."
        )
    if state.inhibit and (reconciler.reading is None or reconciler.reading.pinging):
        found["inhibit_unconfirmed"] = "The sounder has not confirmed that it is stopped: check at the EK80."
    if state.inhibit and state.inhibit.who == UNREADABLE:
        found["control_state_unreadable"] = (
            f"{store.path} could not be read, so transmission is inhibited: "
            "check the sounder's power and channel modes, then lift the inhibit."
        )
    if store.failure:
        found["control_state_unavailable"] = (
            f"{store.path} cannot be {'saved' if store.loaded else 'read'} ({store.failure}), so routines "
            "do not begin and orders may not survive a restart: mend the disk or its permissions."
        )
    if state.stale:
        found["control_state_stale"] = (
            "Saved state is over 10 minutes old and would raise transmission "
            f"({', '.join(sorted(state.stale))}): run `ek80link stale accept`, or `discard`."
        )
    for output, why in reconciler.tracker.unreachable.items():
        found["output_failed"] = f"Depth cannot be sent to {output.to} ({why}): check [[control.outputs]]."
    if reconciler.failures:
        duty, (why, _) = next(iter(reconciler.failures.items()))
        found["control_failed"] = f"Control failed in {duty}, and keeps trying: {why}."
    return found


def _interval_alarms(reconciler: Reconciler) -> dict[str, str]:
    config, reading, plan, found = reconciler.config, reconciler.reading, reconciler.tracker.plan, {}
    if reading is None or not reading.pinging or reading.interval is None:
        return {}
    if not config.allows(reading.interval) and not reading.external_trigger:
        found["interval_not_allowed"] = (
            f"The sounder's interval, {format_interval(reading.interval)}, is outside the allowed range: "
            "set another."
        )
    if plan is None:
        return found
    patience = max(config.depth.stale_seconds, 3 * reconciler.interval)
    if (
        plan.seabed is None
        and config.auto.multiples
        and reconciler.clock.monotonic() - reconciler.switched_at > patience
    ):
        found["depth_stale"] = (
            "No fresh depth, so the interval is at its fallback and false bottoms may show: "
            "lengthen range_m or add a depth source."
        )
    if not plan.sufficient:
        found["interval_capped"] = (
            "max_interval is too short for this depth, so false bottoms may show: raise it."
        )
    if (
        plan.interval == reading.interval
        and not reading.external_trigger
        and reconciler.measured.slower_than(reading.seconds)
    ):
        found["interval_not_kept"] = (
            "The sounder pings more slowly than the adaptive interval, so false bottoms may show: "
            "shorten the EK80's own ranges or raise processing_seconds."
        )
    return found
