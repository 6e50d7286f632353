"""Pings weakened by bubbles under the hull, after Ryan et al. (2015).

Their test needs a steady deep layer, which the shelf lacks. Here all the water that gives an echo serves, and
the seabed is a second witness: bubbles weaken every depth alike, which no school and no slope does.
"""

import numpy as np

from ek80link.survey.quality.block import NEAREST_M, Block, Flags
from ek80link.survey.quality.noise import Noise
from ek80link.survey.quality.trace import Floats

#: A weak ping has lost this much in half the bins, and the lesser loss in three quarters and at the seabed.
LOSS_DB, LESSER_LOSS_DB = 6.0, 3.0
#: A bin must usually be this far above the noise, or it could not show the loss.
ABOVE_NOISE_DB = 10.0
LEAST_BINS = 3
#: The usual level is that of the strongest pings, so that it holds when most pings are weak.
STRONGEST_SHARE, LEAST_STRONGEST = 0.25, 3


def weakened(block: Block, noise: Noise) -> Flags | None:
    """None if too little water gives an echo."""
    # A bound is itself an echo, and the true noise may be far lower.
    floor_db = noise.power_db + (LESSER_LOSS_DB if noise.is_bound else ABOVE_NOISE_DB)
    ends_m = 0.97 * block.detected.min() if len(block.detected) else np.inf
    water = (block.tops >= NEAREST_M) & (block.tops + block.setup.bin_m <= ends_m)
    count = max(round(block.pings * STRONGEST_SHARE), LEAST_STRONGEST)
    levels = block.db[:, water]
    levels = levels[:, np.sort(levels, axis=0)[-count] >= floor_db]
    if levels.shape[1] < LEAST_BINS:
        return None
    strongest = np.argsort(np.median(levels - levels.mean(axis=0), axis=1))[-count:]
    losses = np.sort(np.median(levels[strongest], axis=0) - levels, axis=1)
    last = losses.shape[1] - 1
    weak: Flags = (losses[:, last // 2] >= LOSS_DB) & (losses[:, last // 4] >= LESSER_LOSS_DB)
    if (seabed := _seabed_db(block)) is not None:
        weak &= np.median(seabed[strongest]) - seabed >= LESSER_LOSS_DB
    return weak


def _seabed_db(block: Block) -> Floats | None:
    """The whole of each ping's seabed echo, made good for its range. A weak ping may lack a detection."""
    if not len(block.detected):
        return None
    bin_m, deepest = block.setup.bin_m, block.detected.max()
    if deepest > block.tops[-1]:
        return None
    around = (block.middles >= block.detected.min() - bin_m) & (block.middles <= 1.1 * deepest + 2 * bin_m)
    levels = block.db[:, around] + block.setup.gain_db(block.middles[around])
    total: Floats = 10 * np.log10(np.sum(10 ** (levels / 10), axis=1) + 1e-30)
    return total
