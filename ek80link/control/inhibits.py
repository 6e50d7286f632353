"""Giving an inhibit, and ending one whose time is up."""

import math

from ek80link.control.monitor import Monitor
from ek80link.control.policy import rules
from ek80link.control.state import age, changes
from ek80link.control.state.model import End, Inhibit
from ek80link.control.state.store import Store
from ek80link.runtime import events
from ek80link.runtime.clock import Clock
from ek80link.runtime.events import Journal


class Inhibits:
    """It owns nothing: the inhibit is in the state."""

    def __init__(self, store: Store, monitor: Monitor, journal: Journal, clock: Clock) -> None:
        self._store, self._monitor, self._journal, self._clock = store, monitor, journal, clock

    @property
    def seconds_left(self) -> float:
        order = self._store.state.inhibit
        if order is None or order.end is None:
            return math.inf
        return order.end.seconds - age.least_age(order.end.given, age.stamp(self._clock))

    @property
    def deadline(self) -> float:
        return self._clock.monotonic() + max(self.seconds_left, 0.001) if self._store.loaded else math.inf

    def give(self, who: str, reason: str | None, seconds: float | None) -> None:
        """An end never cuts short an inhibit that is in force: that one must be lifted first."""
        earlier, end = self._store.state.inhibit, None
        if seconds is not None and not (earlier and earlier.end is None):
            seconds = max(seconds, self.seconds_left) if earlier else seconds
            hands_back = earlier.end.hands_back if earlier and earlier.end else self._is_kept_pinging()
            end = End(given=age.stamp(self._clock), seconds=seconds, hands_back=hands_back)
        reason = reason or (earlier.reason if earlier else None)
        self._store.change(changes.inhibit, Inhibit(who, self._store.timestamp(), reason, end))

    def end_if_due(self) -> None:
        store, order = self._store, self._store.state.inhibit
        if order is None or order.end is None or not store.loaded or self.seconds_left > 0:
            return
        self._journal(events.control.InhibitEnded(order.who, order.reason))
        store.change(changes.lift_inhibit)
        if order.end.hands_back:
            store.change(changes.order_pinging, None)
            store.change(changes.pause, self._monitor.config.duty_cycle is not None)

    def _is_kept_pinging(self) -> bool:
        situation = self._monitor.situation()
        config, state, reading = situation.config, situation.state, situation.reading
        if not self._store.loaded or state.pinging or "pinging" in state.yielded:
            return False
        cycling = config.duty_cycle is not None and reading is not None and reading.pinging
        return bool(config.pinging or config.duty_cycle) and (cycling or rules.schedule_may_start(situation))
