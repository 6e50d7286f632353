"""Pings whose seabed is in the samples but was not detected. Their NASC would be mostly seabed."""

import numpy as np

from ek80link.survey.quality.block import Block, Flags
from ek80link.survey.quality.noise import Noise

#: Sv over a whole bin that few schools reach, and most seabeds pass.
SEABED_SV_DB = -35.0
#: A seabed is this far above the water over it, which ringing never is, and above the noise.
CONTRAST_DB = 10.0
#: Unlike most schools, it is in at least this share of a block's pings.
LASTING_SHARE = 0.85
#: dB re 1 W, of a loud ship. It stands in for a higher bound, which may be the seabed's own echo.
LOUD_DB = -120.0


def missed(block: Block, noise: Noise) -> Flags:
    undetected: Flags = np.isnan(block.seabeds)
    detected = block.seabeds < block.tops[-1]
    strong = _strong(block, noise)
    if detected.mean() >= 0.5 or (detected | strong).mean() >= LASTING_SHARE:
        return undetected
    # With no detection near it, a strong echo that passes is a school, and belongs in the NASC.
    return undetected & strong if detected.any() else np.zeros(block.pings, bool)


def _strong(block: Block, noise: Noise) -> Flags:
    if block.setup.to_sv_db is None:
        return np.zeros(block.pings, bool)
    least_db = SEABED_SV_DB - block.setup.to_sv_db - block.setup.gain_db(block.middles)
    noise_db = min(noise.power_db, LOUD_DB) if noise.is_bound else noise.power_db
    # Far enough away, anything that is heard at all has such an Sv.
    strong = (block.db >= least_db) & (least_db >= noise_db + CONTRAST_DB)
    flags: Flags = np.any(strong & ~block.spikes & (block.rises_db() >= CONTRAST_DB), axis=1)
    return flags
