"""Finds which of their samples belongs beside each of ours."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link.acoustics import sample_thickness
from ek80link.records import Ping

#: Metres. Echoes are looked for this far from where they should be: a deep drop keel, and heave.
MAX_SHIFT_M = 25.0
#: The search uses this many samples beyond that distance.
SEARCHED_SAMPLES = 2048
#: Of the changes from one sample to the next. Unrelated pings of one channel stay well below it.
LEAST_CORRELATION = 0.7
LEAST_SAMPLES = 16
#: Counts, about 3 dB. Larger steps are cut down to it, so that the transmit pulse does not decide alone.
LARGEST_STEP = 256
#: Two records of one ping have this share of their samples within so many counts.
SAME_SHARE, SAME_COUNTS = 0.9, 2

Places = slice | NDArray[np.intp]


class Alignment(NamedTuple):
    """Indices of the samples that belong together."""

    ours: Places
    theirs: Places
    size: int
    #: Seconds by which our echoes come later than theirs.
    delay: float

    @property
    def resampled(self) -> bool:
        return not isinstance(self.ours, slice)

    def our_index(self, place: int) -> int:
        return int(self.ours.start + place if isinstance(self.ours, slice) else self.ours[place])


def length(ping: Ping) -> int:
    return len(ping.power_counts) or (0 if ping.angle_counts is None else len(ping.angle_counts))


def align(ours: Ping, theirs: Ping, delay: float = 0.0) -> Alignment:
    """At different sampling rates, each sample of the coarser gets the nearest of the finer."""
    our_step, their_step = ours.settings.sample_interval, theirs.settings.sample_interval
    if math.isclose(our_step, their_step, rel_tol=1e-4):
        ahead = ours.offset - theirs.offset - (round(delay / our_step) if delay else 0)
        first, last = max(0, -ahead), min(length(ours), length(theirs) - ahead)
        last = max(first, last)
        return Alignment(slice(first, last), slice(first + ahead, last + ahead), last - first, delay)
    if not (0 < our_step < math.inf and 0 < their_step < math.inf):
        return Alignment(slice(0, 0), slice(0, 0), 0, delay)
    if our_step > their_step:
        our_places, their_places = _nearest(ours, theirs, -delay)
    else:
        their_places, our_places = _nearest(theirs, ours, delay)
    return Alignment(our_places, their_places, len(our_places), delay)


def _nearest(coarse: Ping, fine: Ping, delay: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    places = np.arange(length(coarse))
    times = (places + coarse.offset) * coarse.settings.sample_interval + delay
    nearest = np.rint(times / fine.settings.sample_interval).astype(np.intp) - fine.offset
    inside = (nearest >= 0) & (nearest < length(fine))
    return places[inside], nearest[inside]


def find_delay(ours: Ping, theirs: Ping) -> float | None:
    """Seconds by which the same echoes come later in ours. None if they are not the same echoes."""
    coarse = max(ours.settings, theirs.settings, key=lambda each: each.sample_interval)
    plain, thickness = align(ours, theirs), sample_thickness(coarse)
    if not (len(ours.power_counts) and len(theirs.power_counts) and thickness > 0):
        return None
    reach = min(int(MAX_SHIFT_M / thickness), plain.size - LEAST_SAMPLES)
    if reach < 0:
        return None
    one, other = (
        np.diff(counts[: reach + SEARCHED_SAMPLES].astype(float)).clip(-LARGEST_STEP, LARGEST_STEP)
        for counts in (ours.power_counts[plain.ours], theirs.power_counts[plain.theirs])
    )
    size = 1 << (len(one) + reach).bit_length()
    products = np.fft.irfft(np.fft.rfft(one, size) * np.fft.rfft(other, size).conj(), size)
    lags = np.arange(-reach, reach + 1)
    lag = int(lags[np.argmax(products[lags])])
    shared = len(one) - abs(lag)
    one, other = one[max(lag, 0) :][:shared], other[max(-lag, 0) :][:shared]
    scale = math.sqrt(np.square(one).sum() * np.square(other).sum())
    return lag * coarse.sample_interval if scale and products[lag] >= LEAST_CORRELATION * scale else None


def same_echoes(ours: Ping, theirs: Ping) -> bool:
    """Whether these are one ping, whatever their stamps. The next ping has other noise, even at the quay."""
    if (delay := find_delay(ours, theirs)) is None:
        return False
    places = align(ours, theirs, delay)
    counts = np.subtract(ours.power_counts[places.ours], theirs.power_counts[places.theirs], dtype=np.int32)
    # A constant difference, as from another impedance, is no reason to doubt it.
    return places.size > 0 and bool(np.mean(np.abs(counts - np.median(counts)) <= SAME_COUNTS) >= SAME_SHARE)
