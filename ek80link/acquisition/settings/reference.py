"""What a file written by the sounder itself knows and the network does not."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from ek80link.errors import UsageError
from ek80link.formats import registry
from ek80link.records import Channel, Configuration, Ping, PingSettings

#: Enough for every channel to have pinged, without reading a whole large file.
MAX_PINGS = 500


@dataclass(frozen=True, slots=True)
class Reference:
    name: str = ""
    channels: dict[str, Channel] = field(default_factory=dict)
    pings: tuple[PingSettings, ...] = ()

    def channel(self, channel: str) -> Channel | None:
        return self.channels.get(_plain(channel))

    def matching(self, settings: PingSettings) -> PingSettings | None:
        """The reference's settings for the same pulse on the same channel, filters included."""
        for known in self.pings:
            if (
                _plain(known.channel.id) == _plain(settings.channel.id)
                and known.channel.calibration in ("file", "reference")
                and known.pulse_form == settings.pulse_form
                and math.isclose(known.frequency, settings.frequency, rel_tol=1e-4)
                and math.isclose(known.pulse_duration, settings.pulse_duration, rel_tol=1e-4)
            ):
                return known
        return None


def load(path: Path) -> Reference:
    channels: dict[str, Channel] = {}
    first: dict[str, PingSettings] = {}
    pings = 0
    raw = registry.by_name("raw")
    try:
        with path.open("rb") as stream:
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
    return channel.removesuffix("_ES")
