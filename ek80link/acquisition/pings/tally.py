"""What has come of each channel since the service started, through all connections."""

from collections import Counter
from collections.abc import Iterator, Mapping

from ek80link.acquisition.status import ChannelStatus
from ek80link.records import Ping, PingSettings, Record, times
from ek80link.runtime import alarms
from ek80link.runtime.alarms import Alarm
from ek80link.runtime.clock import Clock


class Tally:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._pings: Counter[str] = Counter()
        #: Each channel's newest ping: its time, and when it was passed on by the monotonic clock.
        self._newest: dict[str, tuple[int, float]] = {}
        self._frequencies: dict[str, float] = {}
        #: The channels whose newest ping had no effective pulse. One that has yet to ping is no fault.
        self._unknown: set[str] = set()

    def add(self, record: Record) -> None:
        if isinstance(record, Ping):
            self._pings[record.channel] += 1
            self._frequencies[record.channel] = record.settings.frequency
            self._newest[record.channel] = record.time, self._clock.monotonic()
            (self._unknown.add if _unknown(record.settings) else self._unknown.discard)(record.channel)

    def alarms(self, settings: Mapping[str, PingSettings]) -> Iterator[Alarm]:
        if unknown := tuple(
            name for name, each in settings.items() if name in self._unknown and _unknown(each)
        ):
            yield alarms.acquisition.Uncalibrated(unknown)

    def status(
        self, used: Mapping[str, PingSettings], present: Mapping[str, PingSettings]
    ) -> list[ChannelStatus]:
        """Of the channels that have settings; with no link, of those that have pinged.

        `used` are the newest ping's settings, and `present` those that the next will have.
        """
        return [self._channel(name, used.get(name), present.get(name)) for name in used or self._newest]

    def _channel(self, name: str, used: PingSettings | None, settings: PingSettings | None) -> ChannelStatus:
        newest = self._newest.get(name)
        return ChannelStatus(
            id=name,
            pings=self._pings[name],
            last_ping=times.to_iso(newest[0]) if newest else None,
            age_s=round(self._clock.monotonic() - newest[1], 1) if newest else None,
            frequency_hz=settings.frequency if settings else self._frequencies.get(name),
            pulse_s=settings.pulse_duration if settings else None,
            power_w=settings.transmit_power if settings else None,
            passive=settings.passive if settings else None,
            calibration=used.channel.calibration if used else None,
        )


def _unknown(settings: PingSettings) -> bool:
    """Whether its effective pulse is needed, and not known."""
    return (
        settings.channel.calibration == "uncalibrated"
        and settings.pulse_form == "CW"
        and not settings.passive
    )
