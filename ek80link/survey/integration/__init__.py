"""Echo integration: mean Sv and NASC in cells of one interval along the track by one layer of depth.

    settings    the size of the cells, and what is left out
    samples     one located ping's Sv, and what is amiss with it
    pings       reduces each ping to a few sums a layer. It keeps nothing, so any process can do it
    intervals   puts those sums, in the stream's order, into intervals of time or of the odometer's distance
    cells       adds up one channel's pings in one interval, and works out the results
    cautions    what a user must know of a result, as flags and in words

`Integrator` joins them for a stream of records. The file tool spreads `pings` over several cores and gives
the sums to one `Intervals` in the same order, so its cells are the same to the last bit.

The definitions are those of MacLennan, Fernandes and Dalen (2002), and the exclusions follow Echoview's help.
A sample under the threshold counts as empty water. One above the surface line, beneath the seabed line or
with no value counts in neither the mean nor the thickness. A passive or missing ping counts in nothing.
"""

from ek80link.records import Record
from ek80link.survey.integration.cautions import Caution
from ek80link.survey.integration.cells import Column
from ek80link.survey.integration.intervals import Interval, Intervals
from ek80link.survey.integration.pings import PingSums, sum_pings
from ek80link.survey.integration.samples import Series
from ek80link.survey.integration.settings import Settings
from ek80link.survey.located import Located, Locator

__all__ = ["Caution", "Column", "Integrator", "Interval", "Intervals", "PingSums", "Series", "Settings"]


class Integrator:
    """Takes either records that have passed a Selector, or located pings, and gives what is finished."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._locator = settings, Locator()
        self.intervals = Intervals(settings)

    def take(self, record: Record) -> list[Interval]:
        return [interval for ping in self._locator.take(record) for interval in self.add(ping)]

    def add(self, ping: Located) -> list[Interval]:
        return [done for sums in sum_pings([ping], self._settings) for done in self.intervals.add(sums)]

    def flush(self) -> list[Interval]:
        """The intervals under way, as far as they have got. Later pings begin a new part, at distance 0."""
        done = [interval for ping in self._locator.flush() for interval in self.add(ping)]
        return done + self.intervals.end_part()
