"""Each setting's first value and its changes."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from typing import NamedTuple

from ek80link.acoustics.backscatter import sample_thickness
from ek80link.records import Configuration, Environment, Ping, Profile, times
from ek80link.tools.report.model import Change, Value

#: A sensor can drive a setting. Beyond this many entries in an hour, its changes share the latest.
ENTRIES_AN_HOUR = 6
_HOUR = times.ticks(3600)


class Label(NamedTuple):
    text: str
    unit: str = ""
    #: From the JSON's unit to this one.
    scale: float = 1.0


LABELS = {
    "mode": Label("Mode"),
    "pulse_form": Label("Pulse form"),
    "frequency_hz": Label("Frequency", "kHz", 1e-3),
    "sweep_start_hz": Label("Sweep from", "kHz", 1e-3),
    "sweep_end_hz": Label("Sweep to", "kHz", 1e-3),
    "transmit_power_w": Label("Power", "W"),
    "pulse_duration_s": Label("Pulse", "ms", 1e3),
    "effective_pulse_s": Label("Effective pulse", "ms", 1e3),
    "slope": Label("Ramp", "%", 100),
    "sample_interval_s": Label("Sample interval", "µs", 1e6),
    "range_m": Label("Range, about", "m"),
    "gain_db": Label("Gain", "dB"),
    "sa_correction_db": Label("Sa correction", "dB"),
    "equivalent_beam_angle_db": Label("Equivalent beam angle", "dB"),
    "beam_width_along_deg": Label("Beam width, along", "°"),
    "beam_width_athwart_deg": Label("Beam width, athwart", "°"),
    "angle_offset_along_deg": Label("Angle offset, along", "°"),
    "angle_offset_athwart_deg": Label("Angle offset, athwart", "°"),
    "absorption_db_m": Label("Absorption", "dB/km", 1e3),
    "transducer": Label("Transducer"),
    "transducer_depth_m": Label("Transducer depth", "m"),
    "sound_speed_m_s": Label("Sound speed", "m/s"),
    "temperature_c": Label("Temperature", "°C"),
    "salinity_psu": Label("Salinity", "PSU"),
    "ph": Label("pH"),
    "water_depth_m": Label("Depth for these", "m"),
    "drop_keel_m": Label("Drop keel", "m"),
    "water_level_m": Label("Water level", "m"),
    "AcousticDeviceSynchroniser/Interval": Label("Ping interval", "ms"),
    "AcousticDeviceSynchroniser/PingMode": Label("Ping mode"),
    "AcousticDeviceSynchroniser/ExtSyncMode": Label("Synchronisation"),
    "OperationControl/MainOperation": Label("Operation"),
    "TransceiverMgr/ExternalTrig": Label("External trigger"),
}


def of_ping(echo: Ping | Profile, configuration: Configuration | None) -> dict[str, Value]:
    if isinstance(echo, Ping):
        reach = (echo.offset + len(echo.power_counts)) * sample_thickness(echo.settings)
    else:
        reach = echo.first_range + len(echo.values) * echo.sample_thickness
    # Two digits, or it would change with every change of the sound speed.
    values: dict[str, Value] = {"range_m": float(f"{reach:.2g}")}
    if settings := echo.settings:
        channel, unknown = settings.channel, (None, None)
        pairs = {
            ("sweep_start_hz", "sweep_end_hz"): settings.sweep or unknown,
            ("beam_width_along_deg", "beam_width_athwart_deg"): channel.beam_width or unknown,
            ("angle_offset_along_deg", "angle_offset_athwart_deg"): channel.angle_offset,
        }
        values |= {
            name: value for names, pair in pairs.items() for name, value in zip(names, pair, strict=True)
        }
        values |= {
            "mode": "passive" if settings.passive else "active",
            "pulse_form": settings.pulse_form,
            "frequency_hz": settings.frequency,
            "transmit_power_w": settings.transmit_power,
            "pulse_duration_s": settings.pulse_duration,
            "effective_pulse_s": settings.effective_pulse_duration,
            "slope": settings.slope,
            "sample_interval_s": settings.sample_interval,
            "gain_db": settings.gain,
            "sa_correction_db": settings.sa_correction,
            "equivalent_beam_angle_db": channel.equivalent_beam_angle,
            "absorption_db_m": settings.absorption,
            "sound_speed_m_s": settings.sound_speed,
            "transducer": f"{channel.transducer_name} {channel.transducer_serial}".strip() or None,
            "transducer_depth_m": configuration.transducer_depth(channel.id) if configuration else None,
        }
    return _rounded(values)


def of_water(water: Environment) -> dict[str, Value]:
    return _rounded(
        {
            "sound_speed_m_s": water.sound_speed,
            "temperature_c": water.temperature,
            "salinity_psu": water.salinity,
            "ph": water.acidity,
            "water_depth_m": water.depth,
            "drop_keel_m": water.drop_keel_offset,
            "water_level_m": water.water_level_draft,
        }
    )


class History:
    """Takes values in the order of recording."""

    def __init__(self) -> None:
        #: By channel, or None.
        self.first: dict[str | None, dict[str, Value]] = defaultdict(dict)
        self.changes: list[Change] = []
        self._now: dict[str | None, dict[str, Value]] = defaultdict(dict)
        self._latest: dict[tuple[str | None, str], deque[Change]] = defaultdict(
            lambda: deque(maxlen=ENTRIES_AN_HOUR)
        )

    def before(self, channel: str | None, values: Mapping[str, Value]) -> None:
        """They were set before the time that is reported on."""
        self.first[channel] |= values
        self._now[channel] |= values

    def add(self, time: int, channel: str | None, values: Mapping[str, Value]) -> None:
        now = self._now[channel]
        for name, new in values.items():
            if name not in now:
                self.first[channel][name] = new
            elif new != now[name]:
                latest = self._latest[channel, name]
                if len(latest) == ENTRIES_AN_HOUR and 0 <= time - latest[0].time < _HOUR:
                    latest[-1].new, latest[-1].until = new, time
                    latest[-1].changes += 1
                else:
                    latest.append(Change(time, channel, name, now[name], new, time))
                    self.changes.append(latest[-1])
            now[name] = new


def _rounded(values: Mapping[str, Value]) -> dict[str, Value]:
    """To what every format keeps. An unknown value is left out."""
    return {
        name: value if isinstance(value, str) else float(f"{value:.6g}")
        for name, value in values.items()
        if value is not None and (isinstance(value, str) or math.isfinite(value))
    }
