"""Reduces one ping to a few sums for each layer."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link import acoustics
from ek80link.acoustics.doubt import doubts, is_assumption
from ek80link.navigation.track import Position
from ek80link.records import Ping, PingSettings, Profile, channel_names
from ek80link.survey.integration.cautions import Caution
from ek80link.survey.integration.settings import MAX_DEPTH_M, Settings
from ek80link.survey.located import Located

#: A pulse of 1 ms and its ringing fill about this much range.
TRANSMIT_PULSE_M = 2.0
#: Degrees from the vertical, at which range overstates depth by 1.5%.
MAX_TILT = 10.0
#: No echo is this strong, and its linear value would not fit a float32.
MAX_SV_DB = 300.0
#: The rows of `PingSums.layers`: the integral of sv over depth, the metres of the samples in it, the share
#: of the layer's samples that those are, and 1 for the ping itself.
AREA, THICKNESS, SHARE, PINGS = ROWS = range(4)

_NEPERS_PER_DB = np.float32(math.log(10) / 10)
#: Of a sample. Rounding must not decide the side for one that lies exactly on an edge.
_ON_EDGE = 1e-6

Floats = NDArray[np.float64]


class Series(NamedTuple):
    """Pings that may share a mean. A channel that changes between CW and FM gives two."""

    channel: str
    #: Hz; for a sweep, its centre. None if the file does not say.
    frequency: float | None
    fm: bool

    def order(self) -> tuple[float, str, bool]:
        return self.frequency or 0.0, self.channel, self.fm


class PingSums(NamedTuple):
    time: int
    series: Series
    position: Position | None
    #: The number of the first layer that it reaches, from 0 at the datum.
    first: int
    #: `ROWS` by the layers from `first` on. All 0 if it is no data.
    layers: Floats
    #: Metres below the datum.
    seabed_m: float | None
    #: Its samples reach the seabed line, so it also knows that deeper layers hold no water.
    grounded: bool
    #: Bits of `Caution`.
    cautions: int
    #: Sentences that say why it is uncalibrated or gives no Sv.
    reasons: tuple[str, ...]

    @property
    def is_data(self) -> bool:
        return not self.cautions & _NO_DATA


_NO_DATA = int(Caution.PASSIVE | Caution.NO_SV)


class _Samples(NamedTuple):
    #: None if the ping is no data.
    sv: NDArray[np.floating] | None
    size: int
    first_range: float
    step: float
    cautions: int = 0
    reasons: tuple[str, ...] = ()


def sum_ping(ping: Located, settings: Settings) -> PingSums | None:
    """None for a channel that was not asked for, and for a file's TS or power, which may lie beside its Sv.

    A sample belongs whole to the layer that holds its centre. One on an edge belongs to the deeper side.
    """
    echo = ping.echo
    series = _series(echo)
    if settings.channels and not channel_names.best_name(settings.channels, *series[:2]):
        return None
    if isinstance(echo, Profile) and echo.quantity != "Sv" and not echo.passive:
        return None
    sv, size, first_range, step, cautions, reasons = _samples(ping, settings.include_passive)
    face = (ping.transducer_depth or 0.0) if settings.datum == "surface" else 0.0
    origin = face + first_range
    if not (size and step > 0 and -MAX_DEPTH_M < origin <= origin + size * step < MAX_DEPTH_M):
        cautions = cautions if sv is None else Caution.NO_SV.value
        nothing = np.zeros((len(ROWS), 0))
        return PingSums(echo.time, series, ping.position, 0, nothing, None, False, cautions, reasons)

    def first_from(depth: float) -> int:
        return min(max(math.ceil((depth - origin) / step - _ON_EDGE), 0), size)

    seabed = None
    start, end = first_from(settings.surface_m), first_from(settings.max_depth_m or MAX_DEPTH_M)
    grounded = False
    if sv is not None and ping.bottom_range is not None and 0 < ping.bottom_range < MAX_DEPTH_M:
        seabed = face + ping.bottom_range
        line = first_from(seabed - settings.seabed_margin_m)
        grounded, end = line < size, min(end, line)
    first, last = (
        max(int((origin + (sample + _ON_EDGE) * step) // settings.layer_m), 0) for sample in (0, end - 1)
    )
    layers = np.zeros((len(ROWS), max(last + 1 - first, 0)))
    if sv is not None:
        layers[PINGS] = 1
        if start < end:
            depths = np.arange(first, last + 2) * settings.layer_m
            edges = np.ceil((depths - origin) / step - _ON_EDGE).astype(np.intp)
            _fill(layers, sv[start:end], edges - start, step, settings.threshold_db)
            if first_range + start * step < TRANSMIT_PULSE_M:
                cautions |= Caution.TRANSMIT_PULSE.value
        if seabed is None:
            cautions |= Caution.NO_SEABED.value
        if ping.transducer_depth is None and settings.datum == "surface":
            cautions |= Caution.NO_TRANSDUCER_DEPTH.value
    return PingSums(echo.time, series, ping.position, first, layers, seabed, grounded, cautions, reasons)


def _fill(
    layers: Floats, sv: NDArray[np.floating], edges: NDArray[np.intp], step: float, threshold: float | None
) -> None:
    """`edges` has each layer's first sample, and may lie outside `sv`."""
    inside = np.minimum(np.maximum(edges, 0), len(sv))
    unknown = (~(sv < MAX_SV_DB)).nonzero()[0]
    linear = sv * _NEPERS_PER_DB
    linear[unknown] = -np.inf
    np.exp(linear, out=linear)
    if threshold is not None:
        linear *= sv >= threshold
    known = inside - unknown.searchsorted(inside)
    counts = known[1:] - known[:-1]
    sums = np.add.reduceat(linear, np.minimum(inside[:-1], len(sv) - 1), dtype=np.float64)
    # For a layer with no sample, reduceat gives its neighbour's first.
    layers[AREA] = sums * (counts > 0) * step
    layers[THICKNESS] = counts * step
    layers[SHARE] = counts / np.maximum(edges[1:] - edges[:-1], 1)


def _series(echo: Ping | Profile) -> Series:
    frequency = echo.settings.frequency if isinstance(echo, Ping) else echo.frequency
    fm = echo.settings is not None and echo.settings.pulse_form != "CW"
    return Series(echo.channel, frequency if frequency and math.isfinite(frequency) else None, fm)


def _samples(ping: Located, include_passive: bool) -> _Samples:
    echo, settings = ping.echo, ping.echo.settings
    if isinstance(echo, Profile):
        passive, shape = echo.passive, (len(echo.values), echo.first_range, echo.sample_thickness)
    else:
        step = acoustics.sample_thickness(echo.settings)
        passive, shape = echo.settings.passive, (len(echo.power_counts), echo.offset * step, step)
    # Formats of Sv keep only a passive ping's power.
    if passive and not (include_passive and (isinstance(echo, Ping) or echo.quantity == "Sv")):
        return _Samples(None, *shape, Caution.PASSIVE.value)
    if isinstance(echo, Profile):
        sv = echo.values
        reasons = tuple(
            each for each in ping.doubts if f" {echo.channel} " in each or is_assumption(each, echo.channel)
        )
    elif why := acoustics.obstacle(echo):
        return _Samples(
            None, *shape, Caution.NO_SV.value, (f"FM pings of {echo.channel} give no Sv: {why}.",)
        )
    else:
        sv, reasons = acoustics.sv(echo), tuple(doubts(echo.settings))
    # With no transmit power or no gain stated, every sample is NaN.
    if len(sv) and math.isnan(sv[-1]) and np.isnan(sv).all():
        return _Samples(None, *shape, Caution.NO_SV.value)
    cautions = Caution.UNCALIBRATED.value * bool(reasons) | Caution.NOISE.value * passive
    if settings and _is_tilted(settings):
        cautions |= Caution.TILTED.value
    return _Samples(sv, *shape, cautions, reasons)


def _is_tilted(settings: PingSettings) -> bool:
    mounting = settings.channel.mounting
    roll, pitch, _ = mounting.rotation or (0.0, 0.0, 0.0)
    return mounting.orientation not in (None, "", "Vertical") or math.hypot(roll, pitch) > MAX_TILT
