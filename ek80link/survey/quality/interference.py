"""Pings struck by another sounder's pulses: the impulse test of Ryan et al. (2015).

That test also flags a fish that only one ping hits, and a seabed that moves. So it is applied only where
neither can be: below the seabed, clear of its repeats, and so far down that successive beams overlap.
"""

import math

import numpy as np

from ek80link.survey.quality.block import NEAREST_M, Block, Flags

#: A pulse has an edge, which a ping that is noisy from end to end lacks.
RISE_DB = 6.0
#: The ship is taken to make at most 12 knots.
SPEED_M_S = 6.2
#: For a channel that states neither.
BEAM_WIDTH, TRANSDUCER_DEPTH_M = 7.0, 8.0
#: The seabed and its echoes by way of the surface.
SEABED_ECHOES = 4
#: A ping is judged only if this much of it can be searched.
LEAST_BINS, LEAST_SHARE = 4, 0.25


def struck(block: Block, weak: Flags | None) -> Flags:
    """One flag for each ping that could be judged, which the first and the last never are."""
    spikes = (block.spikes & (block.rises_db() >= RISE_DB))[1:-1]
    searched = _searched(block)[1:-1]
    judged = searched.sum(axis=1) >= max(LEAST_BINS, LEAST_SHARE * block.bins)
    if weak is not None:
        # Between two weak pings, all of a sound one stands out.
        judged &= ~(weak[:-2] & weak[2:])
    flags: Flags = np.any(spikes & searched, axis=1)[judged]
    return flags


def _searched(block: Block) -> Flags:
    middles, bin_m = block.middles, block.setup.bin_m
    searched = np.ones((block.pings, block.bins), bool)
    if not block.setup.transmits:
        return searched
    # From here down, a fish on one ping's axis is at most 6 dB weaker in the next.
    overlap_m = 2 * SPEED_M_S * block.interval_s / math.radians(block.setup.beam_width or BEAM_WIDTH)
    if not len(block.detected):
        return searched & (middles >= max(overlap_m, NEAREST_M))
    found = np.flatnonzero(np.isfinite(block.seabeds))
    seabeds = np.interp(np.arange(block.pings), found, block.detected)[:, None]
    searched &= middles >= np.maximum(np.minimum(seabeds, overlap_m), NEAREST_M)
    draft = TRANSDUCER_DEPTH_M if block.transducer_depth is None else max(block.transducer_depth, 0.0)
    for bounces in range(SEABED_ECHOES):
        path = (bounces + 1) * seabeds
        # The way back down may begin at the hull or at the surface.
        searched &= (middles < 0.97 * path - bin_m) | (middles > 1.03 * path + bounces * draft + bin_m)
    return searched
