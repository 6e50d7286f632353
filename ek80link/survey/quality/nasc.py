"""NASC of the water that can be trusted, by the sums of `survey.integration`."""

from collections.abc import Sequence

import numpy as np

from ek80link.survey.integration import PingSums, Settings
from ek80link.survey.integration.cells import ColumnSums
from ek80link.survey.integration.pings import sum_pings
from ek80link.survey.located import Located
from ek80link.survey.quality.noise import WEAKEST_SV_DB

SETTINGS = Settings(datum="transducer", surface_m=10.0, layer_m=10.0, threshold_db=WEAKEST_SV_DB)


def sums_of(ping: Located) -> PingSums | None:
    return next((each for each in sum_pings([ping], SETTINGS) if each.is_data), None)


def mean(pings: Sequence[PingSums], usable_m: float | None) -> float | None:
    """Down to the layer in which the usable range ends, since noise grows without limit beyond it."""
    column = ColumnSums(pings[0].series, SETTINGS)
    for each in pings:
        column.add(each, each.cautions)
    layers = column.result().nasc[: None if usable_m is None else int(usable_m // SETTINGS.layer_m) + 1]
    return None if np.isnan(layers).all() else float(np.nansum(layers))
