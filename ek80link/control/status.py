"""Control's part of the status, and its alarms."""

from datetime import UTC, datetime

from ek80link.control.intervals import format_interval
from ek80link.control.policy import rules
from ek80link.control.reconciler import Keeper
from ek80link.control.seabed import outputs
from ek80link.control.state.store import UNREADABLE
from ek80link.records import times


def status(keeper: Keeper) -> dict[str, object]:
    state, reading, follower = keeper.store.state, keeper.reading, keeper.follower
    return {
        "pinging": reading.pinging if reading else None,
        "pinging_owner": rules.pinging(keeper.settings, state, keeper.clock.unix())[1],
        "inhibit": state.inhibit.model_dump() if state.inhibit else None,
        "stopped": state.pinging.model_dump(exclude={"on"}) if state.pinging and state.stopped else None,
        "interval": _interval(keeper),
        "yielded": dict(state.yielded),
        "range_m": follower.range_m,
        "seabed_m": round(follower.seabed.range_m, 2) if follower.seabed else None,
        "seabed_source": follower.seabed.source if follower.seabed else None,
        "duty_cycle": _duty_cycle(keeper),
        "routines": sorted(keeper.running()),
        "to_restore": {name: loan.earlier for name, loan in state.loans.items()},
        "stale": sorted(state.stale),
        "presets": list(keeper.settings.presets),
        "outputs": [
            {"sentence": each.sentence, "to": each.to, "label": outputs.LABEL}
            for each in keeper.settings.outputs
        ],
        "drops": dict(follower.soundings.drops),
    }


def _interval(keeper: Keeper) -> dict[str, object]:
    settings, state, reading = keeper.settings, keeper.store.state, keeper.reading
    asked, owner = rules.interval(settings, state)
    wanted = keeper.wanted_interval()
    return {
        "requested": None if asked is None else format_interval(asked),
        "requested_s": None if isinstance(wanted, str) else wanted,
        "read_back_s": reading.seconds if reading else None,
        "measured_s": keeper.pace.seconds if reading and reading.pinging else None,
        "mode": reading.mode if reading else None,
        "external_trigger": reading.external_trigger if reading else None,
        "owner": owner,
        "who": state.interval.who if state.interval else None,
        "min_s": settings.min_interval,
        "max_s": settings.max_interval,
    }


def _duty_cycle(keeper: Keeper) -> dict[str, object] | None:
    cycle, state, now = keeper.settings.duty_cycle, keeper.store.state, keeper.clock.unix()
    if cycle is None:
        return None
    on, until = rules.phase(cycle, now)
    in_charge = rules.pinging(keeper.settings, state, now)[1] == "schedule"
    may_start = cycle.autostart or (state.paused and "pinging" not in state.stale)
    return {
        "on": on,
        "until": times.to_iso(times.from_datetime(datetime.fromtimestamp(until, UTC))),
        "running": in_charge and (may_start or bool(keeper.reading and keeper.reading.pinging)),
    }


def alarms(keeper: Keeper) -> dict[str, str]:
    return _state_alarms(keeper) | _interval_alarms(keeper)


def _state_alarms(keeper: Keeper) -> dict[str, str]:
    store, state, found = keeper.store, keeper.store.state, {}
    if state.breached:
        found["inhibit_breached"] = (
            "The sounder was pinging although inhibited, and was told to stop: "
            "find out who started it, then inhibit again to clear this."
        )
    if state.inhibit and (keeper.reading is None or keeper.reading.pinging):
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
    for output, why in keeper.follower.unreachable.items():
        found["output_failed"] = f"Depth cannot be sent to {output.to} ({why}): check [[control.outputs]]."
    if keeper.failures:
        duty, (why, _) = next(iter(keeper.failures.items()))
        found["control_failed"] = f"Control failed in {duty}, and keeps trying: {why}."
    return found


def _interval_alarms(keeper: Keeper) -> dict[str, str]:
    settings, reading, plan, found = keeper.settings, keeper.reading, keeper.follower.plan, {}
    if reading is None or not reading.pinging or reading.interval is None:
        return {}
    if not settings.allows(reading.interval) and not reading.external_trigger:
        found["interval_not_allowed"] = (
            f"The sounder's interval, {format_interval(reading.interval)}, is outside the allowed range: "
            "set another."
        )
    if plan is None:
        return found
    patience = max(settings.depth.stale_seconds, 3 * keeper.interval)
    if (
        plan.seabed is None
        and settings.auto.multiples
        and keeper.clock.monotonic() - keeper.switched_at > patience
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
        and keeper.pace.slower_than(reading.seconds)
    ):
        found["interval_not_kept"] = (
            "The sounder pings more slowly than the adaptive interval, so false bottoms may show: "
            "shorten the EK80's own ranges or raise processing_seconds."
        )
    return found
