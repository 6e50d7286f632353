"""The echosounder, channel and threshold tuples that a file needs before its pings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ek80link.formats.hac import private, tables
from ek80link.formats.hac.channels import GENERIC_CODES
from ek80link.formats.hac.tuples import pack
from ek80link.records import Channel, PingSettings, Profile
from ek80link.version import __version__

_MAX_NAME_CHARACTERS = 1000
_TVG = {"Sv": 20, "TS": 40}
_NO_THRESHOLD = dict.fromkeys(
    ("mode", "interval_s", "ping_count", "first_ping", "offset", "amplification"), 0
)
#: For the offsets from the attitude sensor, this is "not available".
_NO_OFFSET = (2**31 - 1) / 1e4


class Variant(NamedTuple):
    """All that a channel tuple fixes, apart from its range. Pings that differ in it need two channels."""

    name: str
    quantity: str
    frequency: float | None = None
    start: float = 0.0
    thickness: float = 0.0
    channel: Channel | None = None
    sound_speed: float | None = None
    absorption: float | None = None
    pulse_duration: float | None = None

    @classmethod
    def of(cls, profile: Profile) -> "Variant":
        thickness, settings = profile.sample_thickness, profile.settings
        start = round(max(profile.first_range - thickness / 2, 0.0), 4)
        plain = (profile.channel, profile.quantity, _known(profile.frequency, 3), start, round(thickness, 6))
        return cls(*plain, *_stated(settings)) if settings else cls(*plain)


def _stated(settings: PingSettings) -> tuple[Channel, float | None, float | None, float | None]:
    return (
        settings.channel,
        _known(settings.sound_speed, 1),
        _known(settings.absorption, 5),
        _known(settings.pulse_duration, 12),
    )


def _known(value: float | None, decimals: int) -> float | None:
    """NaN equals nothing, so a variant that held one would never be found again."""
    return round(value, decimals) if value is not None and math.isfinite(value) else None


@dataclass(frozen=True, slots=True)
class Declaration:
    """One software channel of a file."""

    variant: Variant
    number: int
    transceiver: int
    #: Metres from the start of the first sample that its pings may cover.
    reach: float


def declare(group: list[Declaration], document: int, time: int, depths: Mapping[str, float | None]) -> bytes:
    """One echosounder and its channels, which share a sound speed. `depths` are their transducers'."""
    sources = sorted({_calibration(each.variant) for each in group})
    echosounder = {
        "channel_count": len(group),
        "document": document,
        "sound_speed_m_s": group[0].variant.sound_speed,
        "ping_interval_s": 0,
        "remarks": f"ek80link {__version__}; calibration: {', '.join(sources)}",
    }
    parts = [pack(tables.ECHOSOUNDER, echosounder)]
    parts += (pack(tables.CHANNEL, {"document": document, **_channel(each, depths)}) for each in group)
    parts += (
        pack(tables.THRESHOLD, {"time": time, "channel": each.number, **_NO_THRESHOLD}) for each in group
    )
    for each in group:
        name = each.variant.name[:_MAX_NAME_CHARACTERS]
        parts.append(private.encode(channel=each.number, name=name, calibration=_calibration(each.variant)))
    return b"".join(parts)


def _calibration(variant: Variant) -> str:
    return variant.channel.calibration if variant.channel else "unknown"


def _channel(declaration: Declaration, depths: Mapping[str, float | None]) -> dict[str, object]:
    variant = declaration.variant
    speed, thickness = variant.sound_speed, variant.thickness
    fields: dict[str, object] = {
        "channel": declaration.number,
        "sample_rate_hz": speed / 2 / thickness if speed and thickness else None,
        "sample_thickness_m": thickness or None,
        "frequency_hz": variant.frequency,
        "transceiver": declaration.transceiver,
        "data_type": GENERIC_CODES[variant.quantity],
        "tvg_multiplier": _TVG.get(variant.quantity, 0),
        "tvg_blanking_mode": 0,
        "blanking_m": variant.start,
        "sample_range_m": declaration.reach,
        "transducer_depth_m": depths.get(variant.name),
        **dict.fromkeys(("along_m", "athwart_m", "down_m"), _NO_OFFSET),
        "absorption_db_km": variant.absorption and variant.absorption * 1e3,
        "pulse_duration_ms": variant.pulse_duration and variant.pulse_duration * 1e3,
        "remarks": variant.name,
    }
    if channel := variant.channel:
        fields["two_way_beam_angle_db"] = channel.equivalent_beam_angle
        fields["axis_along_deg"], fields["axis_athwart_deg"] = channel.angle_offset
        if channel.beam_width:
            fields["beam_width_along_deg"], fields["beam_width_athwart_deg"] = channel.beam_width
        if rotation := channel.mounting.rotation:
            fields["face_athwart_deg"], fields["face_along_deg"], fields["rotation_deg"] = rotation
    return fields
