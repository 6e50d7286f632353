"""Successive pings of one channel with the same settings, as the measures take them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ek80link.records import times
from ek80link.survey.located import Located
from ek80link.survey.quality.trace import Floats, Trace

#: Nearer than this, the transducer may still ring, and bubbles give an echo of their own.
NEAREST_M = 9.0
#: A spike is this far above the same range in both neighbouring pings.
SPIKE_DB = 10.0

Flags = NDArray[np.bool_]


class Row(NamedTuple):
    """What is kept of a ping until its block closes. The samples of six full blocks would take 14 MB."""

    time: int
    bottom_range: float | None
    transducer_depth: float | None
    trace: Trace

    @classmethod
    def of(cls, ping: Located, trace: Trace) -> "Row":
        return cls(ping.time, ping.bottom_range, ping.transducer_depth, trace)


class Block:
    """Arrays have a row a ping and a column a bin. A change of range cuts all to the shortest."""

    def __init__(self, pings: Sequence[Row]) -> None:
        traces = [each.trace for each in pings]
        self.setup = setup = traces[0].setup
        self.pings, self.bins = len(traces), min(len(each.watts) for each in traces)
        watts = np.array([each.watts[: self.bins] for each in traces], np.float64)
        self.db: Floats = 10 * np.log10(watts + 1e-30)
        # The first and the last ping have one neighbour.
        around = np.pad(watts, ((1, 1), (0, 0)), "reflect")
        beside = np.maximum(around[:-2], around[2:])
        # An echo that has moved by a bin is no spike.
        near = np.pad(beside, ((0, 0), (1, 1)), "edge")
        self.spikes: Flags = watts > 10 ** (SPIKE_DB / 10) * np.maximum(
            beside, np.maximum(near[:, :-2], near[:, 2:])
        )
        #: Watts, with the neighbours' in place of each spike.
        self.despiked: Floats = np.where(self.spikes, beside, watts)
        #: Metres from the transducer to each bin's top, and to its middle.
        self.tops: Floats = setup.start_m + np.arange(self.bins, dtype=np.float64) * setup.bin_m
        self.middles: Floats = self.tops + setup.bin_m / 2
        #: Metres to each ping's seabed, or NaN; and to those that were detected.
        self.seabeds: Floats = np.array([each.bottom_range or np.nan for each in pings])
        self.detected: Floats = self.seabeds[np.isfinite(self.seabeds)]
        span_s = abs(times.seconds(pings[-1].time - pings[0].time))
        #: From ping to ping. A second is assumed for a file that has no times.
        self.interval_s = span_s / (self.pings - 1) if span_s else 1.0
        self.transducer_depth = pings[0].transducer_depth

    def rises_db(self) -> Floats:
        """How far each bin is above the lower of the two over it, since an echo may begin late in a bin."""
        above = np.pad(self.db, ((0, 0), (2, 0)), "edge")
        rises: Floats = self.db - np.minimum(above[:, :-2], above[:, 1:-1])
        return rises
