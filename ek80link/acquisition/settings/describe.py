"""The sounder's parameter values as records, with a remark on whatever is unknown or doubtful."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ek80link import acoustics
from ek80link.acquisition.config import ChannelConfig, SounderConfig
from ek80link.acquisition.settings import names
from ek80link.acquisition.settings.history import Values
from ek80link.acquisition.settings.pulse_estimator import Pulse, PulseEstimator
from ek80link.acquisition.settings.reference import Reference
from ek80link.protocol.payloads import MAX_SAMPLES
from ek80link.records import (
    Channel,
    Configuration,
    Environment,
    Mounting,
    PingSettings,
    PulseForm,
    channel_names,
)
from ek80link.runtime import warnings
from ek80link.runtime.warnings import HealthWarning

ABSORPTION_TOLERANCE_DB = 0.1

#: Without these there is no Sv. The samples are kept all the same, under stand-in values that a remark names.
_STAND_INS = {
    "Frequency": 38000.0,
    "PulseLength": 0.001024,
    "SampleInterval": 0.000256,
    "TransmitPower": 1000.0,
    "SoundVelocity": 1500.0,
    "Gain": 25.0,
    "SaCorrection": 0.0,
    "EquivalentBeamAngle": -20.7,
}
_POSITIVE = ("Frequency", "PulseLength", "SampleInterval", "SoundVelocity")
_FORMS: dict[object, PulseForm] = {0: "CW", 5: "FMD", None: "CW"}
_ID = re.compile(r"(?P<type>[A-Z]\w*(?: [A-Z][a-z]+| HP| HF| LF)?) +(?:(?P<serial>\w+)-\w+ )?")


@dataclass(frozen=True, slots=True)
class Description:
    configuration: Configuration
    settings: dict[str, PingSettings]
    #: Only for channels whose other settings are all known, and so can be measured.
    pulses: dict[str, Pulse]
    #: The remarks that someone should act on.
    warnings: tuple[HealthWarning, ...]
    #: The other remarks, about what the network does not tell.
    unknowns: tuple[str, ...]


def describe(
    channels: Sequence[str], values: Values, config: SounderConfig, estimator: PulseEstimator
) -> Description:
    water = _environment(channels, values)
    settings: dict[str, PingSettings] = {}
    pulses: dict[str, Pulse] = {}
    unknowns: list[str] = []
    doubts = list(_water_warnings(water))
    for channel in channels:
        reading = _Reading(channel, values, config, estimator.reference)
        made = reading.settings(water)
        if not reading.missing:
            pulses[channel] = (channel, made.frequency, made.pulse_duration, reading.number("RampingCW"))
            made = estimator.apply(made, pulses[channel])
        settings[channel] = made
        unknowns += [f"{channel}: {text}." for text in reading.unknowns]
        doubts += _channel_warnings(made, reading.missing, water, config, estimator.reference)
    configuration = Configuration(
        0,
        tuple(each.channel for each in settings.values()),
        water,
        version=str(values.get(names.VERSION) or ""),
        remarks=(*map(str, doubts), *unknowns),
    )
    return Description(configuration, settings, pulses, tuple(doubts), tuple(unknowns))


def same_configuration(old: Description, new: Description) -> bool:
    """Whether files that began under one may go on under the other. Each change starts new files."""
    was, now = old.configuration, new.configuration
    water = (
        names.alike(name, getattr(was.environment, field), getattr(now.environment, field))
        for field, name in names.WATER.items()
    )
    absorption = (
        names.alike("AbsorptionCoefficient", old.settings[channel].absorption, each.absorption)
        for channel, each in new.settings.items()
    )
    return was.channels == now.channels and _steady(old) == _steady(new) and all(water) and all(absorption)


def _steady(description: Description) -> list[HealthWarning | str]:
    """The remarks, less the one that comes and goes as the water drifts."""
    remarks: tuple[HealthWarning | str, ...] = (*description.warnings, *description.unknowns)
    return [each for each in remarks if not isinstance(each, warnings.AbsorptionDisagrees)]


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


def _environment(channels: Sequence[str], values: Values) -> Environment:
    water: dict[str, Any] = {field: _number(values.get(name)) for field, name in names.WATER.items()}
    # The channels' own speed is the one that the pings were made with.
    speeds = [_number(values.get(names.of_channel(each, "SoundVelocity"))) for each in channels]
    speeds.append(water.pop("sound_speed"))
    source = values.get(names.SOUND_SPEED_SOURCE)
    return Environment(
        sound_speed=next((speed for speed in speeds if speed and speed > 0), _STAND_INS["SoundVelocity"]),
        sound_speed_source=source if isinstance(source, str) else None,
        **water,
    )


def _water_warnings(water: Environment) -> Iterator[HealthWarning]:
    for quantity in ("temperature", "salinity", "acidity", "depth"):
        if getattr(water, quantity) is None:
            yield warnings.WaterValueMissing(quantity)


def _channel_warnings(
    settings: PingSettings,
    missing: list[str],
    water: Environment,
    config: SounderConfig,
    reference: Reference,
) -> Iterator[HealthWarning]:
    channel = settings.channel.id
    for leaf in missing:
        yield warnings.SettingMissing(channel, leaf, _STAND_INS[leaf])
    if settings.pulse_form != "CW":
        yield warnings.FmPulse(channel)
    elif reference.name and settings.channel.calibration not in ("reference", "nominal"):
        yield warnings.ReferenceMismatch(channel, reference.name)
    reach = MAX_SAMPLES * settings.sound_speed * settings.sample_interval / 2
    if config.range_m > reach:
        yield warnings.RangeTooLong(channel, config.range_m, reach)
    implied = acoustics.absorption(settings.frequency, water)
    if implied is not None:
        full_range = min(config.range_m, reach)
        difference = 2 * abs(implied - settings.absorption) * full_range
        if difference > ABSORPTION_TOLERANCE_DB:
            yield warnings.AbsorptionDisagrees(channel, settings.absorption, implied, difference, full_range)


class _Reading:
    """One channel's values. The configuration outranks the reference file, and that the sounder."""

    def __init__(self, channel: str, values: Values, config: SounderConfig, reference: Reference) -> None:
        self._reference = reference
        self._id, self._values, self._config = channel, values, config
        self.missing: list[str] = []
        self.unknowns: list[str] = []

    def number(self, leaf: str) -> float | None:
        return _number(self._values.get(names.of_channel(self._id, leaf)))

    def settings(self, water: Environment) -> PingSettings:
        form = _FORMS.get(self.number("PulseForm"), "FM")
        channel = self._channel()
        start, end = self.number("FrequencyStart"), self.number("FrequencyEnd")
        sweep = (start, end) if form != "CW" and start and end else None
        frequency = sum(sweep) / 2 if sweep else channel.frequency
        absorption = self.number("AbsorptionCoefficient")
        return PingSettings(
            channel=channel,
            pulse_form=form,
            passive=self.number("ChannelMode") == 1,
            frequency=frequency,
            sweep=sweep,
            pulse_duration=channel.pulse_durations[0],
            sample_interval=self._needed("SampleInterval"),
            transmit_power=self._needed("TransmitPower"),
            gain=channel.gains[0],
            sa_correction=channel.sa_corrections[0],
            sound_speed=self._needed("SoundVelocity"),
            absorption=acoustics.absorption(frequency, water) or 0.0 if absorption is None else absorption,
        )

    def _channel(self) -> Channel:
        frequency = self._needed("Frequency")
        parts = _ID.match(self._id)
        known = self._reference.channel(self._id)
        given = self._installation(frequency)
        told = self.number("BeamType")
        beam_types = (
            given.beam_type,
            known.beam_type if known else None,
            None if told is None else int(told),
        )
        beam_type = next((each for each in beam_types if each is not None), None)
        if beam_type is None:
            self.unknowns.append("the beam type is unknown, so angles are read as from four quadrants")
        return Channel(
            id=self._id,
            frequency=frequency,
            transceiver_type=known.transceiver_type if known else parts["type"] if parts else "WBT",
            transceiver_serial=(parts and parts["serial"]) or "",
            transducer_name=self._text("TransducerName"),
            transducer_serial=self._text("SerialNumber"),
            beam_type=beam_type,
            equivalent_beam_angle=self._needed("EquivalentBeamAngle"),
            beam_width=self._pair("BeamWidth"),
            angle_sensitivity=self._pair("AngleSensitivity"),
            angle_offset=self._pair("AngleOffset") or (0.0, 0.0),
            pulse_durations=(self._needed("PulseLength"),),
            gains=(self._needed("Gain"),),
            sa_corrections=(self._needed("SaCorrection"),),
            receiver_sample_rate=known.receiver_sample_rate if known else None,
            receiver_impedance=known.receiver_impedance if known else None,
            transducer_impedance=known.transducer_impedance if known else None,
            mounting=self._mounting(given, known.mounting if known else Mounting()),
        )

    def _installation(self, frequency: float) -> ChannelConfig:
        given = self._config.channels
        name = channel_names.best_name((each.id for each in given), self._id, frequency)
        return next((each for each in given if each.id == name), ChannelConfig(id=self._id))

    def _mounting(self, given: ChannelConfig, known: Mounting) -> Mounting:
        offset, rotation = given.offset_m or known.offset, given.rotation_deg or known.rotation
        if offset is None:
            depth = self.number("TransducerDepth")
            if depth is None:
                self.unknowns.append("the transducer's position is unknown")
            else:
                self.unknowns.append("of the transducer's position only the depth is known")
                # The offset counts from the ship's origin, and the depth from the surface.
                offset = (0.0, 0.0, depth + (_number(self._values.get(names.DRAFT_AT_CONNECTION)) or 0.0))
        if rotation is None:
            self.unknowns.append("the transducer's rotation is unknown")
        return replace(known, offset=offset, rotation=rotation)

    def _needed(self, leaf: str) -> float:
        value = self.number(leaf)
        if value is None or (leaf in _POSITIVE and value <= 0):
            self.missing.append(leaf)
            return _STAND_INS[leaf]
        return value

    def _pair(self, stem: str) -> tuple[float, float] | None:
        along, athwart = self.number(f"{stem}Alongship"), self.number(f"{stem}Athwartship")
        return None if along is None or athwart is None else (along, athwart)

    def _text(self, leaf: str) -> str:
        value = self._values.get(names.of_channel(self._id, leaf))
        return "" if value is None else str(value)
