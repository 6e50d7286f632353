"""Requests for data, and the subscription strings that carry them. Every key is always sent."""

import difflib
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, StringConstraints, ValidationError, model_validator

from ek80link.errors import UsageError
from ek80link.protocol.values import to_text
from ek80link.records.results import SampleKind

# Older sounders take twice the EK80 specification's 10,000 m.
Metres = Annotated[float, Field(ge=0, le=20_000)]
#: The EK80's help of 2023 names these kinds of SampleData, and gives no layout for them.
ComplexKind = Literal["Complex4Float32", "Complex3Float32"]

#: The key on the wire, where it is not the field's name in capitalised words.
_KEYS = {
    "channel": "ChannelID",
    "upper_limit": "UpperDetectorLimit",
    "lower_limit": "LowerDetectorLimit",
    "backstep": "BottomBackstep",
    "kind": "SampleDataType",
    "layer": "LayerType",
    "min_ts": "MinTSValue",
    "pixels": "PixelCount",
    "tvg": "TVGType",
    "reference": "EchogramType",
    "compression": "CompressionType",
    "expansion": "ExpansionType",
    "cells": "CellsNumber",
}
_OTHER_KEYS = {"integrationstate": "state", "virtualchannelid": "channel"}


def _key(name: str) -> str:
    return _KEYS.get(name) or name.title().replace("_", "")


def _nearest(word: str, known: Iterable[str]) -> str:
    spellings = {each.lower(): each for each in known}
    close = difflib.get_close_matches(word.lower()[:80], spellings, 1)
    return f"Did you mean {spellings[close[0]]}?" if close else f"Use one of {', '.join(spellings.values())}."


class DataRequest(BaseModel):
    """What to subscribe to. `str()` gives the subscription string. Wrong arguments raise UsageError."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    #: For the ADCP: the start of the type's name, and the field that holds the rest of it.
    _family: ClassVar[tuple[str, str] | None] = None

    #: A channel id, or a frequency such as 38kHz.
    channel: Annotated[str, StringConstraints(strip_whitespace=True, pattern=r"^[^,]+$")]

    def __init__(self, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            first = error.errors()[0]
            if not first["loc"]:
                raise UsageError(f"{type(self).__name__} {first['ctx']['error']}.") from None
            name = str(first["loc"][0])
            given = "" if first["type"] == "missing" else f"={first['input']!r}"
            raise UsageError(f"{type(self).__name__} {name}{given}: {first['msg']}.") from None

    @model_validator(mode="before")
    @classmethod
    def _fold_case(cls, fields: dict[str, Any]) -> dict[str, Any]:
        folded = dict(fields)
        for name, field in cls.model_fields.items():
            if get_origin(field.annotation) is Literal and name in fields:
                choices = {choice.lower(): choice for choice in get_args(field.annotation)}
                folded[name] = choices.get(str(fields[name]).lower(), fields[name])
        return folded

    @property
    def type_name(self) -> str:
        """As SampleData or VelocityNorth."""
        if self._family is None:
            return type(self).__name__
        return self._family[0] + str(getattr(self, self._family[1]))

    def __str__(self) -> str:
        named = self._family[1] if self._family else None
        pairs = [f"{_key(name)}={to_text(value)}" for name, value in self if name != named]
        return ",".join([*(["ADCP"] if named else []), self.type_name, *pairs])


class _Ranged(DataRequest):
    #: Metres that the data spans.
    range: Metres = 500.0
    #: Metres to where that span starts.
    range_start: Metres = 10.0


class _Layered(_Ranged):
    #: A Surface layer stops at the seabed, a Pelagic one does not, and a Bottom one stands on it.
    layer: Literal["Surface", "Bottom", "Pelagic"] = "Surface"


class _Detector(DataRequest):
    #: The weakest target that is accepted, dB re 1 m².
    min_ts: float = Field(default=-50.0, ge=-120, le=50)
    #: dB. A target that is so far off the beam's axis as to need more is left out.
    max_gain_compensation: float = Field(default=6.0, ge=0, le=12)
    #: An echo whose samples differ more in phase is left out. The specification gives no unit.
    max_phase_deviation: float = Field(default=8.0, ge=0, le=100)


class _PulseDetector(_Detector):
    #: The shortest echo that counts as one target, in pulse lengths.
    min_echo_length: float = Field(default=0.8, ge=0, le=20)
    #: The longest, likewise.
    max_echo_length: float = Field(default=1.8, ge=0, le=20)


class _Pixels(_Ranged):
    #: Metres to where the span starts. From the seabed or a trawl it may be negative, which is above them.
    range_start: float = Field(default=10.0, ge=-20_000, le=20_000)
    #: How many there are for each ping.
    pixels: int = Field(default=500, ge=0, le=10_000)
    #: What they show. Pr is received power, with no gain for range.
    tvg: Literal["Pr", "Sv", "Sp", "TS", "SpAndTS"] = "Sv"
    #: What `range_start` counts from.
    reference: Literal["Surface", "Bottom", "Trawl"] = "Surface"
    #: How several samples become one pixel.
    compression: Literal["Mean", "Peak"] = "Mean"
    #: How one sample becomes several pixels.
    expansion: Literal["Interpolation", "Copy"] = "Interpolation"

    @model_validator(mode="after")
    def _starts_in_the_water(self) -> Self:
        if self.range_start < 0 and self.reference == "Surface":
            raise ValueError(
                f"range_start={self.range_start:g}: only a Bottom or Trawl echogram may start below 0"
            )
        return self


class _Integrator(_Layered):
    #: Whether it integrates. `Subscription.change` switches it.
    state: Literal["Start", "Stop"] = "Start"
    #: UpdateAccumulate gives one result, when the state changes to Stop.
    update: Literal["UpdatePing", "UpdateAccumulate"] = "UpdatePing"
    #: Metres above the seabed that are left out.
    margin: float = Field(default=1.0, ge=0, le=200)
    #: dB re 1 m⁻¹. Weaker samples are left out.
    sv_threshold: float = Field(default=-100.0, ge=-200, le=100)


class BottomDetection(DataRequest):
    """The seabed between two depths in metres. Gives Bottom."""

    #: The least depth that is searched, metres.
    upper_limit: Metres = 10.0
    #: The greatest, metres.
    lower_limit: Metres = 1000.0
    #: dB, negative: the depth is put where the echo rises to this much below its peak.
    backstep: float = Field(default=-50.0, ge=-100, le=10)


class TSDetection(_PulseDetector, _Layered):
    """Single targets of CW pings. Gives Targets."""


class TSDetectionChirp(_Detector, _Layered):
    """Single targets of FM pings. Gives TargetSpectra."""

    #: Metres that must be clear of other targets before a target.
    range_before_target: float = Field(default=0.15, ge=0, le=5)
    #: And after it.
    range_after_target: float = Field(default=0.15, ge=0, le=5)


class SampleData(_Ranged):
    """A ping's samples. Gives Samples."""

    #: What each sample holds.
    kind: SampleKind = "Power"
    #: Metres from the transducer to the first sample.
    range_start: Metres = 0.0


class ComplexSampleData(_Ranged):
    """SampleData of a kind whose layout is unknown, so it gives Undecoded. Only the doctor asks for it."""

    range_start: Metres = 0.0
    kind: ComplexKind

    @property
    def type_name(self) -> str:
        return "SampleData"


class Echogram(_Pixels):
    """A ping reduced to pixels. Gives Pixels."""


class TargetsEchogram(_PulseDetector, _Pixels):
    """Pixels of the single targets alone, down to the seabed. Gives Pixels."""


class Integration(_Integrator):
    """The sA of a layer. Gives Integral."""


class IntegrationChirp(_Integrator):
    """The sA of a layer and its Sv by frequency. Gives IntegralSpectrum."""

    #: Per cent by which the segments overlap into which the sounder divides the layer.
    sv_bin_overlap: int = Field(default=50, ge=0, le=100)


class TargetsIntegration(_PulseDetector, _Integrator):
    """The sA of a layer's single targets. Gives Integral."""


class NoiseSpectrum(_Ranged):
    """Noise by frequency. Gives Noise."""

    #: Whether it measures. `Subscription.change` switches it.
    state: Literal["Start", "Stop"] = "Start"


class AdcpBackscatter(_Ranged):
    """The samples of one ADCP beam. Gives Samples."""

    _family = ("Backscatter", "beam")
    #: Which of the four beams.
    beam: Literal["Fore", "Aft", "Starboard", "Port"]
    #: What each sample holds.
    kind: SampleKind = "Power"


class AdcpVelocity(_Ranged):
    """Currents, in the vessel's axes (the first four components) or the earth's. Gives Velocities."""

    _family = ("Velocity", "component")
    #: One axis; or Vessel or Geo for all three of the ship's or the earth's.
    component: Literal["Fore", "Starboard", "Down", "Vessel", "North", "East", "Vertical", "Geo"]
    #: How many depth cells there are.
    cells: int = Field(default=1000, ge=1, le=2500)
    #: 0 the full range, 1 stop at the first seabed hit, 2 at the last.
    stop_at_bottom: int = Field(default=1, ge=0, le=2)


#: Each subscription type of the interface: its request, and the fields that its name implies.
TYPES: dict[str, tuple[type[DataRequest], dict[str, str]]] = {
    **{
        model.__name__: (model, {})
        for model in (
            BottomDetection,
            TSDetection,
            TSDetectionChirp,
            SampleData,
            Echogram,
            TargetsEchogram,
            Integration,
            IntegrationChirp,
            TargetsIntegration,
            NoiseSpectrum,
        )
    },
    **{
        prefix + choice: (model, {name: choice})
        for model in (AdcpBackscatter, AdcpVelocity)
        for prefix, name in filter(None, [model._family])
        for choice in get_args(model.model_fields[name].annotation)
    },
}


def parse_request(text: str, *, channel: str | None = None, strict: bool = True) -> DataRequest:
    """The request in a subscription string, in any letter case and key order. Raises UsageError.

    `channel` serves where the string has no ChannelID. Other omitted keys take the sounder's defaults.
    Unless `strict`, keys that the type does not have, or that have no value, are ignored.
    """
    items = [item.strip() for item in text.split(",") if item.strip()]
    if items and items[0].lower() == "adcp":
        del items[0]
    name = items[0].lstrip(".") if items else ""
    known = next((each for each in TYPES if each.lower() == name.lower()), None)
    if known is None:
        raise UsageError(f"{name!r} is not a subscription type. {_nearest(name, TYPES)}")
    model, implied = TYPES[known]
    # The specification's own example of IntegrationChirp goes by the name Integration.
    if model is Integration and any(item.lower().startswith("svbinoverlap") for item in items):
        model = IntegrationChirp
    # The sounder starts every type at 10 m, though SampleData() starts at 0.
    defaults = {"channel": channel, **({"range_start": 10} if model is SampleData else {})}
    fields: dict[str, Any] = {**defaults, **implied, **_fields(model, items[1:], strict)}
    if fields["channel"] is None:
        raise UsageError(f"{known} needs a channel. Add ChannelID=<id>, or ChannelID=38kHz.")
    return model(**fields)


def _fields(model: type[DataRequest], items: list[str], strict: bool) -> dict[str, str]:
    names = {_key(name).lower(): name for name in model.model_fields}
    names |= {key: name for key, name in _OTHER_KEYS.items() if name in model.model_fields}
    fields = {}
    for item in items:
        key, _, value = (part.strip() for part in item.partition("="))
        if key.lower() in names and (value or strict):
            fields[names[key.lower()]] = value
        elif strict:
            raise UsageError(
                f"{model.__name__} has no key {key!r}. {_nearest(key, map(_key, model.model_fields))}"
            )
    return fields
