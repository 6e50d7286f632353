"""The [control] table."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from ek80link.control.intervals import Interval, parse_interval
from ek80link.control.policy import writes
from ek80link.net.address import parse_address
from ek80link.runtime.config import ConfigPath, Table, checked_by

if TYPE_CHECKING:
    from ek80link.navigation.zones import Areas

#: The depth source that is the EK80's own bottom detection.
SOUNDER = "sounder"


def _interval(value: object) -> Interval:
    return parse_interval(str(value))


def _duration(value: object) -> float:
    seconds = _interval(value)
    if isinstance(seconds, str):
        raise ValueError("write a time here, such as 500ms or 1.5s")
    return seconds


def _fallback(value: object) -> object:
    word = str(value).strip().lower()
    return word if word in ("range", "hold") else _duration(value)


Duration = Annotated[float, BeforeValidator(_duration)]
Metres = Annotated[float, Field(ge=0, le=12_000)]
Minutes = Annotated[float, Field(gt=0, le=7 * 24 * 60)]


class DepthSource(Table):
    """The sounder, or a sensor or multibeam feed by name. A bare name stands for the table."""

    name: str = Field(min_length=1)
    #: Below the surface, of the feed's own transducer.
    transducer_depth_m: Metres | None = None

    @field_validator("name")
    @classmethod
    def _any_case(cls, name: str) -> str:
        return SOUNDER if name.casefold() == SOUNDER else name

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: object) -> object:
        return {"name": value} if isinstance(value, str) else value


class DepthConfig(Table):
    sources: list[DepthSource] = Field(default=[DepthSource(name=SOUNDER)], min_length=1)
    #: The channel whose bottom is tried first; the rest follow from the lowest frequency up.
    channel: str | None = None
    #: Below the surface, of the EK80's transducer and of the keel.
    transducer_depth_m: Metres = 0.0
    keel_depth_m: Metres | None = None
    stale_seconds: float = Field(default=10.0, gt=0)


class AutoConfig(Table):
    clean_range_m: float = Field(default=250.0, gt=0)
    multiples: int = Field(default=2, ge=0, le=5)
    margin_m: Metres = 30.0
    hysteresis_m: Metres = 10.0
    below_seabed_m: Metres = 60.0
    #: Unset: 750 m, or the recording range if that is longer.
    max_range_m: float | None = Field(default=None, ge=1, le=12_000)
    processing_seconds: float = Field(default=0.16, ge=0.01, le=60)
    fallback: Annotated[float | Literal["range", "hold"], BeforeValidator(_fallback)] = "range"
    ping_spacing_m: float | None = Field(default=None, gt=0)
    #: The longest interval that `ping_spacing_m` asks for, as the ship comes to rest.
    spacing_limit: Duration = 10.0
    set_recording_range: bool = False

    @model_validator(mode="after")
    def _seabed_stays_in_range(self) -> Self:
        if self.hysteresis_m >= self.below_seabed_m:
            raise ValueError("hysteresis_m must be under below_seabed_m, or the seabed can leave the range")
        return self


class DutyCycle(Table):
    every_minutes: Minutes
    on_minutes: Minutes
    offset_minutes: float = Field(default=0.0, ge=0)
    #: Also start a sounder that the cycle did not stop itself.
    autostart: bool = False

    @model_validator(mode="after")
    def _has_a_pause(self) -> Self:
        if self.on_minutes >= self.every_minutes:
            raise ValueError("on_minutes must be under every_minutes")
        return self


class NoiseConfig(Table):
    #: Unset: only when asked.
    every_minutes: Minutes | None = None
    pings: int = Field(default=3, ge=1, le=1000)


class PowerStep(Table):
    #: Of each channel's own power.
    percent: float = Field(gt=0, le=100)
    seconds: float = Field(gt=0, le=3600)


class SoftStart(Table):
    steps: list[PowerStep] = Field(min_length=1)

    @model_validator(mode="after")
    def _rises(self) -> Self:
        shares = [step.percent for step in self.steps]
        if shares != sorted(shares):
            raise ValueError("the steps must be in order of rising percent")
        return self


class Output(Table):
    sentence: Literal["DPT", "DBT", "ksync"]
    to: Annotated[str, checked_by(lambda text: parse_address(text, 0))]
    #: For K-Sync: the time that its other groups take in each cycle.
    other_groups_seconds: float = Field(default=0.0, ge=0)


class Zone(Table):
    """The areas of one GeoJSON file, which is read along with the config file."""

    file: ConfigPath
    margin_m: float = Field(default=0.0, ge=0, le=1e6)
    action: Literal["silent", "passive"] = "silent"
    _areas: "Areas"

    @property
    def areas(self) -> "Areas":
        return self._areas

    @model_validator(mode="after")
    def _read(self) -> Self:
        # Only a ship that has zones pays for loading the geometry library.
        from ek80link.navigation.zones import Areas

        self._areas = Areas(self.file)
        return self


class ControlConfig(Table):
    """What the service does to the sounder unasked, and the bounds on what anyone may ask."""

    interval: Annotated[Interval, BeforeValidator(_interval)] | None = None
    min_interval: Duration | None = None
    max_interval: Duration | None = None
    auto: AutoConfig = AutoConfig()
    depth: DepthConfig = DepthConfig()
    duty_cycle: DutyCycle | None = None
    noise: NoiseConfig = NoiseConfig()
    soft_start: SoftStart | None = None
    presets: dict[str, Annotated[dict[str, bool | int | float | str], Field(min_length=1)]] = Field(
        default={}
    )
    outputs: list[Output] = Field(default=[])
    pinging: Literal["on"] | None = None
    #: The preset whose values the sounder should have.
    expect: str | None = None
    restore_after_reboot: bool = False
    zones: list[Zone] = Field(default=[])
    #: With no fresh position, the ship is taken to make for the nearest zone at this speed.
    max_speed_knots: float = Field(default=20.0, gt=0, le=200)

    @property
    def is_empty(self) -> bool:
        """Whether the config file has no such table, or nothing in it."""
        return not self.model_fields_set

    def preset_named(self, name: str) -> str | None:
        """In any letter case."""
        alike = (each for each in self.presets if writes.same(each, name))
        return name if name in self.presets else next(alike, None)

    def files(self) -> list[Path]:
        """Those that were read along with the config file."""
        return [zone.file for zone in self.zones]

    def allows(self, interval: Interval) -> bool:
        """Whether an interval is in the allowed range. Maximum has no lower bound, so it breaks any."""
        if isinstance(interval, str):
            return interval == "auto" or self.min_interval is None
        return (self.min_interval or 0) <= interval <= (self.max_interval or interval)

    def feed_names(self) -> list[str]:
        """The feeds that must exist for the depth sources to work."""
        return [source.name for source in self.depth.sources if source.name != SOUNDER]

    @model_validator(mode="after")
    def _within_bounds(self) -> Self:
        if self.min_interval and self.max_interval and self.min_interval > self.max_interval:
            raise ValueError("min_interval must not be over max_interval")
        if self.interval is not None and not self.allows(self.interval):
            raise ValueError("interval is outside min_interval and max_interval")
        if isinstance(self.auto.fallback, float) and not self.allows(self.auto.fallback):
            raise ValueError("auto.fallback is outside min_interval and max_interval")
        return self

    @model_validator(mode="after")
    def _expects_a_preset(self) -> Self:
        if self.expect is not None and self.preset_named(self.expect) is None:
            raise ValueError(f"expect names no preset: there are {', '.join(self.presets) or 'none'}")
        if self.restore_after_reboot and self.expect is None:
            raise ValueError("restore_after_reboot needs expect, which names the settings")
        return self
