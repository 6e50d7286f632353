"""The size of the cells, and what is left out of them."""

import math
from dataclasses import dataclass
from typing import Literal

from ek80link.errors import UsageError

#: No echo sounder hears further, so a ping that claims to is a wrong one.
MAX_DEPTH_M = 20_000.0
MIN_LAYER_M = 0.1
#: Of an interval, in metres or in seconds.
MIN_LENGTH, MAX_LENGTH = 1.0, 1e9


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    by: Literal["distance", "time"] = "distance"
    #: An interval's length: metres by distance, seconds by time.
    every: float = 926.0
    layer_m: float = 10.0
    #: What the layers, `surface_m` and `max_depth_m` count down from.
    datum: Literal["surface", "transducer"] = "surface"
    #: A sample with a lower Sv counts as empty water.
    threshold_db: float | None = None
    #: Samples above this depth are left out.
    surface_m: float = 0.0
    #: Samples are left out from this far above the seabed.
    seabed_margin_m: float = 0.5
    #: Samples are left out from this depth.
    max_depth_m: float | None = None
    #: Passive pings count as if they had transmitted, which shows what noise adds to the results.
    include_passive: bool = False
    #: Names as a person gives them. With none, every channel is integrated.
    channels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        unit = "m" if self.by == "distance" else "s"
        _require("an interval", self.every, MIN_LENGTH, MAX_LENGTH, unit)
        _require("a layer", self.layer_m, MIN_LAYER_M, MAX_DEPTH_M, "m")
        _require("the threshold", self.threshold_db, -200, 0, "dB")
        _require("the surface exclusion", self.surface_m, 0, MAX_DEPTH_M, "m")
        _require("the margin above the seabed", self.seabed_margin_m, 0, MAX_DEPTH_M, "m")
        _require("the greatest depth", self.max_depth_m, 0, MAX_DEPTH_M, "m")
        if self.surface_m >= (math.inf if self.max_depth_m is None else self.max_depth_m):
            raise UsageError("the greatest depth must lie below the surface exclusion")


def _require(what: str, value: float | None, least: float, most: float, unit: str) -> None:
    if value is not None and not least <= value <= most:
        raise UsageError(f"{what} must be from {least:,.10g} to {most:,.10g} {unit}, not {value:g}")
