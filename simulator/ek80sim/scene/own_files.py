"""The scene's own recording, as a sounder keeps one beside what it serves.

It records while `SaveRawData` is 1.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from ek80link import acoustics
from ek80link.formats.raw.writer import RawWriter
from ek80link.navigation.sources import Reading
from ek80link.records import Bottom, Configuration, Environment, Mounting, PingSettings, Record, times
from ek80link.records.settings import DROP_KEEL
from ek80sim.products import detection
from ek80sim.scene.world import DRAFT
from ek80sim.sonar import Echo

FILE_BYTES = 25_000_000

_MOUNTING = Mounting(kind=DROP_KEEL, orientation="Vertical", offset=(0, 0, DRAFT), rotation=(0, 0, 0))


class Recording:
    """Every ping is on disk when `write` returns. Raises OSError."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._writer = folder, RawWriter()
        self._files: dict[str, BinaryIO] = {}
        self._configuration: Configuration | None = None

    def write(
        self,
        echoes: Sequence[Echo],
        settings: Iterable[PingSettings],
        water: Environment,
        navigation: Iterable[Reading],
    ) -> None:
        """`settings` has every channel, pinged or not."""
        pings = [replace(each.ping, settings=_with_filters(each.settings)) for each in echoes]
        channels = {each.channel.id: _with_filters(each).channel for each in settings}
        channels |= {ping.channel: ping.settings.channel for ping in pings}
        configuration = Configuration(0, tuple(channels.values()), water)
        if configuration != self._configuration or (self._files and self._files[".raw"].tell() > FILE_BYTES):
            self.close()
            self._configuration = configuration
            self._writer.write(replace(configuration, time=pings[0].time))
        for record in navigation:
            self._writer.write(replace(record, source="ship"))
        for ping in pings:
            if not self._files or self._writer.breaks(ping):
                self.close()
                self._open(ping)
            self._writer.write(ping)
        for echo in echoes:
            seabed = detection.seabed(echo)
            self._writer.write(Bottom(echo.ping.time, echo.ping.channel, seabed.range if seabed else None))
        self._writer.flush()

    def close(self) -> None:
        files, self._files = self._files, {}
        try:
            self._writer.end()
        finally:
            for each in files.values():
                each.close()

    def _open(self, first: Record) -> None:
        time = first.time
        while (path := self._folder / f"ek80sim-{times.to_datetime(time):D%Y%m%d-T%H%M%S}.raw").exists():
            time += times.ticks(1)
        for suffix in self._writer.suffixes:
            self._files[suffix] = path.with_suffix(suffix).open("xb", buffering=0)
        self._writer.begin(self._files, first)


def _with_filters(settings: PingSettings) -> PingSettings:
    """What only a sounder's files tell: the mounting, and filters that give the effective pulse."""
    filters, slope = acoustics.stand_in(
        settings.effective_pulse_duration or settings.pulse_duration,
        frequency=settings.frequency,
        pulse_duration=settings.pulse_duration,
        sample_interval=settings.sample_interval,
        sample_rate=None,
    )
    channel = replace(settings.channel, filters=filters, calibration="file", mounting=_MOUNTING)
    return replace(settings, channel=channel, slope=slope, sweep=None)
