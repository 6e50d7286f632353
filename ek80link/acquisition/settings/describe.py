"""The sounder's parameter values as records, with a remark on whatever is unknown or doubtful."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ek80link import acoustics
from ek80link.acquisition.config import ChannelConfig, SounderConfig
from ek80link.acquisition.settings import names
from ek80link.acquisition.settings.history import Values
from ek80link.acquisition.settings.pulse_estimator import Pulse, PulseEstimator
from ek80link.acquisition.settings.reference import Reference
from ek80link.acquisition.settings.virtual import PROCESSED_CHANNELS, virtual_channels
from ek80link.protocol.payloads import MAX_SAMPLES
from ek80link.records import (
    Channel,
    Configuration,
    Environment,
    Mounting,
    PingSettings,
    PulseForm,
)
from ek80link.records.settings import DROP_KEEL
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
    #: Metres from the surface to each transducer, as the sounder reckons it if it tells, or else as mounted.
    drafts: dict[str, float | None]
    #: No channel is known to be on the drop keel, and the config file does not say that none is.
    keel_unknown: bool
    #: The values that a sensor can drive, by their parameters' names.
    drifting: dict[str, float]


def describe(
    channels: Mapping[str, int], values: Values, config: SounderConfig, estimator: PulseEstimator
) -> Description:
    """`channels` gives each one's number."""
    water = _environment(list(channels), values)
    readings = {each: _Reading(each, values, config, estimator.reference) for each in channels}
    settings: dict[str, PingSettings] = {}
    pulses: dict[str, Pulse] = {}
    unknowns: list[str] = []
    doubts = [
        *_water_warnings(water),
        *virtual_channels(channels, values.get(PROCESSED_CHANNELS), estimator.reference),
    ]
    for channel, reading in readings.items():
        made = reading.settings(water, channels[channel])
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
    installed = configuration.channels
    stated = all(readings[each.id].installation(each.frequency).drop_keel is not None for each in installed)
    return Description(
        configuration,
        settings,
        pulses,
        tuple(doubts),
        tuple(unknowns),
        drafts={each.id: readings[each.id].draft(configuration, each.mounting) for each in installed},
        keel_unknown=not stated and not any(each.mounting.on_drop_keel for each in installed),
        drifting=_drifting(water, settings),
    )


def same_installation(old: Description, new: Description) -> bool:
    """Whether files that began under one may go on under the other, but for the values that drift."""
    return (
        old.configuration.channels == new.configuration.channels
        and _steady(old) == _steady(new)
        and old.drifting.keys() == new.drifting.keys()
    )


def _drifting(water: Environment, settings: Mapping[str, PingSettings]) -> dict[str, float]:
    found = {name: getattr(water, field) for field, name in names.WATER.items()}
    for channel, each in settings.items():
        found[names.of_channel(channel, "SoundVelocity")] = each.sound_speed
        found[names.of_channel(channel, "AbsorptionCoefficient")] = each.absorption
    return {name: value for name, value in found.items() if value is not None}


def _steady(description: Description) -> list[HealthWarning | str]:
    """The remarks, less the one that comes and goes as the water drifts."""
    remarks: tuple[HealthWarning | str, ...] = (*description.warnings, *description.unknowns)
    return [each for each in remarks if not isinstance(each, warnings.settings.AbsorptionDisagrees)]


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
            yield warnings.settings.WaterValueMissing(quantity)


def _channel_warnings(
    settings: PingSettings,
    missing: list[str],
    water: Environment,
    config: SounderConfig,
    reference: Reference,
) -> Iterator[HealthWarning]:
    channel = settings.channel.id
    for leaf in missing:
        yield warnings.settings.SettingMissing(channel, leaf, _STAND_INS[leaf])
    if settings.pulse_form != "CW":
        yield warnings.settings.FmPulse(channel)
    elif reference.name and settings.channel.calibration not in ("reference", "nominal"):
        yield warnings.settings.ReferenceMismatch(channel, reference.name)
    reach = MAX_SAMPLES * settings.sound_speed * settings.sample_interval / 2
    if config.range_m > reach:
        yield warnings.settings.RangeTooLong(channel, config.range_m, reach)
    implied = acoustics.absorption(settings.frequency, water)
    if implied is not None:
        full_range = min(config.range_m, reach)
        difference = 2 * abs(implied - settings.absorption) * full_range
        if difference > ABSORPTION_TOLERANCE_DB:
            yield warnings.settings.AbsorptionDisagrees(
                channel, settings.absorption, implied, difference, full_range
            )


class _Reading:
    """One channel's values. The configuration outranks the reference file, and that the sounder."""

    def __init__(self, channel: str, values: Values, config: SounderConfig, reference: Reference) -> None:
        self._reference = reference
        self._id, self._values, self._config = channel, values, config
        self.missing: list[str] = []
        self.unknowns: list[str] = []

    def number(self, leaf: str) -> float | None:
        return _number(self._values.get(names.of_channel(self._id, leaf)))

    def draft(self, configuration: Configuration, mounting: Mounting) -> float | None:
        """The sounder adds its own figure to its depths, whatever the config file says of the mounting."""
        depth, own = configuration.transducer_depth(self._id), self._below_origin(mounting.on_drop_keel)
        if depth is None or own is None or mounting.offset is None:
            return depth
        return depth + own - mounting.offset[2]

    def settings(self, water: Environment, number: int) -> PingSettings:
        form = _FORMS.get(self.number("PulseForm"), "FM")
        channel = self._channel(number)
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

    def _channel(self, number: int) -> Channel:
        frequency = self._needed("Frequency")
        parts = _ID.match(self._id)
        known = self._reference.channel(self._id)
        given = self.installation(frequency)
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
            number=number,
        )

    def installation(self, frequency: float) -> ChannelConfig:
        return self._config.channel(self._id, frequency)

    def _mounting(self, given: ChannelConfig, known: Mounting) -> Mounting:
        offset, rotation = given.offset_m or known.offset, given.rotation_deg or known.rotation
        if given.drop_keel not in (None, known.on_drop_keel):
            known = replace(known, kind=DROP_KEEL if given.drop_keel else "HullMounted")
        if offset is None:
            if (down := self._below_origin(known.on_drop_keel)) is None:
                self.unknowns.append("the transducer's position is unknown")
            else:
                self.unknowns.append("of the transducer's position only the depth is known")
                offset = (0.0, 0.0, down)
        if rotation is None:
            self.unknowns.append("the transducer's rotation is unknown")
        return replace(known, offset=offset, rotation=rotation)

    def _below_origin(self, on_drop_keel: bool) -> float | None:
        """With the keel up. The sounder's depth counts from the surface, and has the keel's travel in it."""
        if (depth := self.number("TransducerDepth")) is None:
            return None
        level, keel = (
            _number(self._values.get(name)) or 0.0
            for name in (names.DRAFT_AT_CONNECTION, names.KEEL_AT_CONNECTION)
        )
        return depth + level - keel * on_drop_keel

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
