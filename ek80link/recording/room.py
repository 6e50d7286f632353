"""How long the disk in use will last, and when that is worth a warning or an alarm."""

from collections.abc import Iterator

from ek80link.recording.disk.storage import Storage
from ek80link.recording.rate import Rate
from ek80link.runtime import alarms, warnings
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.warnings import HealthWarning

#: With less time left there is a warning, and then an alarm.
WARNING_HOURS, ALARM_HOURS = 6.0, 0.5
#: Either ends only with this many times as much, so that it does not come and go with the rate.
CLEARING_FACTOR = 1.5


class Room:
    """Owns the rate of filling. The writing thread tells it what happens, and others only read."""

    def __init__(self, storage: Storage, reserve_bytes: int) -> None:
        self._storage, self._reserve_bytes = storage, reserve_bytes
        self._rate = Rate()
        self._filling = self._nearly_full = False

    def ping(self, channel: str) -> None:
        if self._storage.destination:
            self._rate.ping(channel)

    def judge(self, now: float, written_bytes: int) -> None:
        """`written_bytes` is all since the start."""
        self._rate.note(now, written_bytes)
        hours = self.hours_left() if self._rate.trusted else None
        self._filling = _is_under(hours, WARNING_HOURS, was=self._filling)
        self._nearly_full = _is_under(hours, ALARM_HOURS, was=self._nearly_full)

    def hours_left(self) -> float | None:
        destination, rate = self._storage.destination, self._rate.bytes_a_second
        free = destination.free_bytes if destination else None
        if free is None or not rate:
            return None
        return max(0, free - self._reserve_bytes) / rate / 3600

    def alarms(self) -> Iterator[Alarm]:
        if self._nearly_full:
            minutes = 60 * (self.hours_left() or 0.0)
            yield alarms.recording.DiskNearlyFull(self._storage.in_use_or_first.path, minutes)

    def warnings(self) -> Iterator[HealthWarning]:
        if self._filling and not self._nearly_full:
            yield warnings.recording.DiskFilling(self._storage.in_use_or_first.path, self.hours_left() or 0.0)


def _is_under(hours: float | None, limit: float, *, was: bool) -> bool:
    return hours is not None and hours < limit * (CLEARING_FACTOR if was else 1)
