"""Reduces each ping to a few sums for each layer.

A call of numpy costs as much as a thousand samples, so short pings are laid end to end and summed together.
No sum depends on which other pings were in its batch.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link.navigation.track import Position
from ek80link.records import Profile, channel_names
from ek80link.survey.integration.cautions import Caution
from ek80link.survey.integration.samples import Series, samples_of, series_of
from ek80link.survey.integration.settings import MAX_DEPTH_M, Settings
from ek80link.survey.located import Located

#: A pulse of 1 ms and its ringing fill about this much range.
TRANSMIT_PULSE_M = 2.0
#: No echo is this strong, and its linear value would not fit a float32.
MAX_SV_DB = 300.0
#: The rows of `PingSums.layers`: the integral of sv over depth, the metres of the samples in it, the share
#: of the layer's samples that those are, and 1 for the ping itself.
AREA, THICKNESS, SHARE, PINGS = ROWS = range(4)
#: A batch ends at this many samples and layers, which fit the processor's cache, or at this many pings.
BATCH_VALUES, BATCH_PINGS = 60_000, 128

_NEPERS_PER_DB = np.float32(math.log(10) / 10)
#: Of a sample. Rounding must not decide the side for one that lies exactly on an edge.
_ON_EDGE = 1e-6
_NO_DATA = Caution.PASSIVE.value | Caution.NO_SV.value
_NO_SAMPLES = np.zeros(0, np.float32)

Floats = NDArray[np.float64]


class PingSums(NamedTuple):
    time: int
    series: Series
    position: Position | None
    #: The number of the first layer that it reaches, from 0 at the datum.
    first: int
    #: Metres below the datum.
    seabed_m: float | None
    #: Its samples reach the seabed line, so it also knows that deeper layers hold no water.
    grounded: bool
    #: Bits of `Caution`.
    cautions: int
    #: Sentences that say why it is uncalibrated or gives no Sv.
    reasons: tuple[str, ...]
    #: `ROWS` by the layers from `first` on. All 0 if it is no data.
    layers: Floats = np.zeros((len(ROWS), 0))

    @property
    def is_data(self) -> bool:
        return not self.cautions & _NO_DATA


class _Water(NamedTuple):
    """The samples of one ping that count, and where they lie."""

    sv: NDArray[np.floating] = _NO_SAMPLES
    #: The number in the ping of the first of them.
    start: int = 0
    #: The depth of the ping's sample 0, and the metres from one to the next.
    origin: float = 0.0
    step: float = 1.0
    #: How many layers the ping has, from its `first`.
    layers: int = 0


def sum_pings(pings: Iterable[Located], settings: Settings) -> Iterator[PingSums]:
    """Leaves out channels that were not asked for, and a file's TS or power, which may lie beside its Sv.

    A sample belongs whole to the layer that holds its centre. One on an edge belongs to the deeper side.
    """
    batch, values = [], 0
    for ping in pings:
        echo = ping.echo
        series = series_of(echo)
        if settings.channels and not channel_names.best_name(settings.channels, *series[:2]):
            continue
        if isinstance(echo, Profile) and echo.quantity != "Sv" and not echo.passive:
            continue
        sums, water = _bounded(ping, series, settings)
        batch.append((sums, water))
        values += len(water.sv) + water.layers
        if values >= BATCH_VALUES or len(batch) == BATCH_PINGS:
            yield from _filled(batch, settings)
            batch, values = [], 0
    if batch:
        yield from _filled(batch, settings)


def _bounded(ping: Located, series: Series, settings: Settings) -> tuple[PingSums, _Water]:
    """All of a ping's sums but `layers`, and its samples between the surface line and the seabed line."""
    sv, size, first_range, step, cautions, reasons = samples_of(ping, settings.include_passive)
    face = (ping.transducer_depth or 0.0) if settings.datum == "surface" else 0.0
    origin = face + first_range
    if not (size and step > 0 and -MAX_DEPTH_M < origin <= origin + size * step < MAX_DEPTH_M):
        cautions = cautions if sv is None else Caution.NO_SV.value
        return PingSums(ping.time, series, ping.position, 0, None, False, cautions, reasons), _Water()

    def first_from(depth: float) -> int:
        sample = math.ceil((depth - origin) / step - _ON_EDGE)
        return 0 if sample < 0 else size if sample > size else sample

    def layer_of(sample: int) -> int:
        return max(int((origin + (sample + _ON_EDGE) * step) // settings.layer_m), 0)

    seabed, grounded = None, False
    start, end = first_from(settings.surface_m), first_from(settings.max_depth_m or MAX_DEPTH_M)
    if sv is not None:
        if ping.bottom_range is not None and 0 < ping.bottom_range < MAX_DEPTH_M:
            seabed = face + ping.bottom_range
            line = first_from(seabed - settings.seabed_margin_m)
            grounded, end = line < size, min(end, line)
        else:
            cautions |= Caution.NO_SEABED.value
        if start < end and first_range + start * step < TRANSMIT_PULSE_M:
            cautions |= Caution.TRANSMIT_PULSE.value
        if ping.transducer_depth is None and settings.datum == "surface":
            cautions |= Caution.NO_TRANSDUCER_DEPTH.value
    first = layer_of(0)
    layers = max(layer_of(end - 1) + 1 - first, 0)
    return (
        PingSums(ping.time, series, ping.position, first, seabed, grounded, cautions, reasons),
        _Water(_NO_SAMPLES if sv is None else sv[start:end], start, origin, step, layers),
    )


def _filled(batch: list[tuple[PingSums, _Water]], settings: Settings) -> Iterator[PingSums]:
    """The arrays here have one element, or one row, for each layer of each ping."""
    table, samples, columns = [], 0, [0]
    for sums, (sv, start, origin, step, count) in batch:
        table.append((sums.first - columns[-1], origin, step, start, len(sv), samples, sums.is_data))
        samples += len(sv)
        columns.append(columns[-1] + count)
    rows = np.array(table, float).repeat([water.layers for _, water in batch], axis=0)
    shift, origins, steps, starts, sizes, bases, is_data = rows.T
    numbers = np.arange(columns[-1]) + shift
    # Each layer's first sample, and the first beneath it. They may lie outside the ping.
    edges = np.ceil((np.array([numbers, numbers + 1]) * settings.layer_m - origins) / steps - _ON_EDGE)
    inside = (np.minimum(np.maximum(edges - starts, 0), sizes) + bases).astype(np.intp)
    linear, counts = _linear_sums([water.sv for _, water in batch], inside, settings.threshold_db)
    layers = np.array([linear * steps, counts * steps, counts / np.maximum(edges[1] - edges[0], 1), is_data])
    for (sums, _), left, right in zip(batch, columns, columns[1:], strict=False):
        yield PingSums._make((*sums[:-1], layers[:, left:right]))


def _linear_sums(
    pings: list[NDArray[np.floating]], edges: NDArray[np.intp], threshold: float | None
) -> tuple[Floats, NDArray[np.intp]]:
    """From each of `edges[0]` up to its `edges[1]`: the sum of linear sv, and how many samples are known."""
    # One more sample, so that the last edge is an index too.
    with np.errstate(over="ignore"):
        sv = np.concatenate([*pings, [0]], dtype=np.float32)
    unknown = (~(sv < MAX_SV_DB)).nonzero()[0]
    linear = sv * _NEPERS_PER_DB
    linear[unknown] = -np.inf
    np.exp(linear, out=linear)
    if threshold is not None:
        linear *= sv >= threshold
    top, bottom = edges - unknown.searchsorted(edges)
    sums = np.add.reduceat(linear, edges.T.ravel(), dtype=np.float64)[::2]
    # For a layer with no sample, reduceat gives its neighbour's first.
    return sums * (bottom > top), bottom - top
