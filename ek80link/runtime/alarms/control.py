"""Control"""

from pathlib import Path
from typing import NamedTuple

from ek80link.runtime.alarms.base import Alarm


class InhibitBreached(Alarm, name="inhibit_breached"):
    """The sounder pinged while it was inhibited, and was told to stop.

    Find out who started it. Then press Acknowledge on the page, or give `ek80link inhibit on` again. Lifting
    the inhibit also clears the alarm, but a restart does not.
    """

    #: Of the latest breach. Empty if that was before a restart.
    time: str

    def __str__(self) -> str:
        when = f" at {self.time[11:19]} UTC" if self.time else ""
        return (
            f"The sounder was pinging{when} although inhibited, and was told to stop: "
            "find out who started it, then give `ek80link inhibit on` to clear this."
        )


class InhibitUnconfirmed(Alarm, name="inhibit_unconfirmed"):
    """Transmission is inhibited, but the sounder is away or has not stopped. It may be pinging.

    Check at the EK80.
    """

    def __str__(self) -> str:
        return "The sounder has not confirmed that it is stopped: check at the EK80."


class NotPinging(Alarm, name="standing_order_unmet"):
    """The config file has `pinging = "on"`, but the sounder will not run, or was stopped at the EK80.

    The text says which, and what to do.
    """

    why: str

    def __str__(self) -> str:
        return f"The sounder should be pinging, but {self.why}."


class Stray(NamedTuple):
    name: str
    expected: int | float | str
    #: None if the sounder has no such parameter.
    found: int | float | str | None

    def __str__(self) -> str:
        found = "missing" if self.found is None else _plain(self.found)
        return f"{self.name} is {found}, not {_plain(self.expected)}"


def _plain(value: int | float | str) -> str:
    return value if isinstance(value, str) else f"{value:.10g}"


class SettingsDiffer(Alarm, name="settings_differ"):
    """The sounder's settings are not those of the preset that `expect` names. The text gives each value.

    Give `ek80link preset NAME`. If the change is meant, edit the preset and give `ek80link reload`.
    """

    preset: str
    strays: tuple[Stray, ...]

    def __str__(self) -> str:
        return (
            f"The sounder has strayed from the preset {self.preset}: {'; '.join(map(str, self.strays))}. "
            f"To put that back, give `ek80link preset {self.preset}`."
        )


class ZonePositionLost(Alarm, name="zone_position_lost"):
    """With no fresh position, the ship could be in a zone, so the sounder is kept silent or passive.

    Mend the GPS or its feed. Pinging then resumes by itself.
    """

    zone: str

    def __str__(self) -> str:
        return f"There is no fresh position, so the zone {self.zone} is taken to be reached: mend the GPS."


class ZoneBreached(Alarm, name="zone_breached"):
    """The sounder was started in a silent zone, and was stopped again. The alarm ends with the zone.

    Find out who started it. The journal has the time.
    """

    zone: str

    def __str__(self) -> str:
        return f"The sounder pinged in the zone {self.zone}, and was told to stop: find out who started it."


class ZoneUnconfirmed(Alarm, name="zone_unconfirmed"):
    """A zone is in force, but the sounder is away or has not obeyed. It may be transmitting.

    Stop it at the EK80.
    """

    zone: str

    def __str__(self) -> str:
        return f"The sounder may be transmitting in the zone {self.zone}: stop it at the EK80."


class StateStale(Alarm, name="control_state_stale"):
    """Saved state would raise transmission, and is old or `[control]` is gone, so it waits for a person.

    `ek80link stale` lists it. Then give `ek80link stale accept` or `ek80link stale discard`.
    """

    what: tuple[str, ...]

    def __str__(self) -> str:
        return (
            "Saved state that may be out of date would raise transmission "
            f"({', '.join(self.what)}): run `ek80link stale accept`, or `discard`."
        )


class StateUnreadable(Alarm, name="control_state_unreadable"):
    """The state file was damaged. It may have held an inhibit, so transmission is inhibited.

    Check the sounder's power and channel modes, which a routine may have left changed. Then lift the inhibit.
    """

    path: Path

    def __str__(self) -> str:
        return (
            f"{self.path} could not be read, so transmission is inhibited: "
            "check the sounder's power and channel modes, then lift the inhibit."
        )


class StateUnavailable(Alarm, name="control_state_unavailable"):
    """The state file cannot be reached or written. Routines do not begin, and orders may not outlast a
    restart.

    Mend the disk or its permissions.
    """

    path: Path
    was_read: bool
    failure: str

    def __str__(self) -> str:
        return (
            f"{self.path} cannot be {'saved' if self.was_read else 'read'} ({self.failure}), so routines "
            "do not begin and orders may not survive a restart: mend the disk or its permissions."
        )


class ControlFailed(Alarm, name="control_failed"):
    """The sounder refuses something that the service does unasked. The service keeps trying.

    Read the cause in the text. `ek80link stale discard` forgets a value that can no longer be restored.
    """

    duty: str
    failure: str

    def __str__(self) -> str:
        return f"Control failed in {self.duty}, and keeps trying: {self.failure}."


class OutputFailed(Alarm, name="output_failed"):
    """A depth output cannot be sent.

    Check its address under `[[control.outputs]]`, and the network.
    """

    to: str
    failure: str

    def __str__(self) -> str:
        return f"Depth cannot be sent to {self.to} ({self.failure}): check [[control.outputs]]."


class DepthStale(Alarm, name="depth_stale"):
    """The adaptive interval has no fresh depth, so false bottoms may show.

    Add a depth source, or raise a `control.max_interval` that keeps the search for the seabed short.
    """

    def __str__(self) -> str:
        return (
            "No fresh depth, so false bottoms may show: "
            "add a depth source, or raise a max_interval that keeps the search for the seabed short."
        )


class IntervalCapped(Alarm, name="interval_capped"):
    """This depth needs a longer interval than `max_interval` allows, so false bottoms may show.

    Raise `control.max_interval`.
    """

    def __str__(self) -> str:
        return "max_interval is too short for this depth, so false bottoms may show: raise it."


class IntervalNotKept(Alarm, name="interval_not_kept"):
    """The sounder pings over 10% more slowly than the adaptive interval, so false bottoms may show.

    Shorten the EK80's own ranges, or raise `control.auto.processing_seconds`.
    """

    def __str__(self) -> str:
        return (
            "The sounder pings more slowly than the adaptive interval, so false bottoms may show: "
            "shorten the EK80's own ranges or raise processing_seconds."
        )


class IntervalNotAllowed(Alarm, name="interval_not_allowed"):
    """The sounder's interval is outside `min_interval` and `max_interval`, as after a change at the EK80.

    Set another with `ek80link interval`.
    """

    interval: str

    def __str__(self) -> str:
        return f"The sounder's interval, {self.interval}, is outside the allowed range: set another."
