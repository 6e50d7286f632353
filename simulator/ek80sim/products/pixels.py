"""Samples resampled into an echogram's pixels."""

import numpy as np
from numpy.typing import NDArray

from ek80sim import sonar

#: The lowest value that a 16-bit sample holds, which stands where there is no data.
NOTHING = -385.0


def pixels(
    decibels: sonar.Floats, step: float, start: float, depth: float, count: int, *, peak: bool, copy: bool
) -> NDArray[np.float64]:
    """`count` pixels over `depth` metres from `start`, of samples that lie `step` metres apart from 0."""
    result = np.full(count, NOTHING)
    edges = np.linspace(start, start + depth, count + 1) / step
    centres = (edges[:-1] + edges[1:]) / 2
    inside = np.flatnonzero((centres >= 0) & (centres <= len(decibels) - 1))
    if not len(inside):
        return result
    if depth / step < count:
        positions = np.rint(centres[inside]) if copy else centres[inside]
        result[inside] = np.interp(positions, np.arange(len(decibels)), decibels)
        return result
    bounds = np.clip(np.ceil(edges[inside[0] : inside[-1] + 2]), 0, len(decibels)).astype(np.intp)
    starts = np.minimum(bounds[:-1], bounds[-1] - 1)
    if peak:
        result[inside] = np.maximum.reduceat(decibels[: bounds[-1]], starts)
    else:
        sums = np.add.reduceat(sonar.to_linear(decibels[: bounds[-1]]), starts)
        result[inside] = sonar.to_decibels(sums / np.maximum(np.diff(bounds), 1))
    return result
