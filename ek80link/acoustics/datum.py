"""What the echoes say of where a sounder's depths, and its samples, count from."""

from collections import Counter
from collections.abc import Collection
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link.acoustics.backscatter import range_correction, sample_thickness
from ek80link.acoustics.measure import Measurement
from ek80link.records import DB_PER_COUNT, PingSettings

Origin = Literal["transducer", "surface"]

#: Metres. No hull or drop keel puts a transducer deeper.
MAX_DRAFT_M = 20.0
#: A seabed's echo stands this far above the water over it.
MIN_CONTRAST_DB = 25.0
#: dB below its peak at which the seabed's echo is taken to begin.
BACKSTEP_DB = 20.0
#: Metres by which two honest detectors differ on the sharpest echo.
MIN_TOLERANCE_M = 0.5
#: A conclusion needs so many votes for it, and so many times those against.
MIN_VOTES, MAJORITY = 3, 4
#: Samples count from the surface if they are late by this share of the transducer's depth. Heave is the rest.
DRAFT_SHARE = 0.7
#: Metres. A sounder's own range correction may differ from ours, so a shift under the first proves nothing.
#: The second is enough where there is no transducer depth to match, and the third whatever that depth is.
MIN_SHIFT_M, PLAIN_SHIFT_M, SURE_SHIFT_M = 0.5, 1.5, 3.0


class Edge(NamedTuple):
    """Metres: the reported depth less the echo's range, how well that is known, and the stated draft."""

    excess: float
    tolerance: float
    draft: float | None

    def fits(self, datum: Origin) -> bool:
        if datum == "transducer":
            return abs(self.excess) <= self.tolerance
        if self.draft is None:
            return 2 * self.tolerance < self.excess <= MAX_DRAFT_M
        return abs(self.excess - self.draft) <= self.tolerance

    @property
    def datum(self) -> Origin | None:
        """The only one that fits."""
        at_face, at_surface = self.fits("transducer"), self.fits("surface")
        if at_face == at_surface or (at_face and self.draft is None and self.tolerance > 3 * MIN_TOLERANCE_M):
            return None
        return "transducer" if at_face else "surface"


def seabed_edge(
    settings: PingSettings, power: NDArray[np.int16], depth: float, draft: float | None, shift: float = 0.0
) -> Edge | None:
    """Set a reported depth beside the strongest echo near it. None if there is no clear seabed.

    `shift` is the metres by which the samples are known to lie too deep.
    """
    step = sample_thickness(settings)
    if settings.pulse_form != "CW" or settings.passive or not 0 < depth < len(power) * step + MAX_DRAFT_M:
        return None
    first = int(np.ceil((max(depth - 1.5 * MAX_DRAFT_M, 3) + shift) / step))
    near = power[first : int((depth + MAX_DRAFT_M / 2 + shift) / step) + 1]
    if not len(near):
        return None
    ranges = np.arange(first, first + len(near)) * step - shift
    level = near * DB_PER_COUNT + 20 * np.log10(ranges)
    peak = int(np.argmax(level))
    if not peak or level[peak] - np.percentile(level[:peak], 25) < MIN_CONTRAST_DB:
        return None
    foot, edge, shoulder = (
        float(ranges[np.flatnonzero(level[:peak] <= level[peak] - drop)[-1]])
        for drop in (MIN_CONTRAST_DB, BACKSTEP_DB, BACKSTEP_DB / 2)
    )
    least = max(MIN_TOLERANCE_M, settings.sound_speed * settings.pulse_duration / 2, 2 * step)
    return Edge(depth - edge - step / 2, max(least, shoulder - foot), draft)


def winner(votes: Counter[str], least: int = MIN_VOTES) -> str | None:
    for choice, count in votes.most_common(1):
        if count >= max(least, MAJORITY * (votes.total() - count)):
            return choice
    return None


def datum_of(edges: Collection[Edge], least: int = MIN_VOTES) -> Origin | None:
    """The datum that these single out, with at least so many of them for it."""
    votes: Counter[str] = Counter(datum for edge in edges if (datum := edge.datum))
    chosen = winner(votes, least)
    if chosen is None or 2 * votes[chosen] < len(edges):
        return None
    return "surface" if chosen == "surface" else "transducer"


def sample_shift(settings: PingSettings, fit: Measurement) -> float:
    """Metres from sample 0 to the transducer, by where the sounder's own Sv starts its range law."""
    return fit.range_correction - range_correction(settings)


def counts_from_surface(shift: float, draft: float | None) -> bool:
    """Whether a shift of the samples is too large for another way to correct the range."""
    expected = DRAFT_SHARE * (draft or 0.0)
    return shift >= (min(expected, SURE_SHIFT_M) if expected >= MIN_SHIFT_M else PLAIN_SHIFT_M)
