"""The least and greatest value of each setting, and of the water."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ek80link.records import Configuration, Ping, PingSettings, Profile, Record
from ek80link.tools.inspect.extent import Extent

#: Beyond these, channels are left out.
MAX_CHANNELS = 256


class _Shown(NamedTuple):
    #: In JSON, which has SI units.
    key: str
    #: For people, with a place for the value.
    text: str
    scale: float = 1.0


#: By the record's field.
_SETTINGS = {
    "transmit_power": _Shown("transmit_power_w", "{} W"),
    "pulse_duration": _Shown("pulse_duration_s", "pulse {} ms", 1e3),
    "sample_interval": _Shown("sample_interval_s", "samples {} µs", 1e6),
    "gain": _Shown("gain_db", "gain {} dB"),
    "sa_correction": _Shown("sa_correction_db", "Sa correction {} dB"),
    "absorption": _Shown("absorption_db_m", "absorption {} dB/km", 1e3),
}
_WATER = {
    "sound_speed": _Shown("sound_speed_m_s", "{} m/s"),
    "temperature": _Shown("temperature_c", "{} °C"),
    "salinity": _Shown("salinity_psu", "{} PSU"),
    "acidity": _Shown("ph", "pH {}"),
    "drop_keel_offset": _Shown("drop_keel_m", "drop keel {} m"),
    "water_level_draft": _Shown("water_level_m", "water level {} m"),
}

Extents = defaultdict[str, Extent]


class SettingsSeen:
    def __init__(self) -> None:
        self._channels: dict[str, Extents] = {}
        self._water: Extents = defaultdict(Extent)
        self._latest: dict[str, PingSettings] = {}

    def take(self, record: Record) -> None:
        if isinstance(record, Ping | Profile) and (settings := record.settings):
            if self._latest.get(record.channel) is not settings and self._has_room(record.channel):
                self._latest[record.channel] = settings
                _add(self._channels[record.channel], settings, _SETTINGS)
                # Only a .raw has the rest of the water.
                _add(self._water, settings, {"sound_speed": _WATER["sound_speed"]})
        elif isinstance(record, Configuration):
            _add(self._water, record.environment, _WATER)

    def join(self, other: "SettingsSeen") -> None:
        pairs = [(self._channels[id], each) for id, each in other._channels.items() if self._has_room(id)]
        for ours, theirs in [*pairs, (self._water, other._water)]:
            for field, extent in theirs.items():
                ours[field].join(extent)

    def as_json(self) -> dict[str, object]:
        return {
            "settings": {id: _as_json(each, _SETTINGS) for id, each in self._channels.items()},
            "water": _as_json(self._water, _WATER),
        }

    def lines(self) -> Iterator[tuple[str, str]]:
        for id, extents in self._channels.items():
            yield "settings", f"{id}: {_as_text(extents, _SETTINGS)}"
        if self._water:
            yield "water", _as_text(self._water, _WATER)

    def _has_room(self, channel: str) -> bool:
        if len(self._channels) < MAX_CHANNELS:
            self._channels.setdefault(channel, defaultdict(Extent))
        return channel in self._channels


def _add(extents: Extents, source: object, fields: Mapping[str, _Shown]) -> None:
    for field in fields:
        if (value := getattr(source, field)) is not None and math.isfinite(value):
            extents[field].add(value)


def _as_json(extents: Extents, fields: Mapping[str, _Shown]) -> dict[str, list[float | None]]:
    return {shown.key: [extents[f].low, extents[f].high] for f, shown in fields.items() if f in extents}


def _as_text(extents: Extents, fields: Mapping[str, _Shown]) -> str:
    texts = []
    for field, shown in fields.items():
        if extent := extents.get(field):
            ends = (f"{each * shown.scale:z.5g}" for each in (extent.low, extent.high) if each is not None)
            texts.append(shown.text.format(" to ".join(dict.fromkeys(ends))))
    return ", ".join(texts)
