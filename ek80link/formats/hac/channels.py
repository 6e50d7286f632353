"""What the six kinds of channel tuple say about the samples of their pings."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ek80link.formats.hac import samples, tables
from ek80link.formats.hac.layout import Fields
from ek80link.records import Channel, PingSettings, Profile, Quantity

_SIMRAD_TYPES = {0: "angle", 1: "power", 2: "Sv", 3: "TS"}
_GENERIC_TYPES = {0: "volts", 1: "Sv", 2: "TS", 3: "angle", 4: "power", 5: "volts squared"}
GENERIC_CODES = {meaning: code for code, meaning in _GENERIC_TYPES.items()}
#: Generic codes from here on are the same quantities, averaged over each sample.
_AVERAGED = 10
_SIMRAD, _EK60 = (2000, 2001, 2100), 2100
_LEVELS: dict[str, Quantity] = {"Sv": "Sv", "TS": "TS", "power": "power"}
_DECIBELS_PER_DECADE = {"volts": 20, "volts squared": 10}
_PASSIVE = 1


@dataclass(slots=True)
class SoftwareChannel:
    """One kind of data from one transducer."""

    kind: int
    fields: Fields
    name: str
    _settings: PingSettings | None = None

    @property
    def meaning(self) -> str | None:
        code = self.fields["data_type"]
        if self.kind in _SIMRAD:
            return _SIMRAD_TYPES.get(code)
        return _GENERIC_TYPES.get(code - _AVERAGED if code is not None and code >= _AVERAGED else code)

    def profile(self, kind: int, ping: Fields, stored: NDArray[np.float64], speed: float) -> Profile | None:
        """None where the channel does not say what the samples are, or how far apart."""
        thickness, meaning = self._thickness(speed), self.meaning or ""
        quantity: Quantity
        if not thickness:
            return None
        if kind in tables.ANGLE_PINGS:
            quantity, values = "angle", self._angles(kind, stored)
        elif meaning in _LEVELS:
            quantity, values = _LEVELS[meaning], stored / samples.LEVEL_STEPS[kind][0]
        elif meaning in _DECIBELS_PER_DECADE:
            with np.errstate(all="ignore"):
                decades = np.log10(np.abs(stored) / samples.LEVEL_STEPS[kind][1])
            quantity, values = "amplitude", _DECIBELS_PER_DECADE[meaning] * decades
        else:
            return None
        if self.kind == _EK60:
            # As in Simrad's own files, sample k is centred k samples from the face.
            first_range = (self.fields["start_sample"] or 0) * thickness
        else:
            first_range = (self.fields.get("blanking_m") or 0) + thickness / 2
        frequency, settings = self.fields["frequency_hz"], self._ping_settings(speed, ping)
        passive = ping["transceiver_mode"] == _PASSIVE
        per_km = None if settings else self.fields.get("absorption_db_km")
        absorption = None if per_km is None else per_km / 1e3
        return Profile(
            ping["time"],
            self.name,
            quantity,
            values,
            first_range,
            thickness,
            frequency,
            settings,
            passive,
            absorption,
        )

    def _thickness(self, speed: float) -> float | None:
        thickness: float | None = self.fields.get("sample_thickness_m")
        rate = self.fields.get("sample_rate_hz")
        return thickness or speed / 2 * (1 / rate if rate else self.fields.get("sample_interval_s") or 0)

    def _pair(self, pattern: str) -> tuple[float, float] | None:
        along, athwart = (self.fields.get(pattern.format(axis)) for axis in ("along", "athwart"))
        return None if along is None or athwart is None else (along, athwart)

    def _angles(self, kind: int, stored: NDArray[np.float64]) -> NDArray[np.float64]:
        sensitivity = self._pair("sensitivity_{}")
        electrical = kind == 10031 or self.kind in (2000, _EK60)
        if not (electrical and sensitivity and all(sensitivity)):
            return stored / samples.ANGLE_STEPS
        # The EK60 channel's table gives another unit than the ping's, and the values show which was meant.
        in_bytes = self.kind == _EK60 and not (np.abs(stored) > 128).any()
        degrees = stored * (180 / 128 if in_bytes else 1 / samples.ANGLE_STEPS)
        degrees /= sensitivity
        degrees -= self._pair("axis_{}_deg") or 0.0
        return degrees

    def _ping_settings(self, speed: float, ping: Fields) -> PingSettings | None:
        if self.kind == _EK60 and (self._settings is None or self._settings.sound_speed != speed):
            self._settings = self._ek60_settings(speed)
        passive = ping["transceiver_mode"] == _PASSIVE
        if self._settings and self._settings.passive != passive:
            self._settings = replace(self._settings, passive=passive)
        return self._settings

    def _ek60_settings(self, speed: float) -> PingSettings | None:
        known = self.fields
        needed = ("frequency_hz", "two_way_beam_angle_db", "pulse_duration_ms", "gain_db", "power_w")
        if any(known[name] is None for name in (*needed, "absorption_db_km")):
            return None
        channel = Channel(
            id=self.name,
            frequency=known["frequency_hz"],
            transceiver_type="GPT",
            transducer_name=known["transducer_name"],
            beam_type=known["beam_type"],
            equivalent_beam_angle=known["two_way_beam_angle_db"],
            beam_width=self._pair("beam_width_{}_deg"),
            angle_sensitivity=self._pair("sensitivity_{}"),
            angle_offset=self._pair("axis_{}_deg") or (0.0, 0.0),
            pulse_durations=(known["pulse_duration_ms"] / 1e3,),
            gains=(known["gain_db"],),
            sa_corrections=(known["sa_correction_db"] or 0.0,),
            calibration="nominal",
        )
        return PingSettings(
            channel=channel,
            frequency=channel.frequency,
            pulse_duration=channel.pulse_durations[0],
            sample_interval=known["sample_interval_s"],
            transmit_power=known["power_w"],
            gain=channel.gains[0],
            sa_correction=channel.sa_corrections[0],
            sound_speed=speed,
            absorption=known["absorption_db_km"] / 1e3,
        )


def name_of(fields: Fields) -> str:
    """The EK60's own name for a channel, or else one that its Sv and angles share."""
    frequency = f"{fields['frequency_hz'] / 1e3:g} kHz" if fields["frequency_hz"] else "unknown frequency"
    number = fields.get("transceiver")
    return str(
        fields.get("name") or frequency + ("" if number in (None, 0xFFFF) else f" transceiver {number}")
    )
