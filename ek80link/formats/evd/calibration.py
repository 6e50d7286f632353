"""The Calibration element: from ping settings, back to them, and Echoview's power equations."""

import math
from typing import cast, get_args

import numpy as np
from numpy.typing import NDArray

from ek80link.formats.evd.markup import Attributes, number, tag
from ek80link.formats.evd.samples import BELOW_THRESHOLD
from ek80link.records import Calibration, Channel, PingSettings, Profile, Quantity

#: The names of the nominal and the effective pulse length in each version that we write.
PULSE_NAMES = {
    "2.0": ("TransmittedPulseLength", "EffectivePulseLength"),
    "5.0": ("PulseDuration", "EffectivePulseDuration"),
}
_ALIASES = {old.lower(): new.lower() for old, new in zip(*PULSE_NAMES.values(), strict=True)}
#: What Echoview assumes for whatever a file leaves out. A file that has all of them gives ping settings.
_DEFAULTS = {
    "absorptioncoefficient": 0.01,
    "frequency": 38.0,
    "pulseduration": 1.0,
    "soundspeed": 1500.0,
    "twowaybeamangle": -20.6,
    "transducergain": 26.5,
    "transmittedpower": 2000.0,
}
_POSITIVE = ("frequency", "pulseduration", "effectivepulseduration", "soundspeed", "transmittedpower")
#: The format cannot say that a ping was passive, so this ends its Source text.
PASSIVE = " (passive)"
_AXES = ("MinorAxis", "MajorAxis")
_PAIRS = ("3dbBeamAngle", "AngleOffset", "AngleSensitivity")


def element(settings: PingSettings, version: str, *, sv_is_stored: bool) -> bytes:
    """No term is stated where a reader might apply it twice."""
    channel, effective = settings.channel, settings.effective_pulse_duration
    pulse_name, effective_name = PULSE_NAMES[version]
    values: dict[str, float | None] = {
        "AbsorptionCoefficient": settings.absorption,
        "Frequency": settings.frequency / 1e3,
        pulse_name: settings.pulse_duration * 1e3,
        "SoundSpeed": settings.sound_speed,
        "TwoWayBeamAngle": channel.equivalent_beam_angle,
        "TransducerGain": settings.gain,
        "TransmittedPower": None if settings.passive else settings.transmit_power,
    }
    pairs = (channel.beam_width, channel.angle_offset, channel.angle_sensitivity)
    for name, pair in zip(_PAIRS, pairs, strict=True):
        if pair:
            values |= {axis + name: value for axis, value in zip(_AXES, pair, strict=True)}
    if sv_is_stored:
        values[effective_name] = effective and effective * 1e3
    else:
        # The format's equation knows only the nominal pulse, and has no Sa correction.
        shortening = settings.pulse_duration / effective if effective else 1.0
        values["CalibrationOffsetSv"] = 10 * math.log10(shortening or 1.0) - 2 * settings.sa_correction
    return tag("Calibration", {name: None if v is None else float(v) for name, v in values.items()})


def numbers(attributes: Attributes) -> dict[str, float]:
    """The usable single numbers, under their newest names in lower case."""
    found = {}
    for name, text in attributes.items():
        key = _ALIASES.get(name.lower(), name.lower())
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            continue
        if abs(value) < 1e9 and (value > 1e-9 or key not in _POSITIVE):
            found[key] = value
    return found


def offsets(attributes: Attributes, beams: int) -> NDArray[np.float64]:
    """The dB that an export took off each beam's samples."""
    listed = attributes.get("BeamOffsets", "").replace(";", " ").split()[:beams]
    each = np.zeros(beams)
    each[: len(listed)] = [number({"BeamOffsets": text}, "BeamOffsets") for text in listed]
    return each + number(attributes, "CalibrationOffset", 0.0)


def settings(
    known: dict[str, float], name: str, transducer: Attributes, thickness: float, passive: bool
) -> PingSettings | None:
    if passive:
        known = {"transmittedpower": 0.0} | known
    if not known.keys() >= _DEFAULTS.keys():
        return None
    width, offset, sensitivity = (_pair(known, each) for each in _PAIRS)
    source, effective = transducer.get("CalibrationSource"), known.get("effectivepulseduration")
    sa_correction = -known.get("calibrationoffsetsv", 0.0) / 2
    channel = Channel(
        id=name,
        frequency=known["frequency"] * 1e3,
        transceiver_type=transducer.get("Transceiver", ""),
        transducer_name=transducer.get("Name", ""),
        transducer_serial=transducer.get("SerialNo", ""),
        equivalent_beam_angle=known["twowaybeamangle"],
        beam_width=width,
        angle_sensitivity=sensitivity,
        angle_offset=offset or (0.0, 0.0),
        pulse_durations=(known["pulseduration"] / 1e3,),
        gains=(known["transducergain"],),
        sa_corrections=(sa_correction,),
        calibration=cast(Calibration, source) if source in get_args(Calibration) else "file",
        number=int(stated) if (stated := transducer.get("ID", "")).isdecimal() and len(stated) < 9 else None,
    )
    return PingSettings(
        channel=channel,
        passive=passive,
        frequency=channel.frequency,
        pulse_duration=channel.pulse_durations[0],
        effective_pulse_duration=effective and effective / 1e3,
        sample_interval=round(2 * thickness / known["soundspeed"], 12),
        transmit_power=known["transmittedpower"],
        gain=channel.gains[0],
        sa_correction=sa_correction,
        sound_speed=known["soundspeed"],
        absorption=known["absorptioncoefficient"],
    )


def _pair(known: dict[str, float], name: str) -> tuple[float, float] | None:
    minor, major = (known.get((axis + name).lower()) for axis in _AXES)
    return None if minor is None or major is None else (minor, major)


def convert(profile: Profile, result: Quantity, known: dict[str, float]) -> NDArray[np.floating]:
    """One of power, Sv and TS from another, as Echoview derives it."""
    ranges = profile.first_range + profile.sample_thickness * np.arange(len(profile.values))
    with np.errstate(all="ignore"):
        change = _above_power(result, ranges, known) - _above_power(profile.quantity, ranges, known)
        values: NDArray[np.floating] = (profile.values + change).astype(profile.values.dtype)
    values[profile.values == BELOW_THRESHOLD] = BELOW_THRESHOLD
    return values


def _above_power(
    quantity: Quantity, ranges: NDArray[np.floating], stated: dict[str, float]
) -> NDArray[np.floating]:
    if quantity == "power":
        return np.zeros_like(ranges)
    known = _DEFAULTS | stated
    speed, pulse = known["soundspeed"], known["pulseduration"] / 1e3
    wavelength = speed / (known["frequency"] * 1e3)
    factor = 10 * math.log10(known["transmittedpower"] * (wavelength / (4 * math.pi)) ** 2)
    constant = -known.get("trfactor", factor + 2 * known["transducergain"])
    if quantity == "Sv":
        # Echoview shifts the range for Sv, although its specification does not say so.
        ranges, spreading = ranges - speed * pulse / 4, 20
        length = known.get("effectivepulseduration", known["pulseduration"]) / 1e3 * speed / 2
        constant += known.get("calibrationoffsetsv", 0.0) - 10 * math.log10(length) - known["twowaybeamangle"]
    else:
        spreading = 40
        constant += known.get("calibrationoffsetts", 0.0)
    ranges = np.where(ranges > 0, ranges, np.nan)
    above: NDArray[np.floating] = spreading * np.log10(ranges) + 2 * known["absorptioncoefficient"] * ranges
    return above + constant
