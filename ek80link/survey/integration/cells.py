"""One channel's pings in one interval: their sums, and the results for each layer."""

import math
from dataclasses import dataclass

import numpy as np

from ek80link.survey.integration.cautions import Caution
from ek80link.survey.integration.pings import AREA, PINGS, ROWS, SHARE, THICKNESS, Floats, PingSums
from ek80link.survey.integration.samples import Series
from ek80link.survey.integration.settings import Settings

#: Turns an area backscattering coefficient in m²/m² into NASC, in m²/nmi².
NASC_PER_AREA = 4 * math.pi * 1852**2
#: The mean Sv of a cell whose samples all lie under the threshold, as Echoview writes it.
EMPTY_WATER_DB = -999.0


@dataclass(frozen=True, slots=True, eq=False)
class Column:
    """Each array has one value for each layer, from the datum down. NaN is no data."""

    series: Series
    #: All that fell in the interval, and those of them that are data.
    pings: int
    valid_pings: int
    #: The mean of the pings that have one, in metres below the datum.
    seabed_m: float | None
    cautions: Caution
    #: dB re 1/m.
    sv_db: Floats
    #: m²/nmi².
    nasc: Floats
    #: The mean height of the water that was integrated.
    thickness_m: Floats
    #: The share of the cell's length times its height that valid samples cover, from 0 to 1.
    valid: Floats
    #: The share of the interval's length that valid pings cover.
    coverage: float

    @property
    def total_nasc(self) -> float | None:
        return None if np.isnan(self.nasc).all() else float(np.nansum(self.nasc))


class ColumnSums:
    def __init__(self, series: Series, settings: Settings) -> None:
        self._series, self._settings = series, settings
        self._pings = self._valid_pings = self._cautions = 0
        self._with_seabed, self._without_seabed = _Layers(), _Layers()
        self._seabeds, self._seabed_sum, self._shallowest = 0, 0.0, math.inf
        self._coverage = 0.0

    def add(self, ping: PingSums, cautions: int) -> None:
        self._pings += 1
        self._valid_pings += ping.is_data
        self._cautions |= cautions
        if ping.seabed_m is None:
            self._without_seabed.add(ping)
        else:
            self._with_seabed.add(ping)
            self._seabeds += 1
            self._seabed_sum += ping.seabed_m
            self._shallowest = min(self._shallowest, ping.seabed_m)

    def cover(self, share: float) -> None:
        """A valid ping stands for this share of the interval's length."""
        self._coverage += share

    def result(self) -> Column:
        settings, unsure = self._settings, self._without_seabed.depth
        if self._seabeds:
            # One missed detection would put the seabed's echo, many times that of any fish, into the mean.
            above = int((self._shallowest - settings.seabed_margin_m) // settings.layer_m)
            unsure = min(unsure, max(above, 0))
        sums = self._with_seabed.down_to(max(self._with_seabed.depth, unsure))
        sums[:, :unsure] += self._without_seabed.down_to(unsure)
        pings = np.where(sums[THICKNESS] > 0, sums[PINGS], np.nan)
        area, thickness, coverage = sums[AREA] / pings, sums[THICKNESS] / pings, min(self._coverage, 1.0)
        with np.errstate(divide="ignore"):
            sv_db = np.maximum(10 * np.log10(area / thickness), EMPTY_WATER_DB)
        return Column(
            self._series,
            self._pings,
            self._valid_pings,
            self._seabed_sum / self._seabeds if self._seabeds else None,
            Caution(self._cautions),
            sv_db,
            NASC_PER_AREA * area,
            np.nan_to_num(thickness),
            coverage * sums[SHARE] / max(self._valid_pings, 1),
            coverage,
        )


class _Layers:
    """The sum of pings' layers, which grows as deep as they reach."""

    def __init__(self) -> None:
        self._sums = np.zeros((len(ROWS), 0))
        #: Pings that ended on the seabed. They count in every deeper layer, with no thickness.
        self._grounded = 0

    @property
    def depth(self) -> int:
        return int(self._sums.shape[1])

    def add(self, ping: PingSums) -> None:
        end = ping.first + ping.layers.shape[1]
        if end > self.depth:
            self._sums = self.down_to(end)
        self._sums[:, ping.first : end] += ping.layers
        if ping.grounded:
            self._grounded += 1
            if end < self.depth:
                self._sums[PINGS, end:] += 1

    def down_to(self, depth: int) -> Floats:
        """A copy with this many layers."""
        sums = np.zeros((len(ROWS), depth))
        sums[PINGS] = self._grounded
        sums[:, : self.depth] = self._sums[:, :depth]
        return sums
