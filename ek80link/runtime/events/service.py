"""The service"""

from collections.abc import Mapping, Sequence

from ek80link.runtime.events.base import Event


class Started(Event, name="started"):
    """The service has started."""

    release: str


class Stopped(Event, name="stopped"):
    """The service has stopped cleanly. `losses` holds the run's counts, as status gives them."""

    losses: Mapping[str, Mapping[str, int]]


class Reloaded(Event, name="reloaded"):
    """The config file was reloaded. Both lists hold its keys."""

    who: str
    changed: Sequence[str]
    needs_restart: Sequence[str]


class ReloadRefused(Event, name="reload_refused", warns=True):
    """A reload changed nothing."""

    who: str
    error: str


class PingsReceived(Event, name="pings_received"):
    """How many pings each channel gave the recorder: a line every ten minutes, and for each digest or stop.

    After a kill, the next start writes the line that was owed. A `gap` with the cause `disk` says which of
    them were not kept.
    """

    since: str
    until: str
    pings: Mapping[str, int]


class DigestMade(Event, name="digest"):
    """A period has ended. Its digest sums the lines from the one before up to this one."""

    id: int
    end: str


class AlarmRaised(Event, name="alarm", warns=True):
    """An alarm has come up, or one that is up now has another cause."""

    name: str
    text: str


class AlarmCleared(Event, name="alarm_cleared"):
    """An alarm has ended."""

    name: str


class NoteAdded(Event, name="note"):
    """A person has added a note."""

    text: str
    who: str


class PartFailed(Event, name="fault"):
    """A part of ek80link has failed and was restarted. The log has the traceback."""

    part: str
    error: str
