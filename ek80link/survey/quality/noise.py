"""Background noise by De Robertis and Higginbottom (2007), and the range that it leaves usable."""

from typing import NamedTuple

import numpy as np

from ek80link.survey.quality.block import Block
from ek80link.survey.quality.trace import CELL_BINS, SILENCE_DB

#: Noise is the same at every range, while an echo fades. So the quietest cell is taken for noise when enough
#: cells are about as quiet, over a span of range in which an echo would have faded by more than that.
QUIET_DB, QUIET_CELLS, FADE_DB = 2.0, 3, 4.0
#: The usable range ends where an echo of this Sv is only this far above the noise.
WEAKEST_SV_DB, LEAST_SNR_DB = -70.0, 10.0

_RANGES_M = np.geomspace(1.0, 20_000.0, 400)


class Noise(NamedTuple):
    #: dB re 1 W.
    power_db: float
    #: As Sv at 1 m. None if the settings give no Sv.
    sv_db: float | None
    usable_m: float | None
    is_bound: bool


def background(block: Block) -> Noise | None:
    """None if the samples hold no signal."""
    count = block.bins // CELL_BINS
    watts = block.despiked[:, : count * CELL_BINS].mean(axis=0).reshape(count, CELL_BINS)
    cells = 10 * np.log10(watts.mean(axis=1) + 1e-30)
    # A bin with no data would pass for a quiet one.
    heard = np.flatnonzero(watts.min(axis=1) > 10 ** (SILENCE_DB / 10))
    if not len(heard):
        return None
    # The range correction makes the first cell of a passive ping read about 1 dB low. The Sv keeps that
    # cell, to agree with the programs that will subtract it.
    beyond = heard[1:] if len(heard) > 1 else heard
    power_db, to_sv_db = float(cells[beyond].min()), block.setup.to_sv_db
    quiet = block.setup.gain_db(block.middles[CELL_BINS * beyond[cells[beyond] <= power_db + QUIET_DB]])
    is_level = len(quiet) >= QUIET_CELLS and quiet[-1] - quiet[0] >= FADE_DB
    is_bound = block.setup.transmits and not is_level
    if to_sv_db is None:
        return Noise(power_db, None, None, is_bound)
    sv_db = float(cells[heard].min()) + to_sv_db
    usable_m = np.interp(
        WEAKEST_SV_DB - LEAST_SNR_DB - power_db - to_sv_db, block.setup.gain_db(_RANGES_M), _RANGES_M
    )
    return Noise(power_db, sv_db, float(usable_m), is_bound)
