"""What must not be done to the sounder. `check` is the one place that refuses.

The actuator calls it before every write, with no `await` in between, so nothing gets past. A command also
calls it before its first step, so that a refusal leaves nothing half done. A stop is never checked.

Under an inhibit, only these writes pass: stops, Single step, passive mode, lower power, the interval's
length, and names under `OwnShip`, `ProcessingMgr`, `SounderStorageManager`, `WindowManager` and
`ScreenManager`.

Where there is a soft start, a write or preset may leave Single step only while the sounder is stopped.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ek80link.control.errors import Inhibited, InZone, NeedsStart, NotAllowed, StateUnavailable
from ek80link.control.intervals import Interval, format_interval
from ek80link.control.policy import writes
from ek80link.control.policy.situation import Situation
from ek80link.control.state.model import Scalar
from ek80link.errors import UsageError
from ek80link.protocol.catalogue import INTERVAL, PING_MODE


@dataclass(frozen=True, slots=True)
class Transmit:
    """Something that makes the sounder ping, now or later."""

    #: As a refusal names it.
    what: str
    #: It only leaves the matter to the rules, which keep to the zones by themselves.
    by_the_rules: bool = False


@dataclass(frozen=True, slots=True)
class Write:
    name: str
    value: Scalar
    #: The parameter's present value.
    current: object


@dataclass(frozen=True, slots=True)
class Timing:
    """Setting the interval, and the ping mode that goes with it."""

    interval: Interval
    #: Whoever asked has also asked for pings.
    start: bool = False
    #: A person has chosen the figure. What control works out itself is already within the allowed range.
    chosen: bool = False


@dataclass(frozen=True, slots=True)
class Chosen:
    """Values that a person wants written, by `set` or as a preset. Putting back earlier ones is not this."""

    values: Mapping[str, Scalar]


#: None stands for a command that only changes control's state.
Action = Transmit | Write | Timing | Chosen | None

STARTING = Transmit("starting")


def check(situation: Situation, action: Action) -> None:
    """Raises the refusal of the first interlock that objects."""
    for interlock in (_allowed_range, _inhibit, _zone, _unknown_state, _single_step, _soft_start):
        interlock(situation, action)


def _allowed_range(situation: Situation, action: Action) -> None:
    config = situation.config
    if config.min_interval is None and config.max_interval is None:
        return
    for interval in _chosen_intervals(situation, action):
        if not config.allows(interval):
            bounds = (("at least", config.min_interval), ("at most", config.max_interval))
            allowed = " and ".join(f"{word} {format_interval(bound)}" for word, bound in bounds if bound)
            raise NotAllowed(
                f"the interval {format_interval(interval)} is not allowed: "
                f"[control] min_interval and max_interval ask for {allowed}"
            )


def _inhibit(situation: Situation, action: Action) -> None:
    if (order := situation.state.inhibit) and (what := _raises_transmission(situation, action)):
        given = ", ".join(filter(None, (order.who, order.time, order.reason)))
        raise Inhibited(f"{what} is refused: transmission is inhibited ({given}); lift that first")


def _zone(situation: Situation, action: Action) -> None:
    if isinstance(action, Transmit) and action.by_the_rules:
        return
    why, what = situation.zone_objection, _raises_transmission(situation, action)
    if situation.zones.passive and not (why and what):
        why, what = str(situation.zones.passive), _activates(action)
    if why and what:
        raise InZone(f"{what} is refused: {why}. No command overrides a zone")


def _activates(action: Action) -> str | None:
    values = action.values if isinstance(action, Chosen) else {}
    written = {action.name: action.value} if isinstance(action, Write) else values
    return next((f"setting {name}" for name, value in written.items() if writes.activates(name, value)), None)


def _unknown_state(situation: Situation, action: Action) -> None:
    if situation.state_unknown:
        raise StateUnavailable(
            f"{situation.state_unknown}, and may hold an inhibit: mend its disk or its folder's permissions"
        )


def _single_step(situation: Situation, action: Action) -> None:
    reading = situation.reading
    if isinstance(action, Timing) and reading and reading.interval is None and not action.start:
        raise NeedsStart("the sounder is in Single step, and an interval would start it: add --start")


def _soft_start(situation: Situation, action: Action) -> None:
    reading = situation.reading
    waits_to_ping = reading and reading.pinging and reading.interval is None
    if not (isinstance(action, Chosen) and waits_to_ping and situation.config.soft_start):
        return
    if any(writes.raises(PING_MODE, mode, None) for mode in _values_of(action, PING_MODE)):
        raise NeedsStart(
            "leaving Single step would start the sounder with no soft start: "
            "stop it first, or use `ek80link interval VALUE --start`"
        )


def _raises_transmission(situation: Situation, action: Action) -> str | None:
    """The words for it, if the action might."""
    reading = situation.reading
    match action:
        case Transmit(what):
            return what
        case Timing(start=True):
            return STARTING.what
        case Timing(interval) if reading and not writes.same(reading.mode, writes.ping_mode(interval)):
            return "leaving Single step" if reading.interval is None else f"setting {PING_MODE}"
        # A shorter interval starts nothing, so it may be prepared under an inhibit.
        case Write(name, value, current) if not writes.is_one_of(name, INTERVAL):
            return f"setting {name}" if writes.raises(name, value, current) else None
        # Whether a power is a higher one shows only at its own Write, which knows the present value.
        case Chosen(values):
            each = (
                _raises_transmission(situation, Write(name, value, value)) for name, value in values.items()
            )
            return next(filter(None, each), None)
    return None


def _chosen_intervals(situation: Situation, action: Action) -> Iterator[Interval]:
    if isinstance(action, Timing) and action.chosen:
        yield action.interval
    if not isinstance(action, Chosen):
        return
    lengths = _values_of(action, INTERVAL)
    for milliseconds in lengths:
        if math.isnan(writes.number(milliseconds)):
            raise UsageError(f"{INTERVAL} takes a number of milliseconds, not {str(milliseconds)[:40]!r}")
        yield writes.number(milliseconds) / 1000
    for mode in map(writes.fold, _values_of(action, PING_MODE)):
        if mode not in ("interval", "singlestep"):
            yield "max"
        elif mode == "interval" and situation.reading and not lengths:
            yield situation.reading.seconds


def _values_of(action: Chosen, name: str) -> list[Scalar]:
    return [value for each, value in action.values.items() if writes.is_one_of(each, name)]
