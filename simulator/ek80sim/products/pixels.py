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
    # Sample i covers i - 0.5 to i + 0.5. One more at the end gives the last edge somewhere to fall.
    padded = np.append(decibels, NOTHING)
    cuts = np.clip(edges[inside[0] : inside[-1] + 2] + 0.5, 0, len(decibels))
    if peak:
        result[inside] = np.maximum.reduceat(padded, np.rint(cuts).astype(np.intp))[:-1]
        return result
    # A sample that straddles an edge is shared, so that the pixels integrate to the same sA as the samples.
    linear, whole = sonar.to_linear(padded), cuts.astype(np.intp)
    sums = np.where(np.diff(whole), np.add.reduceat(linear, whole)[:-1], 0)
    result[inside] = sonar.to_decibels((sums + np.diff((cuts - whole) * linear[whole])) / np.diff(cuts))
    return result
