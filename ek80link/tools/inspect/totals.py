"""What several files hold together."""

from collections import Counter
from dataclasses import asdict, replace

from ek80link.archive.selection import File
from ek80link.tools.inspect.extent import Extent
from ek80link.tools.inspect.settings import MAX_CHANNELS, SettingsSeen
from ek80link.tools.inspect.summary import VERSION, ChannelSummary, Summary, channel_text


class Totals:
    def __init__(self) -> None:
        self._files: Counter[str] = Counter()
        self._bytes = self._damaged = 0
        self._ping_times, self._settings = Extent(), SettingsSeen()
        self._channels: dict[str, ChannelSummary] = {}

    def add(self, summary: Summary, file: File) -> None:
        """Pings that another file gives are not counted again."""
        self._files[summary.format] += 1
        self._bytes += summary.bytes
        self._damaged += bool(summary.damage.count)
        if file.once:
            summary = summary if file.once == file.windows else Summary(file.without_repeats())
            self._ping_times.join(summary.ping_times)
            self._settings.join(summary.settings)
            for channel in summary.channels.values():
                if channel.id in self._channels:
                    self._channels[channel.id] = _together(self._channels[channel.id], channel)
                elif len(self._channels) < MAX_CHANNELS:
                    self._channels[channel.id] = channel

    def as_json(self) -> dict[str, object]:
        first_ping, last_ping = self._ping_times.as_times()
        return {
            "v": VERSION,
            "files": dict(self._files),
            "bytes": self._bytes,
            "damaged_files": self._damaged,
            "first_ping": first_ping,
            "last_ping": last_ping,
            "channels": [asdict(channel) for channel in self._channels.values()],
            **self._settings.as_json(),
        }

    def lines(self) -> list[tuple[str, str]]:
        files = ", ".join(f"{count} {format}" for format, count in self._files.items())
        lines = [("files", f"{files or 'none'}, {self._bytes:,} bytes")]
        if self._ping_times.low is not None:
            lines.append(("pings", "{} to {}".format(*self._ping_times.as_times())))
        lines += [("channel", channel_text(channel)) for channel in self._channels.values()]
        lines += self._settings.lines()
        return [*lines, ("damage", f"in {self._damaged} of the files" if self._damaged else "none")]


def _together(one: ChannelSummary, other: ChannelSummary) -> ChannelSummary:
    """An effective pulse that is unknown in any file is what a user must hear of."""
    return replace(
        one,
        frequency_hz=one.frequency_hz or other.frequency_hz,
        calibration=one.calibration if one.calibration == "uncalibrated" else other.calibration,
        pings=one.pings + other.pings,
        samples=max(one.samples, other.samples),
        depths=one.depths + other.depths,
        quantities=list(dict.fromkeys(one.quantities + other.quantities)),
        passive_pings=one.passive_pings + other.passive_pings,
    )
