"""A ping reduced to one column of an echogram, at a byte a bin."""

import base64
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ek80link import acoustics
from ek80link.acoustics.broadband import is_nominal
from ek80link.records import Bottom, Ping, Profile, Quantity, times

MAX_BINS = 512
#: Thin mode merges this many bins into one.
THIN_MERGE = 4
#: A byte n stands for the quantity's floor plus n steps, and 0 for no data.
STEP_DB = 0.5
FLOOR_DB = {"Sv": -120, "power": -180}

_NEPERS_PER_DB = math.log(10) / 10


@dataclass(frozen=True, slots=True)
class Column:
    #: Rises through all channels and notes. Unlike time, it never steps back.
    seq: int
    channel: str
    time: int
    quantity: str
    #: Metres from the transducer to the top of the first bin, and from bin to bin.
    top_m: float
    step_m: float
    levels: bytes
    bottom: Bottom | None
    #: One of those that thin mode sends.
    thin: bool
    passive: bool = False
    #: FM Sv with no broadband calibration.
    nominal: bool = False

    def coarse(self) -> "Column":
        counts = np.frombuffer(self.levels, np.uint8)
        above_floor = np.where(counts > 0, counts * STEP_DB, np.nan)
        return replace(self, step_m=self.step_m * THIN_MERGE, levels=_levels(above_floor, THIN_MERGE, 0))

    def plain(self) -> dict[str, object]:
        fields: dict[str, object] = {
            "seq": self.seq,
            "channel": self.channel,
            "time": unix_seconds(self.time),
            "quantity": self.quantity,
            "floor_db": FLOOR_DB[self.quantity],
            "top_m": round(self.top_m, 3),
            "step_m": round(self.step_m, 6),
            "levels": base64.b64encode(self.levels).decode(),
        }
        if self.passive:
            fields["passive"] = True
        if self.nominal:
            fields["nominal"] = True
        if self.bottom and self.bottom.depth is not None and math.isfinite(self.bottom.depth):
            fields |= {"bottom_m": round(self.bottom.depth, 2), "datum": self.bottom.datum}
        return fields


def column_of(ping: Ping, bottom: Bottom | None, *, seq: int, thin: bool) -> Column | None:
    """Sv where the ping has one, else received power. None for a ping with nothing to draw."""
    settings = ping.settings
    quantity: Quantity = "power"
    thickness = acoustics.sample_thickness(settings)
    if not (len(ping.power_counts) and 0 < thickness < math.inf):
        return None
    if acoustics.obstacle(ping):
        decibels = ping.power
    elif settings.passive or not settings.transmit_power > 0:
        decibels = acoustics.power(ping)
    else:
        quantity, decibels = "Sv", acoustics.sv(ping)
    first_m = ping.offset * thickness
    profile = Profile(ping.time, ping.channel, quantity, decibels, first_m, thickness, settings=settings)
    return column_of_profile(profile, bottom, seq=seq, thin=thin)


def column_of_profile(profile: Profile, bottom: Bottom | None, *, seq: int, thin: bool) -> Column | None:
    """Of Sv or power."""
    thickness, quantity, settings = profile.sample_thickness, profile.quantity, profile.settings
    if not (len(profile.values) and 0 < thickness < math.inf):
        return None
    merge = -(-len(profile.values) // MAX_BINS)
    return Column(
        seq,
        profile.channel,
        profile.time,
        quantity,
        profile.first_range - thickness / 2,
        merge * thickness,
        _levels(profile.values, merge, FLOOR_DB[quantity]),
        bottom,
        thin,
        profile.passive,
        quantity == "Sv" and settings is not None and is_nominal(settings),
    )


def unix_seconds(time: int) -> float:
    return round(times.seconds(time - times.UNIX_EPOCH), 3)


def _levels(decibels: NDArray[np.floating], merge: int, floor_db: float) -> bytes:
    """Means are taken of linear values, as in echo integration, and of those samples that have one."""
    starts = np.arange(0, len(decibels), merge)
    with np.errstate(all="ignore"):
        linear = np.exp(decibels * _NEPERS_PER_DB)
        missing = np.flatnonzero(np.isnan(linear))
        linear[missing] = 0
        counts = merge - np.bincount(missing // merge, minlength=len(starts))
        counts[-1] -= -len(decibels) % merge
        means = np.add.reduceat(linear, starts) / counts
        steps = np.log(means) / (_NEPERS_PER_DB * STEP_DB) + (0.5 - floor_db / STEP_DB)
        # maximum and minimum keep a NaN, which fmax then turns into 0.
        levels: bytes = np.fmax(np.minimum(np.maximum(steps, 1), 255), 0).astype(np.uint8).tobytes()
    return levels
