"""Control"""

from collections.abc import Sequence

from ek80link.runtime.events.base import ABSENT, Absent, Event


class Command(Event, name="command"):
    """A person has given a command. The line has whichever of the other fields that command takes."""

    command: str
    who: str
    name: str | Absent = ABSENT
    value: object = ABSENT
    parameters: object = ABSENT
    on: bool | Absent = ABSENT
    seconds: float | Absent | None = ABSENT
    what: str | Absent = ABSENT
    accept: bool | Absent = ABSENT
    request: str | Absent = ABSENT
    reason: str | Absent = ABSENT


class CommandFailed(Event, name="command_failed"):
    """That command was refused, or could not be finished."""

    command: str
    who: str
    error: str


class Change(Event, name="change"):
    """The service has changed something on the sounder, and read it back."""

    who: str
    name: str
    asked: object
    earlier: object = ABSENT
    read_back: object = ABSENT


class ChangeFailed(Event, name="change_failed"):
    """A change was refused, or the sounder does not show it."""

    who: str
    name: str
    asked: object
    error: str
    earlier: object = ABSENT
    read_back: object = ABSENT


class Yielded(Event, name="yielded"):
    """The operator has changed pinging or the interval at the EK80, and the service leaves that alone."""

    topic: str
    change: str


class OrderOutdated(Event, name="order_outdated"):
    """A person's order has ended, because the config file has been edited against it."""

    topic: str
    who: str


class InhibitBreached(Event, name="inhibit_breached"):
    """The sounder has pinged although it was inhibited."""

    evidence: str


class InhibitEnded(Event, name="inhibit_ended"):
    """An inhibit has reached its end time."""

    who: str
    reason: str | None


class ZoneEntered(Event, name="zone_entered"):
    """A zone has come into force: the ship is `near`, or could be with a `stale position` or `no position`.

    The position is the last known, and `distance_m` is from there to the zone's edge.
    """

    zone: str
    action: str
    latitude: float | None
    longitude: float | None
    distance_m: int | None
    why: str


class ZoneLeft(Event, name="zone_left"):
    """The ship is clear of that zone."""

    zone: str
    action: str
    latitude: float | None
    longitude: float | None
    distance_m: int | None


class ZoneBreached(Event, name="zone_breached"):
    """The sounder has pinged in a silent zone after it had been stopped there."""

    zone: str
    evidence: str


class RoutineBegan(Event, name="routine_began"):
    """A soft start, a noise measurement or a timed change has begun."""

    routine: str
    who: str


class RoutineEnded(Event, name="routine_ended"):
    """That routine is over, or was cut short. What it changed is restored next."""

    routine: str


class NotRestored(Event, name="not_restored"):
    """A parameter was not put back after a routine, because somebody else had set it meanwhile."""

    name: str
    routine: str
    earlier: object
    found: object


class NoiseMeasured(Event, name="noise"):
    """The median of a channel's noise estimates while it was passive. It is null if no passive ping came."""

    who: str
    channel: str
    noise_db: float | None
    estimates: Sequence[float]


class DepthSourceChanged(Event, name="depth_source"):
    """The adaptive interval now takes its depth from this channel or feed, or from none."""

    source: str | None


class OutputOpened(Event, name="output_opened"):
    """A depth output has begun."""

    sentence: str
    to: str
    label: str


class StateUnreadable(Event, name="control_state_unreadable"):
    """The state file is damaged, so transmission is inhibited."""

    path: str
    error: str
