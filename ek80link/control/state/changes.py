"""Every way in which control's state can change. Each gives the next State, for `Store.change`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from ek80link.control.policy import writes
from ek80link.control.state.age import Stamp
from ek80link.control.state.model import (
    Inhibit,
    IntervalOrder,
    Override,
    Pending,
    PingingOrder,
    Scalar,
    State,
    Topic,
)


def inhibit(state: State, order: Inhibit) -> State:
    """The stop that goes with it outlasts it, so that lifting an inhibit starts nothing."""
    return order_pinging(replace(state, inhibit=order), PingingOrder(order.who, order.time, on=False))


def lift_inhibit(state: State) -> State:
    return replace(state, inhibit=None, breached=False)


def keep_stop(state: State) -> State:
    """A person has also ordered a stop, which the inhibit's end must not undo."""
    if (order := state.inhibit) is None or order.end is None:
        return state
    return replace(state, inhibit=replace(order, end=replace(order.end, hands_back=False)))


def keep_silence(state: State, other: State) -> State:
    """Take over the other's stop, and its inhibit if that lasts longer. No end undoes the stop of either."""
    stays_stopped = any(each.stopped and not each.hands_back for each in (state, other))
    if other.inhibit and (state.inhibit is None or _ends_at(other.inhibit) > _ends_at(state.inhibit)):
        state = replace(state, inhibit=other.inhibit)
    if other.pinging and not other.pinging.on:
        state = order_pinging(state, other.pinging)
    state = mark_breach(state, state.breached or other.breached)
    return keep_stop(state) if stays_stopped else state


def catch_up(saved: State, meanwhile: State) -> State:
    """A file that could only be read late, with what people did while it could not."""
    for topic, what in meanwhile.yielded.items():
        if not (topic == "pinging" and saved.stopped):
            saved = give_way(saved, topic, what)
    return keep_silence(pause(saved, True) if meanwhile.paused and not saved.stopped else saved, meanwhile)


def mark_breach(state: State, breached: bool) -> State:
    return replace(state, breached=breached)


def order_pinging(state: State, order: PingingOrder | None) -> State:
    """None hands pinging back to the config file. Undoing an earlier preset can then start nothing."""
    return replace(_reclaim(state, "pinging"), pinging=order, paused=False, undo=_without_starts(state.undo))


def order_interval(state: State, order: IntervalOrder | None) -> State:
    """None hands the interval back to the config file."""
    return replace(_reclaim(state, "interval"), interval=order)


def give_way(state: State, topic: Topic, what: str) -> State:
    """The operator has changed it at the EK80."""
    state = order_pinging(state, None) if topic == "pinging" else order_interval(state, None)
    return replace(state, yielded={**state.yielded, topic: what})


def pause(state: State, paused: bool) -> State:
    """Whether the duty cycle or a zone owes the sounder a start."""
    return replace(state, paused=paused, stale=state.stale - {"pinging"})


def seen(state: State, stamp: Stamp) -> State:
    return replace(state, seen=stamp)


def go_stale(state: State, names: Iterable[str]) -> State:
    return replace(state, stale=state.stale.union(names))


def trust(state: State, names: Iterable[str]) -> State:
    """These no longer wait for a person."""
    return replace(state, stale=state.stale.difference(names))


def add_overrides(state: State, overrides: Mapping[str, Override]) -> State:
    return replace(state, overrides={**state.overrides, **overrides})


def note_placed(state: State, name: str, placed: tuple[Scalar, ...]) -> State:
    return add_overrides(state, {name: replace(state.overrides[name], placed=placed)})


def end_override(state: State, name: str) -> State:
    """The one beneath it, if any, is in force again."""
    if beneath := state.overrides[name].beneath:
        return add_overrides(state, {name: beneath})
    return forget_overrides(state, [name])


def forget_overrides(state: State, names: Iterable[str]) -> State:
    """Their values stand, and nothing beneath them comes back."""
    gone = set(names)
    kept = {name: each for name, each in state.overrides.items() if name not in gone}
    return replace(state, overrides=kept, stale=state.stale - gone)


def add_pending(state: State, name: str, pending: Pending) -> State:
    return replace(state, pending={**state.pending, name: pending})


def end_pending(state: State, name: str) -> State:
    return replace(state, pending={each: kept for each, kept in state.pending.items() if each != name})


def keep_for_undo(state: State, values: Mapping[str, Scalar], interval: IntervalOrder | None) -> State:
    """Undoing a preset starts the sounder only if that preset has stopped it."""
    return replace(state, undo=values if state.stopped else _without_starts(values), undo_interval=interval)


def _without_starts(values: Mapping[str, Scalar]) -> dict[str, Scalar]:
    return {name: value for name, value in values.items() if not writes.switches_to(name, value)}


def _ends_at(order: Inhibit) -> float:
    return order.end.given.unix + order.end.seconds if order.end else math.inf


def _reclaim(state: State, topic: Topic) -> State:
    yielded = {each: what for each, what in state.yielded.items() if each != topic}
    return replace(state, yielded=yielded, stale=state.stale - {topic})
