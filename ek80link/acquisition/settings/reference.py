"""What a file written by the sounder itself knows and the network does not."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from ek80link.errors import UsageError
from ek80link.formats import registry
from ek80link.records import Channel, Configuration, Ping, PingSettings
from ek80link.records.channel_names import SUFFIX
from ek80link.system.files import open_to_read

#: Enough for every channel to have pinged, without reading a whole large file.
MAX_PINGS = 500
#: Pulses that are remembered from earlier files.
MAX_PULSES = 64


@dataclass(frozen=True, slots=True)
class Reference:
    name: str = ""
    channels: dict[str, Channel] = field(default_factory=dict)
    pings: tuple[PingSettings, ...] = ()

    def channel(self, channel: str) -> Channel | None:
        return self.channels.get(_plain(channel))

    def matching(self, settings: PingSettings) -> PingSettings | None:
        """The reference's settings for the same pulse on the same channel, filters included."""
        with_filters = (each for each in self.pings if each.channel.calibration in ("file", "reference"))
        return next((known for known in with_filters if _same_pulse(known, settings)), None)

    def over(self, other: "Reference") -> "Reference":
        """With what the other knows, and this one does not."""
        further = [each for each in other.pings if self.matching(each) is None and each not in self.pings]
        pings = (*self.pings, *further)[:MAX_PULSES]
        return Reference(self.name or other.name, other.channels | self.channels, pings)


def of_ping(name: str, settings: PingSettings) -> Reference:
    """What a file's first ping of a channel tells."""
    return Reference(name, {_plain(settings.channel.id): settings.channel}, (settings,))


def _same_pulse(one: PingSettings, other: PingSettings) -> bool:
    return (
        _plain(one.channel.id) == _plain(other.channel.id)
        and one.pulse_form == other.pulse_form
        and math.isclose(one.frequency, other.frequency, rel_tol=1e-4)
        and math.isclose(one.pulse_duration, other.pulse_duration, rel_tol=1e-4)
    )


def load(path: Path) -> Reference:
    channels: dict[str, Channel] = {}
    first: dict[str, PingSettings] = {}
    pings = 0
    raw = registry.by_name("raw")
    try:
        with open_to_read(path) as stream:
            if not raw.sniff(stream.read(registry.SNIFF_BYTES)):
                raise UsageError(f"{path} is not a Simrad .raw file")
            stream.seek(0)
            for record in raw.read(stream):
                if isinstance(record, Configuration) and not channels:
                    channels = {_plain(channel.id): channel for channel in record.channels}
                elif isinstance(record, Ping):
                    # A file's filters belong to the pulse that it started with.
                    first.setdefault(record.channel, record.settings)
                    pings += 1
                    if len(first) >= len(channels) or pings >= MAX_PINGS:
                        break
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    if not first:
        raise UsageError(f"{path} holds no ping; give a .raw that this sounder recorded while pinging")
    return Reference(path.name, channels, tuple(first.values()))


def _plain(channel: str) -> str:
    # Newer files add this to the ids that the network gives without it.
    return channel.removesuffix(SUFFIX)
